from collections.abc import Callable

RULES: str  # the names of the heuristic rules, in the order of their bits in the option `switched_off`

def load(sizes: dict[str, int], arrays: dict[str, bytes], options: dict[str, float], /) -> tuple[object, int, int]:
    """Return the handle, and the doubles that a solve and that derivatives need."""

def solve(
    handle: object,
    start: bytes | None,
    parameters: bytes,
    multipliers: bytes,
    time_limit: float,
    callback: Callable[[bytes], object] | None,
    host: Callable[[int, bytearray, int], None] | None = None,
    may_explore: bool = True,
    listener: Callable[..., object] | None = None,
    /,
) -> tuple[bytes, bytes] | None: ...
def draw_starts(handle: object, start: bytes, parameters: bytes, seed: int, count: int, /) -> bytes: ...
def differentiate(
    handle: object, x: bytes, parameters: bytes, multipliers: bytes, hidden: bytes, /
) -> tuple[object, int, int]:
    """Return the preparation, an `ic_smoothness`, and the source at fault."""

def forward(preparation: object, parameters: bytes, with_multipliers: bool, /) -> bytearray | None: ...
def reverse(preparation: object, x: bytes | None, constraints: bytes | None, cost: float, /) -> bytearray | None: ...
def load_loop(handle: object, numbers: dict[str, float], arrays: dict[str, bytes], /) -> tuple[object, int, int]:
    """Return the loop's handle, the doubles that it needs, and how many of them last between steps."""

def control(
    loop: tuple[object, ...], memory: bytearray, kept: bytearray, state: object, parameters: object, limit: float, /
) -> tuple[bytearray, tuple[bytes, bytes] | None, bool, bool] | None: ...
def control_between(loop: object, memory: bytearray, elapsed: float, state: bytes | None, /) -> bytes | None: ...

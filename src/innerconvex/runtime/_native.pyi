from collections.abc import Callable

def load(sizes: dict[str, int], arrays: dict[str, bytes], options: dict[str, float], /) -> tuple[object, int]: ...
def solve(
    handle: object,
    start: bytes | None,
    parameters: bytes,
    multipliers: bytes,
    time_limit: float,
    callback: Callable[[bytes], object] | None,
    host: Callable[[int, bytearray, int], None] | None = None,
    /,
) -> tuple[bytes, bytes] | None: ...

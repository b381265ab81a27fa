from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Nodes:
    operation: list[int]
    left: list[int]
    right: list[int]
    """-1 for a unary operation."""
    kind: list[int]
    support: list[frozenset[int] | None]
    """The indices of the unknowns that a node depends on, or None if there are more than `wide`."""
    depth: list[int]
    """The most nonlinear operations on a path to a leaf."""
    number: dict[int, float]
    unknowns: list[int]

    def __init__(self, roles: bytes, wide: int, /) -> None: ...
    def _add_leaf(self, is_unknown: bool, index: int, /) -> int: ...
    def _columns(self) -> bytes: ...
    def literal(self, value: float, /) -> int: ...
    def apply(self, operation: int, left: int, right: int = -1, /) -> int:
        """Return the node of an operation, unsimplified, so that it rounds as the user's does."""

    def replay(self, steps: NDArray[np.int32], nodes: NDArray[np.int32], begin: int, end: int, /) -> None:
        """Fill in the node of each step (operation, left step, right step) in the range that has an operand."""

    def copy(self, root: int, images: NDArray[np.int32], replace: Callable[[int, int, int], int], /) -> int:
        """Return the root's image, filling in those that it needs and that are negative.

        For -1 it is the node's operation on its operands' images. For -2 it is what `replace` makes of those three.
        """

    def pattern(self, node: int, /) -> int:
        """Return a hash of the expression, in which all unknowns look alike, and so do all parameters."""

    def split(
        self, root: int, known: Mapping[int, Any], is_whole: Callable[[int], bool], least_depth: int, /
    ) -> tuple[int, dict[int, int], dict[int, int]]:
        """Return the fields of a `Sum`, building on those known. From that depth on, ask whether to open a sum."""

    def trace(
        self, outputs: list[int], least_opened: int, most_inputs: int, norm: Callable[[int], object], /
    ) -> tuple[bytes, list[int], list[int]] | None:
        """Return the fields of an `Instance`, opening nodes of that kind and above, or None for too many inputs."""

def parse_listing(text: str, count: int, /) -> bytes | None: ...
def spread(left: NDArray[np.int32], right: NDArray[np.int32], values: NDArray[np.int32], is_backwards: bool, /) -> None:
    """Add to each value the larger of its operands'. Backwards, pass its bits on to them. -1 is no operand."""

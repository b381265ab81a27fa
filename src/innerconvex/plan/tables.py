"""The plan, and the table that collects its arrays. `runtime/c/base/plan.h` documents each one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.int32]


@dataclass
class Plan:
    sizes: dict[str, int] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)


@dataclass
class Tables(Plan):
    """A plan under construction. Arrays named in `of_nodes` hold graph nodes until they get slots."""

    of_nodes: list[str] = field(default_factory=list)
    loose_numbers: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))

    def as_nodes(self, values: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return what stands for these numbers in an array of nodes: -1, -2 and so on, which spares the graph."""
        distinct, which = np.unique(values, return_inverse=True)
        first, self.loose_numbers = len(self.loose_numbers), np.r_[self.loose_numbers, distinct]
        return -1 - first - which

    def indices(self, **arrays: ArrayLike) -> None:
        self.arrays.update({name: np.ascontiguousarray(a, dtype=np.int32).ravel() for name, a in arrays.items()})

    def reals(self, **arrays: ArrayLike) -> None:
        self.arrays.update({name: np.ascontiguousarray(a, dtype=np.float64).ravel() for name, a in arrays.items()})

    def nodes(self, **arrays: ArrayLike) -> None:
        self.indices(**arrays)
        self.of_nodes += arrays


def starts(lengths: Iterable[int]) -> Indices:
    return np.cumsum([0, *lengths], dtype=np.int32)


def joined(lists: Iterable[Iterable[int]]) -> Indices:
    return np.fromiter(chain.from_iterable(lists), dtype=np.int32)


def concatenated(arrays: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
    return np.concatenate([np.zeros(0, dtype=np.int64), *(np.ravel(array) for array in arrays)]).astype(np.int64)

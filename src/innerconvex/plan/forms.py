"""The linear forms through which rows and elements see the unknowns."""

from __future__ import annotations

import operator
from collections.abc import Hashable

import numpy as np
import scipy.sparse as sp

from innerconvex.plan.nullspace import CANCELLED
from innerconvex.plan.patterns import lines_of
from innerconvex.structure.graph import Graph
from innerconvex.structure.sums import Weights


class Forms:
    """Numbers the distinct forms F, and expresses each in the free coordinates as B = F Z."""

    def __init__(self, graph: Graph, basis: sp.csr_array) -> None:
        self.full: list[Weights] = []
        self.reduced: list[Weights] = []
        self.graph = graph
        self._index: dict[Hashable, int] = {}
        self._bounds, self._entries = (
            basis.indptr.tolist(),
            list(zip(basis.indices.tolist(), basis.data.tolist(), strict=True)),
        )
        # Most unknowns are in no linear equality, and are a coordinate by themselves.
        is_alone = (
            (np.bincount(basis.indices)[basis.indices] == 1)
            & (np.diff(basis.indptr)[lines_of(basis)] == 1)
            & (basis.data == 1)
        )
        self._plain = dict(zip(lines_of(basis)[is_alone].tolist(), basis.indices[is_alone].tolist(), strict=True))
        self._is_identity = len(self._plain) == basis.shape[0] and all(
            map(operator.eq, self._plain, self._plain.values())
        )

    def index(self, linear: Weights, copy: int = 0) -> int:
        number = self._index.setdefault((copy, *sorted(linear.items())), len(self.full))
        if number == len(self.full):
            self.full.append(linear)
            self.reduced.append(linear if self._is_identity else self._reduce(linear))
        return number

    def distinct(self, linear: Weights, taken: set[int]) -> int:
        """Return a form that is not taken, and take it. Two inputs of one element need two forms even if equal."""
        copy = 0
        while (form := self.index(linear, copy)) in taken:
            copy += 1
        taken.add(form)
        return form

    def scaled(self, linear: Weights) -> tuple[int, int]:
        """Return (form, coefficient), such that the two sides of a constraint share their form."""
        graph = self.graph
        first = min(linear)
        if len(linear) == 1:
            return self.index({first: graph.one}), linear[first]
        if graph.number.get(linear[first], 0.0) < 0:
            return self.index({key: graph.negated(value) for key, value in linear.items()}), graph.minus_one
        return self.index(linear), graph.one

    def _reduce(self, linear: Weights) -> Weights:
        graph = self.graph
        if linear.keys() <= self._plain.keys():
            return {self._plain[unknown]: coefficient for unknown, coefficient in linear.items()}
        totals: dict[int, float] = {}
        sizes: dict[int, float] = {}
        parametric: Weights = {}
        for unknown, coefficient in linear.items():
            number = graph.number.get(coefficient)
            for column, value in self._entries[self._bounds[unknown] : self._bounds[unknown + 1]]:
                if number is None:
                    product = graph.times(coefficient, graph.literal(value))
                    parametric[column] = graph.plus(parametric.get(column, graph.zero), product)
                else:
                    totals[column] = totals.get(column, 0.0) + number * value
                    sizes[column] = sizes.get(column, 0.0) + abs(number * value)
        for column, total in totals.items():
            if abs(total) > CANCELLED * sizes[column]:
                parametric[column] = graph.plus(parametric.get(column, graph.zero), graph.literal(total))
        return parametric

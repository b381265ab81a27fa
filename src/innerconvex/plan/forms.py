"""The linear forms through which rows and elements see the unknowns."""

from __future__ import annotations

import itertools
from collections.abc import Hashable

import scipy.sparse as sp

from innerconvex.plan.nullspace import CANCELLED
from innerconvex.structure.graph import Graph
from innerconvex.structure.sums import Weights


class Forms:
    """Numbers the distinct forms F, and expresses each in the free coordinates as B = F Z."""

    def __init__(self, graph: Graph, basis: sp.csr_array) -> None:
        self.full: list[Weights] = []
        self.reduced: list[Weights] = []
        self.graph = graph
        self._index: dict[Hashable, int] = {}
        bounds, columns, values = basis.indptr.tolist(), basis.indices.tolist(), basis.data.tolist()
        self._basis = [list(zip(columns[a:b], values[a:b], strict=True)) for a, b in itertools.pairwise(bounds)]

    def index(self, linear: Weights, copy: int = 0) -> int:
        key = (frozenset(linear.items()), copy)
        if key not in self._index:
            self._index[key] = len(self.full)
            self.full.append(linear)
            self.reduced.append(self._reduce(linear))
        return self._index[key]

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
        totals: dict[int, float] = {}
        sizes: dict[int, float] = {}
        parametric: Weights = {}
        for unknown, coefficient in linear.items():
            number = graph.number.get(coefficient)
            for column, value in self._basis[unknown]:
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

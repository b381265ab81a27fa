"""Writes a table's look-up into the graph.

The search and the numbers that it fetches are frozen: they follow the point but have no slope. What remains is the
polynomial of one cell, whose size does not depend on the table's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.tables import Remark, Table, require_finite, require_rising
from innerconvex.structure.graph import AFFINE, CELL, FETCH, FREEZE, LOCATE, Graph, Nodes
from innerconvex.structure.lists import Fit, StoredList

_NEAR_EDGE = 1e-6  # of the grid's span


class Lookups:
    """Those of one table."""

    def __init__(self, graph: Graph, table: Table) -> None:
        self.table = table
        self.count = 0  # of those at unknowns
        self._beyond: list[int] = []  # for a spline, how far each point lies outside the grid, in spans
        self._disorder: list[int] = []  # for grids that are parameters, whether they fail to rise
        self._graph = graph
        self._lists: dict[tuple[str, int, bytes], int] = {}

    def results(self, arguments: Nodes) -> list[int] | None:
        """Return the values at each point, or None if the grid or the data depend on unknowns."""
        graph, table = self._graph, self.table
        data_size = 0 if table.data is not None else table.width * math.prod(table.sizes)
        grid_size = 0 if table.grids is not None else sum(table.sizes)
        points, grids, data = np.split(arguments, [len(arguments) - data_size - grid_size, len(arguments) - data_size])
        key = "data", 0, data.tobytes()
        if any(graph.kind[node] >= AFFINE for node in (grids if key in self._lists else np.r_[grids, data]).tolist()):
            return None
        if key not in self._lists:
            self._lists[key] = self._data(data)
        parts = np.split(grids, np.cumsum(table.sizes)[:-1]) if grid_size else [grids] * len(table.sizes)
        axes = [self._axis(axis, part) for axis, part in enumerate(parts)]
        results = []
        for point in points.reshape(-1, len(axes)).tolist():
            self.count += any(graph.kind[node] >= AFFINE for node in point)
            results += self._values_at(point, axes, self._lists[key])
        if grid_size and self._disorder:  # no answer is better than one from such a grid
            poison = graph.apply(ca.OP_DIV, graph.zero, graph.apply(ca.OP_NOT, reduce(self._larger, self._disorder)))
            results = [graph.apply(ca.OP_ADD, result, poison) for result in results]
        return results

    def watched(self) -> dict[Remark, int]:
        """Return the nodes that are positive if there is something to remark."""
        graph, nodes = self._graph, {}
        if self._disorder:
            nodes[Remark.DISORDER] = reduce(self._larger, self._disorder)
        if self._beyond:
            nodes[Remark.OUTSIDE] = reduce(self._larger, self._beyond)
            nodes[Remark.AT_EDGE] = graph.plus(nodes[Remark.OUTSIDE], graph.literal(_NEAR_EDGE))
        return nodes

    def _larger(self, first: int, second: int) -> int:
        return self._graph.apply(ca.OP_FMAX, first, second)

    def _numbers(self, nodes: Nodes) -> Array | None:
        numbers = list(map(self._graph.number.get, nodes.tolist()))
        return None if None in numbers else np.array(numbers)

    def _data(self, nodes: Nodes) -> int:
        table = self.table
        numbers = table.data if table.data is not None else self._numbers(nodes)
        if table.data is None and numbers is not None:
            require_finite(table, numbers)
        if table.fitted_at is None or table.grids is None or table.degrees is None:
            return self._graph.add_list(StoredList(numbers, None if numbers is not None else nodes))
        strides = np.cumprod([table.width, *table.sizes]).tolist()
        fits = [Fit.of(*axis) for axis in zip(table.fitted_at, table.grids, table.degrees, strides, strict=False)]
        return self._graph.add_list(StoredList(None, nodes, fits))

    def _axis(self, axis: int, nodes: Nodes) -> tuple[int, int]:
        """Return the list to search, which begins with its length, and that of the knots."""
        graph, table, key = self._graph, self.table, ("grid", axis, nodes.tobytes())
        if key not in self._lists:
            grid = table.grids[axis] if table.grids is not None else self._numbers(nodes)
            if grid is None:
                members = np.r_[graph.literal(len(nodes)), nodes].astype(np.int32)
                self._lists[key] = graph.add_list(StoredList(None, members))
                pairs = zip(nodes[1:].tolist(), nodes[:-1].tolist(), strict=True)
                self._disorder.append(reduce(self._larger, (graph.apply(ca.OP_LE, *pair) for pair in pairs)))
            else:
                require_rising(table.name, [np.zeros(0)] * axis + [grid], strictly=table.degrees is None)
                ends = table.degrees[axis] if table.degrees else 0
                searched = grid[ends : len(grid) - ends]
                self._lists[key] = graph.add_list(StoredList(np.r_[len(searched), searched], None))
                if table.degrees:
                    self._lists["knots", axis, b""] = graph.add_list(StoredList(grid, None))
        return self._lists[key], self._lists.get(("knots", axis, b""), -1)

    def _values_at(self, point: list[int], axes: list[tuple[int, int]], data: int) -> list[int]:
        graph, table = self._graph, self.table
        first, offsets, bases, stride = graph.zero, [0], [], table.width
        for axis, (coordinate, (grid, knots)) in enumerate(zip(point, axes, strict=True)):
            cell, basis = (
                self._spline_basis(axis, coordinate, grid, knots) if table.degrees else _hats(graph, coordinate, grid)
            )
            first = graph.plus(first, graph.times(cell, graph.literal(stride)))
            offsets = [offset + k * stride for k in range(len(basis)) for offset in offsets]
            bases.append(basis)
            stride *= table.sizes[axis]
        results = []
        for entry in range(table.width):
            values = [fetched(graph, data, first, entry + offset) for offset in offsets]
            for basis in bases:
                values = [_dot(graph, basis, values[k : k + len(basis)]) for k in range(0, len(values), len(basis))]
            results.append(graph.whole(values[0], point))
        return results

    def _spline_basis(self, axis: int, x: int, grid: int, knots: int) -> tuple[int, list[int]]:
        """Return the cell and its B-splines, by the recursion of Cox and de Boor. They are zero outside the grid."""
        graph, table = self._graph, self.table
        assert table.degrees and table.grids
        degree, low, high = table.degrees[axis], *map(graph.literal, table.grids[axis][[0, -1]].tolist())
        has_kinks = np.unique(table.grids[axis], return_counts=True)[1][1:-1].max(initial=0) == degree
        cell = graph.apply(CELL if has_kinks else LOCATE, x, grid)
        beyond = self._larger(graph.apply(ca.OP_SUB, low, x), graph.apply(ca.OP_SUB, x, high))
        self._beyond.append(graph.over(beyond, graph.minus(high, low)))
        knot = [fetched(graph, knots, cell, k) for k in range(2 * degree + 1)]
        basis = [graph.apply(FREEZE, graph.apply(ca.OP_LE, beyond, graph.zero))]
        for order in range(1, degree + 1):
            raised, carried = [], graph.zero
            for k, value in enumerate(basis):
                before, after = knot[degree + 1 + k - order], knot[degree + 1 + k]
                share = graph.apply(ca.OP_MUL, value, graph.apply(ca.OP_INV, graph.apply(ca.OP_SUB, after, before)))
                raised.append(graph.plus(carried, graph.times(graph.apply(ca.OP_SUB, after, x), share)))
                carried = graph.times(graph.apply(ca.OP_SUB, x, before), share)
            basis = [*raised, carried]
        return cell, basis


def fetched(graph: Graph, stored: int, index: int, offset: int) -> int:
    return graph.apply(FETCH, graph.plus(index, graph.literal(offset)), stored)


def _hats(graph: Graph, x: int, grid: int) -> tuple[int, list[int]]:
    """Return the cell and the weights of its two ends. The outer cells extend for ever."""
    cell = graph.apply(CELL, x, grid)
    before, after = fetched(graph, grid, cell, 1), fetched(graph, grid, cell, 2)
    share = graph.apply(ca.OP_DIV, graph.apply(ca.OP_SUB, x, before), graph.apply(ca.OP_SUB, after, before))
    return cell, [graph.apply(ca.OP_SUB, graph.one, share), share]


def _dot(graph: Graph, first: Sequence[int], second: Sequence[int]) -> int:
    return reduce(graph.plus, map(graph.times, first, second))

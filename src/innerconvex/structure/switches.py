"""Lets the runtime hold a kink on one side, where lifting cannot remove it.

Each such kink gets a switch. At 0 the model is as the user wrote it. At 1 or -1 it follows one
smooth branch, and a row keeps the point on that branch's side. `runtime/c/branches.c` sets them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import Graph
from innerconvex.structure.sums import Sums


class Switch(NamedTuple):
    side: int
    margin: int  # its sign tells the side that a point is on
    row: int  # <= 0 on the chosen side, and -1 while there is none
    source: int


class Switches:
    def __init__(self, graph: Graph, sums: Sums) -> None:
        self.by_margin: dict[int, Switch] = {}
        self._graph, self._sums = graph, sums

    def comparison(self, operation: int, written: Sequence[int], lifted: Sequence[int], source: int) -> int:
        """Return `left < right` or `left <= right` under a switch, given the operands before and after lifting."""
        graph = self._graph
        # One orientation, so that kinks on the same surface agree on its sides.
        _, linear, terms = self._sums.of(graph.minus(written[1], written[0]))
        weights = linear or terms
        is_reversed = bool(weights) and graph.number.get(weights[min(weights)], 1) < 0
        larger, smaller = (0, 1) if is_reversed else (1, 0)
        margin = graph.minus(written[larger], written[smaller])
        if margin not in self.by_margin:
            side = graph.add_switch()
            signed = graph.times(side, graph.minus(lifted[smaller], lifted[larger]))
            self.by_margin[margin] = Switch(side, margin, graph.minus(signed, self._is(side, 0)), source)
        side = self.by_margin[margin].side
        as_written = graph.times(self._is(side, 0), graph.apply(operation, *lifted))
        return graph.plus(as_written, self._is(side, -1 if is_reversed else 1))

    def absolute(self, written: int, lifted: int, source: int) -> int:
        graph = self._graph
        is_negative = self.comparison(ca.OP_LT, [written, graph.zero], [lifted, graph.zero], source)
        return graph.times(lifted, graph.minus(graph.one, graph.apply(ca.OP_TWICE, is_negative)))

    def extremum(self, direction: int, written: list[int], lifted: list[int], source: int) -> int:
        """Return the larger (1) or smaller (-1) of two candidates under a switch."""
        graph = self._graph
        is_less = self.comparison(ca.OP_LT, written, lifted, source)
        if_less, otherwise = lifted[::-direction]
        return graph.plus(
            graph.apply(ca.OP_IF_ELSE_ZERO, is_less, if_less),
            graph.apply(ca.OP_IF_ELSE_ZERO, graph.apply(ca.OP_NOT, is_less), otherwise),
        )

    def _is(self, side: int, value: float) -> int:
        return self._graph.apply(ca.OP_EQ, side, self._graph.literal(value))

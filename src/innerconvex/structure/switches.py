"""Lets the runtime hold a kink or a jump on one side, where lifting cannot remove it.

Each gets a switch. At 0 the model is as the user wrote it. Otherwise it follows one smooth piece, and rows keep the
point on that piece. `runtime/c/outer/nonsmooth.c` sets them. A switch between two sides is 1 or -1. One between the
cells of a grid or of the whole numbers is the cell's number plus a fraction, and has two borders in a row.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import CELL, FETCH, NONLINEAR, Graph
from innerconvex.structure.lookups import fetched
from innerconvex.structure.sums import Sums

_MOST_UNKNOWNS_KEPT_WHOLE = 16  # of a margin, which would otherwise be split into terms only to be joined again
_ORDERINGS = (ca.OP_LT, ca.OP_LE)
_ROUNDINGS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER)
SWITCHED = frozenset({ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN, ca.OP_SIGN, ca.OP_COPYSIGN, CELL, *_ORDERINGS, *_ROUNDINGS})


class Switch(NamedTuple):
    """One border of the piece that a switch holds."""

    side: int
    margin: int  # its sign tells the side that a point is on. For cells, it is the switch's value there
    row: int  # <= 0 on the chosen piece, and -1 while there is none
    source: int
    step: int  # what crossing adds to a switch between cells, or 0
    may_jump: bool


class Switches:
    def __init__(self, graph: Graph, sums: Sums) -> None:
        self.borders: dict[tuple[int, int], Switch] = {}  # by margin and step
        self._graph, self._sums = graph, sums

    def switched(self, node: int, lifted: Sequence[int], source: int) -> int:
        """Return a node in `SWITCHED` under its switch, given its operands after lifting."""
        graph, operation, written = self._graph, self._graph.operation[node], self._graph.operands(node)
        if operation in _ORDERINGS:
            return self._comparison(operation, written, lifted, source, may_jump=True)
        if operation == CELL:
            return self._cell(node, lifted[0], source)
        if operation in _ROUNDINGS:
            return self._rounding(operation, written, lifted, source)
        if operation in (ca.OP_FMAX, ca.OP_FMIN):
            is_less = self._comparison(ca.OP_LT, written, lifted, source, may_jump=False)
            if_less, otherwise = lifted[::-1] if operation == ca.OP_FMAX else lifted
            return graph.plus(
                graph.apply(ca.OP_IF_ELSE_ZERO, is_less, if_less),
                graph.apply(ca.OP_IF_ELSE_ZERO, graph.apply(ca.OP_NOT, is_less), otherwise),
            )
        if operation == ca.OP_SIGN:
            return self._either(
                self._border(written[0], lifted[0], source, True)[0],
                graph.apply(operation, lifted[0]),
                self._sign(written[0], lifted[0], source, True),
            )
        size = graph.times(lifted[0], self._sign(written[0], lifted[0], source, False))
        return size if operation == ca.OP_FABS else graph.times(size, self._sign(written[1], lifted[1], source, True))

    def _border(self, written: int, lifted: int, source: int, may_jump: bool) -> tuple[int, int]:
        """Return the switch for where this is zero, and its value where this is positive."""
        graph = self._graph
        # One orientation, so that kinks on the same surface agree on its sides.
        _, linear, terms = self._sums.of(written)
        weights = linear or terms
        positive = -1 if weights and graph.number.get(weights[min(weights)], 1) < 0 else 1
        if positive < 0:
            written, lifted = self._negated(written), self._negated(lifted)
        known = self.borders.get((written, 0))
        if known is None:
            side = graph.add_switch()
            row = graph.minus(graph.times(graph.negated(side), self._one_term(lifted)), self._is(side, 0))
            known = Switch(side, written, row, source, 0, may_jump)
        self.borders[written, 0] = known._replace(may_jump=may_jump or known.may_jump)
        return known.side, positive

    def _negated(self, node: int) -> int:
        graph = self._graph
        if graph.operation[node] == ca.OP_SUB:
            return graph.minus(graph.right[node], graph.left[node])
        return graph.minus(graph.zero, node)

    def _one_term(self, node: int) -> int:
        graph = self._graph
        is_narrow = graph.kind[node] == NONLINEAR and not graph.is_wider(node, _MOST_UNKNOWNS_KEPT_WHOLE)
        return graph.whole(node, [node]) if is_narrow else node

    def _comparison(
        self, operation: int, written: Sequence[int], lifted: Sequence[int], source: int, may_jump: bool
    ) -> int:
        """Return `left < right` or `left <= right`."""
        graph = self._graph
        side, positive = self._border(graph.minus(*written[::-1]), graph.minus(*lifted[::-1]), source, may_jump)
        return graph.plus(graph.times(self._is(side, 0), graph.apply(operation, *lifted)), self._is(side, positive))

    def _sign(self, written: int, lifted: int, source: int, may_jump: bool) -> int:
        """Return 1 or -1, and never 0."""
        graph = self._graph
        if not graph.support[written] and graph.support[written] is not None:
            return graph.apply(ca.OP_COPYSIGN, graph.one, written)
        is_negative = self._comparison(ca.OP_LT, [written, graph.zero], [lifted, graph.zero], source, may_jump)
        return graph.minus(graph.one, graph.apply(ca.OP_TWICE, is_negative))

    def _cell(self, node: int, position: int, source: int) -> int:
        graph, grid = self._graph, self._graph.right[node]
        margin = graph.plus(node, graph.literal(0.5))
        if (margin, 1) not in self.borders:
            side = graph.add_switch()
            cell = graph.apply(ca.OP_FLOOR, side)
            last = graph.minus(graph.apply(FETCH, graph.zero, grid), graph.literal(2))
            is_inner = graph.apply(ca.OP_LT, graph.zero, cell), graph.apply(ca.OP_LT, cell, last)
            ends = fetched(graph, grid, cell, 1), fetched(graph, grid, cell, 2)
            self._add_ends(Switch(side, margin, -1, source, 0, False), position, ends, is_inner)
        side = self.borders[margin, 1].side
        return self._either(side, graph.apply(CELL, position, grid), graph.apply(ca.OP_FLOOR, side))

    def _rounding(self, operation: int, written: Sequence[int], lifted: Sequence[int], source: int) -> int:
        graph = self._graph

        def position(operands: Sequence[int]) -> int:
            quotient = graph.over(*operands) if len(operands) > 1 else operands[0]
            return graph.plus(quotient, graph.literal(0.5)) if operation == ca.OP_REMAINDER else quotient

        margin = graph.plus(graph.apply(ca.OP_FLOOR, position(written)), graph.literal(0.5))
        side = self.borders[margin, 1].side if (margin, 1) in self.borders else graph.add_switch()
        held = graph.apply(ca.OP_FLOOR, side)
        ends = held, graph.plus(held, graph.one)
        if (margin, 1) not in self.borders:
            self._add_ends(Switch(side, margin, -1, source, 0, True), position(lifted), ends, (graph.one, graph.one))
        if operation == ca.OP_CEIL:
            held = ends[1]
        elif operation != ca.OP_FLOOR:
            whole = graph.plus(held, graph.apply(ca.OP_LT, held, graph.zero)) if operation == ca.OP_FMOD else held
            held = graph.minus(lifted[0], graph.times(whole, lifted[1]))
        return self._either(side, graph.apply(operation, *lifted), held)

    def _add_ends(self, switch: Switch, position: int, ends: tuple[int, int], exist: tuple[int, int]) -> None:
        graph, position = self._graph, self._one_term(position)
        is_held = graph.apply(ca.OP_NOT, self._is(switch.side, 0))
        for step, end, exists in zip((-1, 1), ends, exist, strict=True):
            counts = graph.times(is_held, exists)
            beyond = graph.times(graph.times(counts, graph.literal(step)), graph.minus(position, end))
            row = graph.minus(beyond, graph.apply(ca.OP_NOT, counts))
            self.borders[switch.margin, step] = switch._replace(row=row, step=step)

    def _either(self, side: int, as_written: int, held: int) -> int:
        graph, is_free = self._graph, self._is(side, 0)
        return graph.plus(graph.times(is_free, as_written), graph.times(graph.apply(ca.OP_NOT, is_free), held))

    def _is(self, side: int, value: float) -> int:
        return self._graph.apply(ca.OP_EQ, side, self._graph.literal(value))

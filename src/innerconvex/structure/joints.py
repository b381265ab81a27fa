"""Recognises an `if_else` whose branches meet with equal slopes, as the pieces of a spline do. It is no kink."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca

from innerconvex.structure.graph import Graph
from innerconvex.structure.sums import branches

_ROUNDING = 1e-9  # of a value or a slope
_OFFSET, _CLOSER = 1e-3, 1e-6

Jet = tuple[float, float]  # a value and its slope


class _NotPolynomial(Exception):
    """The branch depends on more than the tested quantity, or on it in another way."""


class Joints:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._condition = -1
        self._at_knot: dict[int, Jet] = {}  # the two halves of an `if_else` come in a row, and share these
        self._verdicts: dict[tuple[int, int, int], bool] = {}

    def smooth(self, node: int) -> tuple[int, int] | None:
        """Return the two branches, if they are polynomials in the tested quantity that join smoothly."""
        graph = self._graph
        choice = branches(graph, node)
        if choice is None or graph.operation[choice[0]] not in (ca.OP_LT, ca.OP_LE):
            return None
        # A spline is used in many places. The widths tell a branch in the tested unknowns from one in others.
        key = graph.pattern(node), graph.width(node), graph.width(choice[0])
        if key not in self._verdicts:
            self._verdicts[key] = self._is_smooth(*choice)
        return choice[1:] if self._verdicts[key] else None

    def _is_smooth(self, condition: int, taken: int, other: int) -> bool:
        graph = self._graph
        tested, knot = graph.left[condition], graph.right[condition]
        if tested in graph.number:
            tested, knot = knot, tested
        if knot not in graph.number:
            return False
        if condition != self._condition:
            self._condition, self._at_knot = condition, {tested: (graph.number[knot], 1.0)}
        try:
            return self._meet(tested, taken, other)
        except (_NotPolynomial, ArithmeticError, RecursionError):
            return False

    def _meet(self, tested: int, taken: int, other: int) -> bool:
        graph, knot = self._graph, self._at_knot[tested][0]
        beside = {tested: (knot + _OFFSET * (1 + abs(knot)), 1.0)}
        for order, (a, b) in enumerate(
            zip(_jet(graph, taken, self._at_knot), _jet(graph, other, self._at_knot), strict=True)
        ):
            gap = abs(a - b)
            if gap <= _ROUNDING * (abs(a) + abs(b)):
                continue
            # Both may be zero but for rounding. Then they differ far more a little way off.
            if not (
                gap < _CLOSER
                and gap <= _CLOSER * abs(_jet(graph, taken, beside)[order] - _jet(graph, other, beside)[order])
            ):
                return False
        return True


def _jet(graph: Graph, node: int, jets: dict[int, Jet]) -> Jet:
    if node in jets:
        return jets[node]
    operation, right = graph.operation[node], graph.right[node]
    if operation < 0:
        if node not in graph.number:
            raise _NotPolynomial
        return graph.number[node], 0.0
    a, da = _jet(graph, graph.left[node], jets)
    b, db = _jet(graph, right, jets) if right >= 0 and (a or operation != ca.OP_IF_ELSE_ZERO) else (0.0, 0.0)
    if operation not in _RULES or (operation == ca.OP_POW and (right not in graph.number or b % 1)):
        raise _NotPolynomial
    jets[node] = jet = _RULES[operation](a, da, b, db)
    return jet


_RULES: dict[int, Callable[[float, float, float, float], Jet]] = {
    ca.OP_ADD: lambda a, da, b, db: (a + b, da + db),
    ca.OP_SUB: lambda a, da, b, db: (a - b, da - db),
    ca.OP_MUL: lambda a, da, b, db: (a * b, a * db + b * da),
    ca.OP_DIV: lambda a, da, b, db: (a / b, (da - a / b * db) / b),
    ca.OP_NEG: lambda a, da, *_: (-a, -da),
    ca.OP_TWICE: lambda a, da, *_: (2 * a, 2 * da),
    ca.OP_SQ: lambda a, da, *_: (a * a, 2 * a * da),
    ca.OP_LT: lambda a, _, b, __: (a < b, 0.0),
    ca.OP_LE: lambda a, _, b, __: (a <= b, 0.0),
    ca.OP_NOT: lambda a, *_: (not a, 0.0),
    ca.OP_IF_ELSE_ZERO: lambda _, __, b, db: (b, db),
    ca.OP_POW: lambda a, da, b, _: (a**b, b * a ** (b - 1) * da),
}

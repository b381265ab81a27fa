"""Proves signs, monotonicity and curvature from the bounds, by interval and composition rules."""

from __future__ import annotations

import math
from collections.abc import Generator
from enum import IntFlag
from itertools import chain

import casadi as ca

from innerconvex.structure.graph import AFFINE, NONLINEAR, UNKNOWN, Graph
from innerconvex.structure.kinks import Kinks, square
from innerconvex.structure.sums import Sums, summands

Interval = tuple[float, float]
_ANY: Interval = (-math.inf, math.inf)
_NONNEGATIVE: Interval = (0.0, math.inf)
_WHATEVER_THE_OPERAND = dict.fromkeys((ca.OP_SIN, ca.OP_COS), (-1.0, 1.0)) | dict.fromkeys(
    (ca.OP_SQ, ca.OP_SQRT, ca.OP_EXP, ca.OP_FABS, ca.OP_HYPOT, ca.OP_COSH, ca.OP_ACOS, ca.OP_ACOSH), _NONNEGATIVE
)
_LONG_SUM = 16  # additions
_POWERS = {ca.OP_SQ: 2.0, ca.OP_SQRT: 0.5, ca.OP_INV: -1.0}
_KEEP_SIGN = {ca.OP_SINH, ca.OP_TANH, ca.OP_ATAN, ca.OP_ASINH, ca.OP_ERF, ca.OP_EXPM1, ca.OP_LOG1P}


class Curvature(IntFlag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    FLAT = 3

    def times(self, sign: int) -> Curvature:
        """Return the curvature after scaling by a factor of this sign, where 0 is either sign."""
        if self is Curvature.FLAT or sign > 0:
            return self
        return Curvature((self & 1) << 1 | self >> 1) if sign else Curvature.UNKNOWN


class Signs:
    """Facts that hold wherever the unknowns are within `bounds`, for all parameter values.

    Absolute values, norms and maxima are never bounded above, nor minima below, so the facts
    still hold when an epigraph variable stands in for one.
    """

    def __init__(self, graph: Graph, kinks: Kinks, bounds: list[tuple[int, int]]) -> None:
        self._graph = graph
        self._kinks = kinks
        self._bounds = bounds
        self._sums = Sums(graph)
        self._intervals: dict[int, Interval] = {}
        self._curvatures: dict[int, Curvature] = {}

    def interval(self, root: int) -> Interval:
        graph, known, stack = self._graph, self._intervals, [root]
        sums: dict[int, Generator[int, None, Interval]] = {}
        while stack:
            node = stack.pop()
            if node in known:
                continue
            if graph.operation[node] in _WHATEVER_THE_OPERAND:
                known[node] = _WHATEVER_THE_OPERAND[graph.operation[node]]
            elif node in sums or self._is_long_sum(node):
                try:
                    stack += [node, next(sums.setdefault(node, self._enclose_sum(node)))]
                except StopIteration as finished:
                    known[node] = _without_nan(*finished.value)
            elif missing := [operand for operand in graph.operands(node) if operand not in known]:
                stack += [node, *missing]
            else:
                known[node] = _without_nan(*self._enclose(node))
        return known[root]

    def _is_long_sum(self, node: int) -> bool:
        """Such a sum is enclosed term by term, which is quicker than addition by addition."""
        graph, link = self._graph, node
        for _ in range(_LONG_SUM):
            if graph.operation[link] != ca.OP_ADD or link in self._intervals:
                return False
            link = graph.left[link]
        return graph.kind[node] >= AFFINE and node not in self._sums.of(node).terms

    def _enclose_sum(self, node: int) -> Generator[int, None, Interval]:
        """Yield each node whose interval is missing. Stop as soon as nothing can be known."""
        graph, known, (constant, linear, terms) = self._graph, self._intervals, self._sums.of(node)
        parts = chain(
            [(graph.one, constant)],
            zip(map(graph.unknowns.__getitem__, linear), linear.values(), strict=True),
            terms.items(),
        )
        low = high = 0.0
        for part, weight in parts:
            given = _WHATEVER_THE_OPERAND.get(graph.operation[part])
            if given is _NONNEGATIVE and graph.number.get(weight, 0) > 0:  # as in a sum of squares
                high = math.inf
            else:
                yield from (missing for missing in (part, weight) if missing not in known)
                least, most = _product(known[part], known[weight])
                low, high = low + least, high + most
            if low == -math.inf and high == math.inf:
                break
        return low, high

    def sign(self, node: int) -> int:
        """Return 1 if the node is never negative, -1 if never positive, and 0 otherwise."""
        low, high = self._intervals.get(node) or self.interval(node)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _enclose(self, node: int) -> Interval:
        graph = self._graph
        operation = graph.operation[node]
        if node in graph.number:
            return graph.number[node], graph.number[node]
        if operation == UNKNOWN:
            lower, upper = self._bounds[graph.left[node]]
            return self.interval(lower)[0], self.interval(upper)[1]
        if operation < 0:
            return _ANY
        a, b = self._intervals[graph.left[node]], self._intervals.get(graph.right[node], _ANY)
        if operation == ca.OP_ADD:
            return a[0] + b[0], a[1] + b[1]
        if operation == ca.OP_SUB:
            return a[0] - b[1], a[1] - b[0]
        if operation in (ca.OP_NEG, ca.OP_TWICE):
            return _product(a, (-1, -1) if operation == ca.OP_NEG else (2, 2))
        if operation == ca.OP_MUL:
            return _product(a, b)
        if operation == ca.OP_DIV:
            return _product(a, _reciprocal(b))
        if operation == ca.OP_INV:
            return _reciprocal(a)
        if operation == ca.OP_FMAX:
            return max(a[0], b[0]), math.inf
        if operation == ca.OP_FMIN:
            return -math.inf, min(a[1], b[1])
        if operation == ca.OP_LOG:
            return (0.0 if a[0] >= 1 else -math.inf), (0.0 if a[1] <= 1 else math.inf)
        if operation in _KEEP_SIGN:
            return (0.0 if a[0] >= 0 else -math.inf), (0.0 if a[1] <= 0 else math.inf)
        if operation == ca.OP_POW:
            return _NONNEGATIVE if a[0] >= 0 or (b[0] == b[1] and b[0] % 2 != 1) else _ANY
        return _ANY

    def exponent(self, node: int) -> float | None:
        """Return e if the node is its left operand to the power e."""
        graph = self._graph
        if graph.operation[node] == ca.OP_POW:
            return graph.number.get(graph.right[node])
        return _POWERS.get(graph.operation[node])

    def outer_function(self, node: int) -> tuple[Curvature, list[tuple[int, int]]]:
        """Return the node's curvature in its arguments, and each with the sign of its slope."""
        graph = self._graph
        operation, left, right = graph.operation[node], graph.left[node], graph.right[node]
        if node in graph.convex_and_rising:
            return Curvature.CONVEX, [(argument, 1) for argument in graph.convex_and_rising[node]]
        if (entries := self._kinks.norm(node)) is not None:
            return Curvature.CONVEX, [(entry, self.sign(entry)) for entry in entries]
        if (extremum := self._kinks.extremum(node)) is not None:
            return Curvature.CONVEX.times(extremum[0]), [(candidate, 1) for candidate in extremum[1]]
        if (parts := summands(graph, node, graph.one)) is not None:
            return Curvature.FLAT, [(operand, self.sign(weight)) for operand, weight in parts]
        if (found := square(graph, node)) is not None:
            return self._power(found[0], 2.0, self.sign(found[1]))
        if (exponent := self.exponent(node)) is not None:
            return self._power(left, exponent, 1)
        if operation == ca.OP_DIV and graph.kind[left] < AFFINE:
            return self._power(right, -1.0, self.sign(left))
        if operation in (ca.OP_EXP, ca.OP_EXPM1):
            return Curvature.CONVEX, [(left, 1)]
        if operation in (ca.OP_LOG, ca.OP_LOG1P):
            return Curvature.CONCAVE, [(left, 1)]
        if operation in _KEEP_SIGN:  # all of which rise
            return Curvature.UNKNOWN, [(left, 1)]
        if operation == ca.OP_COSH:
            return Curvature.CONVEX, [(left, self.sign(left))]
        if operation == ca.OP_MUL:
            return Curvature.UNKNOWN, [(left, self.sign(right)), (right, self.sign(left))]
        if operation == ca.OP_DIV:
            return Curvature.UNKNOWN, [(left, self.sign(right)), (right, -self.sign(left) * abs(self.sign(right)))]
        return Curvature.UNKNOWN, [(operand, 0) for operand in graph.operands(node)]

    def _power(self, base: int, exponent: float, factor: int) -> tuple[Curvature, list[tuple[int, int]]]:
        # A fractional power is defined for non-negative bases only.
        side = self.sign(base) if exponent % 1 == 0 else 1
        even = exponent % 2 == 0
        bend = -1 if 0 < exponent < 1 else 1 if even and exponent > 0 else abs(side) if even else side
        slope = (1 if exponent > 0 else -1) * (side if even else abs(side))
        return Curvature.CONVEX.times(bend * factor), [(base, slope * factor)]

    def curvature(self, root: int) -> Curvature:
        known, kind = self._curvatures, self._graph.kind
        if self._graph.operation[root] == ca.OP_SQ and kind[self._graph.left[root]] == AFFINE:  # the commonest term
            return Curvature.CONVEX
        stack, opened = [root], dict[int, tuple[Curvature, list[tuple[int, int]]]]()
        while stack:
            node = stack.pop()
            if node in known or kind[node] < NONLINEAR:
                known.setdefault(node, Curvature.FLAT)
                continue
            result, arguments = opened.pop(node) if node in opened else self.outer_function(node)
            # One argument without a curvature settles it, which spares a walk through a whole network.
            while result and arguments and arguments[-1][0] in known:
                argument, slope = arguments.pop()
                result &= known[argument].times(slope)
            if result and arguments:
                opened[node] = result, arguments
                stack += [node, arguments[-1][0]]
            else:
                known[node] = result
        return known[root]


def _without_nan(low: float, high: float) -> Interval:
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _reciprocal(a: Interval) -> Interval:
    if a[0] >= 0 and a[1] > 0:
        return 1 / a[1], (1 / a[0] if a[0] else math.inf)
    if a[1] <= 0 and a[0] < 0:
        return (1 / a[1] if a[1] else -math.inf), 1 / a[0]
    return _ANY

"""Recognises norms and maxima, however the user spelled them."""

from __future__ import annotations

import math

import casadi as ca

from innerconvex.structure.graph import AFFINE, Graph
from innerconvex.structure.sums import Sum, Sums, branches, unscaled


def square(graph: Graph, node: int) -> tuple[int, int] | None:
    """Return (base, factor) if the node is factor * base^2."""
    operation, left, right = graph.operation[node], graph.left[node], graph.right[node]
    if operation == ca.OP_SQ or (operation == ca.OP_POW and graph.number.get(right) == 2):
        return left, graph.one
    if operation == ca.OP_MUL:
        (first, first_factor), (second, second_factor) = unscaled(graph, left), unscaled(graph, right)
        if first == second:
            return first, graph.times(first_factor, second_factor)
    return None


class Kinks:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._sums = Sums(graph)
        self._norms: dict[int, list[int] | None] = {}

    def norm(self, node: int) -> list[int] | None:
        """Return the entries of the vector whose Euclidean norm the node is, or None."""
        graph = self._graph
        operation = graph.operation[node]
        if operation == ca.OP_HYPOT:
            return list(graph.operands(node))
        is_root = operation == ca.OP_SQRT or (operation == ca.OP_POW and graph.number.get(graph.right[node]) == 0.5)
        if not is_root or graph.kind[node] < AFFINE:
            return None
        if node not in self._norms:
            self._norms[node] = self._roots_of_squares(self._sums.of(graph.left[node]))
        return self._norms[node]

    def _roots_of_squares(self, radicand: Sum) -> list[int] | None:
        graph = self._graph
        if radicand.linear or not radicand.terms:
            return None
        squares = [] if radicand.constant == graph.zero else [(graph.one, radicand.constant)]
        for term, weight in radicand.terms.items():
            found = square(graph, term)
            if found is None:
                return None
            squares.append((found[0], graph.times(weight, found[1])))
        if not all(self._is_nonnegative(weight) for _, weight in squares):
            return None
        return [graph.times(self._root(weight), base) for base, weight in reversed(squares)]

    def _root(self, weight: int) -> int:
        graph = self._graph
        if weight in graph.number:
            return graph.literal(math.sqrt(graph.number[weight]))
        return graph.apply(ca.OP_SQRT, weight)

    def _is_nonnegative(self, weight: int) -> bool:
        graph, stack = self._graph, [weight]
        while stack:
            node = stack.pop()
            operation = graph.operation[node]
            if operation in (ca.OP_ADD, ca.OP_MUL, ca.OP_DIV, ca.OP_INV, ca.OP_TWICE):
                stack.extend(graph.operands(node))
            elif operation not in (ca.OP_SQ, ca.OP_FABS, ca.OP_EXP, ca.OP_SQRT) and graph.number.get(node, -1) < 0:
                return False
        return True

    def extremum(self, node: int) -> tuple[int, list[int]] | None:
        """Return (1, candidates) for a maximum of two, (-1, candidates) for a minimum, or None."""
        graph = self._graph
        operation, left = graph.operation[node], graph.left[node]
        if graph.kind[node] < AFFINE:
            return None
        if operation == ca.OP_FABS:
            return 1, [left, graph.negated(left)]
        if operation in (ca.OP_FMAX, ca.OP_FMIN):
            return (1 if operation == ca.OP_FMAX else -1), [left, graph.right[node]]
        choice = branches(graph, node)
        if choice is None or graph.operation[choice[0]] not in (ca.OP_LT, ca.OP_LE):
            return None
        # If the branches differ by a multiple of the tested margin, the test picks the larger or smaller.
        condition, taken, other = choice
        margin = self._sums.of(graph.minus(graph.right[condition], graph.left[condition]))
        ratio = self._ratio(self._sums.of(graph.minus(taken, other)), margin)
        return ((1 if ratio > 0 else -1), [taken, other]) if ratio else None

    def _ratio(self, first: Sum, second: Sum) -> float:
        """Return r such that first = r * second, or 0 if there is none."""
        if first.linear.keys() != second.linear.keys() or first.terms.keys() != second.terms.keys():
            return 0.0
        pairs = [(first.linear[key], second.linear[key]) for key in first.linear]
        pairs += [(first.terms[key], second.terms[key]) for key in first.terms]
        if not first.constant == second.constant == self._graph.zero:
            pairs.append((first.constant, second.constant))
        number = self._graph.number
        ratios = [1.0 if a == b else number.get(a, math.nan) / (number.get(b) or math.nan) for a, b in pairs]
        return ratios[0] if ratios and all(math.isclose(r, ratios[0], rel_tol=1e-14) for r in ratios) else 0.0

"""Reads a node as a weighted sum. Weights are nodes too, since they may depend on parameters."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import AFFINE, NONLINEAR, VERY_DEEP, Graph

Weights = dict[int, int]
_NEVER = 2**30  # a depth


class Sum(NamedTuple):
    constant: int
    linear: Weights  # index of an unknown -> coefficient
    terms: Weights  # nonlinear node -> weight


def branches(graph: Graph, node: int) -> tuple[int, int, int] | None:
    """Return (condition, value if true, value if false) when the node is an `if_else`."""
    operation, left, right = graph.operation, graph.left, graph.right
    if operation[node] == ca.OP_IF_ELSE_ZERO:
        return left[node], right[node], graph.zero
    if operation[node] == ca.OP_ADD:
        for first, second in ((left[node], right[node]), (right[node], left[node])):
            if operation[first] == operation[second] == ca.OP_IF_ELSE_ZERO:
                negation = left[second]
                if operation[negation] == ca.OP_NOT and left[negation] == left[first]:
                    return left[first], right[first], right[second]
    return None


def summands(graph: Graph, node: int, weight: int) -> list[tuple[int, int]] | None:
    """Return (operand, its weight) if the node is linear in its operands, and None otherwise."""
    operation, left, right = graph.operation[node], graph.left[node], graph.right[node]
    if operation == ca.OP_ADD:
        # Each half of an if_else jumps on its own, so the two stay together.
        return None if branches(graph, node) else [(left, weight), (right, weight)]
    if operation == ca.OP_SUB:
        return [(left, weight), (right, graph.negated(weight))]
    if operation == ca.OP_NEG:
        return [(left, graph.negated(weight))]
    if operation == ca.OP_TWICE:
        return [(left, graph.plus(weight, weight))]
    if operation == ca.OP_MUL and graph.kind[left] < AFFINE:
        return [(right, graph.times(weight, left))]
    if operation == ca.OP_MUL and graph.kind[right] < AFFINE:
        return [(left, graph.times(weight, right))]
    if operation == ca.OP_DIV and graph.kind[right] < AFFINE:
        return [(left, graph.over(weight, right))]
    return None


def unscaled(graph: Graph, node: int) -> tuple[int, int]:
    """Return (core, factor) such that the node is factor * core."""
    factor = graph.one
    while (parts := summands(graph, node, factor)) and len(parts) == 1:
        node, factor = parts[0]
    return node, factor


class Sums:
    """Splits nodes into sums, and remembers the results so that chains cost linear time."""

    def __init__(self, graph: Graph, whole: Container[int] = (), keeps_deep_sums: bool = False) -> None:
        self._graph = graph
        self._whole, self._keeps_deep_sums = whole, keeps_deep_sums
        self._least_whole_depth = 0 if whole else VERY_DEEP if keeps_deep_sums else _NEVER
        self._known: dict[int, Sum] = {}

    def of(self, root: int) -> Sum:
        known = self._known
        if root not in known:
            known[root] = Sum._make(self._graph.split(root, known, self._is_whole, self._least_whole_depth))
        return known[root]

    def _is_whole(self, node: int) -> bool:
        """Opening a deep sum gains no sparsity if one of its terms has all its unknowns, and loses the work that
        later sums share with it, as the states do in single shooting."""
        graph = self._graph
        if node in self._whole or not self._keeps_deep_sums or graph.depth[node] < VERY_DEEP:
            return node in self._whole
        width, widest = graph.width(node), [node]
        while widest and (parts := summands(graph, widest[0], graph.one)):
            widest = [operand for operand, _ in reversed(parts) if graph.width(operand) == width]
        return bool(widest) and graph.kind[widest[0]] == NONLINEAR

"""Reads a node as a weighted sum. Weights are nodes too, since they may depend on parameters."""

from __future__ import annotations

import heapq
from collections.abc import Container, Iterable
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import AFFINE, NONLINEAR, UNKNOWN, Graph

Weights = dict[int, int]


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

    def __init__(self, graph: Graph, whole: Container[int] = ()) -> None:
        self._graph = graph
        self._whole = whole
        self._known: dict[int, Sum] = {}

    def of(self, root: int) -> Sum:
        if root not in self._known:
            self._known[root] = self._split(root)
        return self._known[root]

    def _split(self, root: int) -> Sum:
        graph = self._graph
        constant = graph.zero
        linear: Weights = {}
        terms: Weights = {}
        # Highest node first: each shared node is then opened once, with its total weight.
        pending, queue = {root: graph.one}, [-root]
        while queue:
            node = -heapq.heappop(queue)
            weight = pending.pop(node)
            if graph.kind[node] < AFFINE:
                constant = graph.plus(constant, graph.times(weight, node))
            elif graph.operation[node] == UNKNOWN:
                self._add(linear, [(graph.left[node], graph.one)], weight)
            elif (known := self._known.get(node)) is not None:
                constant = graph.plus(constant, graph.times(weight, known.constant))
                self._add(linear, known.linear.items(), weight)
                self._add(terms, known.terms.items(), weight)
            elif (graph.kind[node] == NONLINEAR and node in self._whole) or not (
                parts := summands(graph, node, weight)
            ):
                self._add(terms, [(node, graph.one)], weight)
            else:
                for operand, share in parts:
                    if operand not in pending:
                        heapq.heappush(queue, -operand)
                    pending[operand] = graph.plus(pending.get(operand, graph.zero), share)
        return Sum(constant, linear, terms)

    def _add(self, total: Weights, parts: Iterable[tuple[int, int]], weight: int) -> None:
        graph = self._graph
        for key, share in parts:
            total[key] = graph.plus(total.get(key, graph.zero), graph.times(weight, share))
            if total[key] == graph.zero:
                del total[key]

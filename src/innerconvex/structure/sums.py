"""Reads a node as a weighted sum. Weights are nodes too, since they may depend on parameters."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import AFFINE, NONLINEAR, NUMBER, PARAMETRIC, UNKNOWN, VERY_DEEP, Graph

Weights = dict[int, int]
_LINEAR = frozenset({ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_MUL, ca.OP_DIV})  # in some of their uses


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
        self._known: dict[int, Sum] = {}

    def of(self, root: int) -> Sum:
        if root not in self._known:
            self._known[root] = self._split_by_numbers(root) or self._split(root)
        return self._known[root]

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

    def _split_by_numbers(self, root: int) -> Sum | None:
        """Do as `_split` in plain arithmetic, which is many times quicker. Return None on meeting a parameter."""
        graph = self._graph
        operations, lefts, rights, kinds, number = graph.operation, graph.left, graph.right, graph.kind, graph.number
        constant = 0.0
        linear: dict[int, float] = defaultdict(float)
        terms: dict[int, float] = defaultdict(float)
        pending, queue = {root: 1.0}, [-root]
        while queue:
            node = -heapq.heappop(queue)
            weight, kind, operation, left, right = (
                pending.pop(node),
                kinds[node],
                operations[node],
                lefts[node],
                rights[node],
            )
            parts: tuple[tuple[int, float], ...] = ()
            if kind == NUMBER:
                constant += weight and weight * number[node]
            elif operation == UNKNOWN:
                linear[left] += weight
            elif kind == PARAMETRIC:
                return None
            elif (known := self._known.get(node)) is not None:
                if not all(
                    share in number for share in (known.constant, *known.linear.values(), *known.terms.values())
                ):
                    return None
                constant += weight and weight * number[known.constant]
                for total, shares in ((linear, known.linear), (terms, known.terms)):
                    for key, share in shares.items():
                        total[key] += weight * number[share]
            elif kind == NONLINEAR and (operation not in _LINEAR or branches(graph, node) or self._is_whole(node)):
                terms[node] += weight
            elif operation == ca.OP_ADD or operation == ca.OP_SUB:
                parts = (left, weight), (right, weight if operation == ca.OP_ADD else -weight)
            elif right < 0:
                parts = ((left, -weight if operation == ca.OP_NEG else 2 * weight),)
            elif operation == ca.OP_MUL and (left in number or right in number):
                parts = ((right, weight * number[left]),) if left in number else ((left, weight * number[right]),)
            elif number.get(right):
                parts = ((left, weight / number[right]),)
            elif kinds[right] < AFFINE or (operation == ca.OP_MUL and kinds[left] < AFFINE):
                return None
            else:
                terms[node] += weight
            for operand, part in parts:
                if (
                    operations[operand] == ca.OP_MUL
                    and lefts[operand] in number
                    and operations[rights[operand]] == UNKNOWN
                ):
                    linear[lefts[rights[operand]]] += part * number[lefts[operand]]  # as in a product with a matrix
                elif operand in pending:
                    pending[operand] += part
                else:
                    pending[operand] = part
                    heapq.heappush(queue, -operand)
        literal = graph.literal
        return Sum(
            literal(constant),
            {key: literal(share) for key, share in linear.items() if share},
            {key: literal(share) for key, share in terms.items() if share},
        )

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
            elif (graph.kind[node] == NONLINEAR and self._is_whole(node)) or not (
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

"""CasADi's instruction list as a table that can be walked and extended without recursion."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.common.errors import ModelError
from innerconvex.model.nlp import MOST_OPERATIONS, require_operations
from innerconvex.structure.instructions import instruction_table

# What a node depends on, in increasing order.
NUMBER, PARAMETRIC, AFFINE, NONLINEAR = range(4)
# Operation codes of the leaves. CasADi's own are non-negative.
UNKNOWN, PARAMETER, LITERAL = -1, -2, -3
# Sets of unknowns are tracked up to this size. Larger ones would cost quadratic time in a long sum.
WIDE = 100
VERY_DEEP = 12  # nested nonlinear operations, from which rows share work even at the price of a looser bound

_NOTHING: frozenset[int] = frozenset()
_ADDITIVE = frozenset({ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE})
_SCALING = frozenset({ca.OP_MUL, ca.OP_DIV})
_TRANSPARENT = frozenset({ca.OP_ASSIGN, ca.OP_LIFT, ca.OP_PRINTME})


class Graph:
    """Nodes are integers in topological order, and equal expressions share one node."""

    def __init__(self) -> None:
        self.operation: list[int] = []
        self.left: list[int] = []
        self.right: list[int] = []  # -1 for a unary operation
        self.kind: list[int] = []
        self.support: list[frozenset[int] | None] = []  # None: more than WIDE unknowns
        self.depth: list[int] = []  # the most nonlinear operations on a path to a leaf
        self.number: dict[int, float] = {}
        self.unknowns: list[int] = []
        self.parameters: list[int] = []
        self.switches: list[int] = []
        self._known: dict[tuple[int, int, int] | float, int] = {}
        self._wide_supports: dict[int, int] = {}
        self.zero, self.one, self.minus_one = (self.literal(value) for value in (0.0, 1.0, -1.0))

    def _append(
        self, operation: int, left: int, right: int, kind: int, support: frozenset[int] | None, depth: int = 0
    ) -> int:
        self.operation.append(operation)
        self.left.append(left)
        self.right.append(right)
        self.kind.append(kind)
        self.support.append(support)
        self.depth.append(depth)
        return len(self.kind) - 1

    def add_unknown(self) -> int:
        index = len(self.unknowns)
        self.unknowns.append(self._append(UNKNOWN, index, -1, AFFINE, frozenset({index})))
        return self.unknowns[-1]

    def add_parameter(self) -> int:
        self.parameters.append(self._append(PARAMETER, len(self.parameters), -1, PARAMETRIC, _NOTHING))
        return self.parameters[-1]

    def add_switch(self) -> int:
        """Return a parameter that starts at zero, and that only the runtime sets."""
        self.switches.append(self._append(PARAMETER, -1, -1, PARAMETRIC, _NOTHING))
        return self.switches[-1]

    def literal(self, value: float) -> int:
        node = self._known.get(value)
        if node is None:
            node = self._known[value] = self._append(LITERAL, -1, -1, NUMBER, _NOTHING)
            self.number[node] = value
        return node

    def literals(self, values: NDArray[np.float64]) -> NDArray[np.int64]:
        distinct, which = np.unique(values, return_inverse=True)
        listed, known, first = distinct.tolist(), self._known, len(self.kind)
        new = [value for value in listed if value not in known]
        known.update(zip(new, itertools.count(first)))
        self.number.update(enumerate(new, first))
        self.operation += [LITERAL] * len(new)
        self.left += [-1] * len(new)
        self.right += [-1] * len(new)
        self.kind += [NUMBER] * len(new)
        self.support += [_NOTHING] * len(new)
        self.depth += [0] * len(new)
        return np.array([known[value] for value in listed], dtype=np.int64)[which]

    def apply(self, operation: int, left: int, right: int = -1) -> int:
        """Return the node of an operation, unsimplified, so that it rounds as the user's does.

        Every instruction of the model passes through here, so it calls nothing.
        """
        kinds, depths, supports = self.kind, self.depth, self.support
        node = self._known.setdefault((operation, left, right), len(kinds))
        if node < len(kinds):
            return node
        other = left if right < 0 else right
        first, second, support, more = kinds[left], kinds[other], supports[left], supports[other]
        kind = first if first > second else second
        depth = depths[left] if depths[left] > depths[other] else depths[other]
        if kind < AFFINE:
            kind = PARAMETRIC
        elif operation not in _ADDITIVE and not (
            (second < AFFINE and operation in _SCALING) or (first < AFFINE and operation == ca.OP_MUL)
        ):
            kind, depth = NONLINEAR, depth + 1
        if support is None or more is None:
            support = None
        elif more is not support and not more <= support:
            support = more if support <= more else support | more
            support = support if len(support) <= WIDE else None
        self.operation.append(operation)
        self.left.append(left)
        self.right.append(right)
        kinds.append(kind)
        supports.append(support)
        depths.append(depth)
        return node

    def times(self, left: int, right: int) -> int:
        if left == self.one or right == self.one:
            return right if left == self.one else left
        if left == self.zero or right == self.zero:
            return self.zero
        if left in self.number and right in self.number:
            return self.literal(self.number[left] * self.number[right])
        return self.apply(ca.OP_MUL, left, right)

    def plus(self, left: int, right: int) -> int:
        if left == self.zero or right == self.zero:
            return right if left == self.zero else left
        if left in self.number and right in self.number:
            return self.literal(self.number[left] + self.number[right])
        return self.apply(ca.OP_ADD, left, right)

    def minus(self, left: int, right: int) -> int:
        if right in self.number:
            return self.plus(left, self.literal(-self.number[right]))
        return self.apply(ca.OP_SUB, left, right)

    def negated(self, node: int) -> int:
        return self.times(self.minus_one, node)

    def over(self, left: int, right: int) -> int:
        if left in self.number and self.number.get(right):
            return self.literal(self.number[left] / self.number[right])
        return self.apply(ca.OP_DIV, left, right)

    def operands(self, node: int) -> tuple[int, ...]:
        if self.operation[node] < 0:
            return ()
        right = self.right[node]
        return (self.left[node],) if right < 0 else (self.left[node], right)

    def reach(self, roots: Iterable[int], skip: Callable[[int], bool] = lambda _: False) -> list[int]:
        """Return the nodes that `roots` need, in topological order, never entering a skipped one."""
        stack = [root for root in roots if not skip(root)]
        seen, operation, left, right = {-1, *stack}, self.operation, self.left, self.right
        while stack:
            node = stack.pop()
            for operand in (left[node], right[node]) if operation[node] >= 0 else ():
                if operand not in seen and not skip(operand):
                    seen.add(operand)
                    stack.append(operand)
        return sorted(seen)[1:]

    def is_wider(self, node: int, size: int) -> bool:
        support = self.support[node]
        return support is None or len(support) > size

    def unknowns_of(self, node: int) -> frozenset[int]:
        """Return the indices of the unknowns that a node depends on, however many."""
        support = self.support[node]
        if support is not None:
            return support
        return frozenset(index for index, bit in enumerate(reversed(bin(self._mask(node)))) if bit == "1")

    def width(self, node: int) -> int:
        support = self.support[node]
        return self._mask(node).bit_count() if support is None else len(support)

    def _mask(self, node: int) -> int:
        masks = self._wide_supports
        for wide in self.reach([node], lambda other: other in masks or self.support[other] is not None):
            mask = 0
            for operand in self.operands(wide):
                narrow = self.support[operand]
                mask |= masks[operand] if narrow is None else sum(1 << index for index in narrow)
            masks[wide] = mask
        return masks[node]


def read(function: ca.Function) -> tuple[Graph, list[list[int]]]:
    """Return the graph of an SX function of (unknowns, parameters), and the nodes of its outputs."""
    require_operations(function, MOST_OPERATIONS)
    code, graph = instruction_table(function), Graph()
    if (code.operation == ca.OP_CALL).any():
        raise ModelError(
            "the model calls a function that does not expand to SX, such as an interpolant, "
            "an integrator or a callback; write it with elementary operations"
        )
    given = [graph.add_unknown() for _ in range(function.nnz_in(0))]
    given += [graph.add_parameter() for _ in range(function.nnz_in(1))]
    is_input, is_constant, is_output = (code.operation == kind for kind in (ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT))
    leaves = np.full(len(is_input) + 1, -1)  # the last stands for no operand
    leaves[:-1][is_input] = np.array(given, dtype=np.int64)[(code.port * function.nnz_in(0) + code.entry)[is_input]]
    leaves[:-1][is_constant] = graph.literals(code.constant[is_constant])

    nodes, apply = leaves.tolist(), graph.apply
    computed = np.flatnonzero(~(is_input | is_constant | is_output))
    columns = (computed, code.operation[computed], code.left[computed], code.right[computed])
    for number, operation, left, right in zip(*(column.tolist() for column in columns), strict=True):
        nodes[number] = nodes[left] if operation in _TRANSPARENT else apply(operation, nodes[left], nodes[right])

    outputs = [[graph.zero] * function.nnz_out(index) for index in range(function.n_out())]
    for port, entry, left in zip(
        *(column[is_output].tolist() for column in (code.port, code.entry, code.left)), strict=True
    ):
        outputs[port][entry] = nodes[left]
    return graph, outputs

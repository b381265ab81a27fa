"""CasADi's instruction list as a table that can be walked and extended without recursion."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.model.nlp import MOST_OPERATIONS, require_operations

# What a node depends on, in increasing order.
NUMBER, PARAMETRIC, AFFINE, NONLINEAR = range(4)
# Operation codes of the leaves. CasADi's own are non-negative.
UNKNOWN, PARAMETER, LITERAL = -1, -2, -3
# Sets of unknowns are tracked up to this size. Larger ones would cost quadratic time in a long sum.
WIDE = 100

_NOTHING: frozenset[int] = frozenset()
_ADDITIVE = frozenset({ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE})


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

    def apply(self, operation: int, left: int, right: int = -1) -> int:
        """Return the node of an operation, unsimplified, so that it rounds as the user's does."""
        key = (operation, left, right)
        node = self._known.get(key)
        if node is not None:
            return node
        other = left if right < 0 else right
        first, second = self.kind[left], self.kind[other]
        kind = max(first, second, PARAMETRIC)
        linear = (
            operation in _ADDITIVE
            or (operation == ca.OP_MUL and min(first, second) < AFFINE)
            or (operation == ca.OP_DIV and second < AFFINE)
        )
        depth = max(self.depth[left], self.depth[other])
        if kind >= AFFINE and not linear:
            kind, depth = NONLINEAR, depth + 1
        support = _union(self.support[left], self.support[other])
        node = self._known[key] = self._append(operation, left, right, kind, support, depth)
        return node

    def times(self, left: int, right: int) -> int:
        if self.one in (left, right):
            return right if left == self.one else left
        if self.zero in (left, right):
            return self.zero
        if left in self.number and right in self.number:
            return self.literal(self.number[left] * self.number[right])
        return self.apply(ca.OP_MUL, left, right)

    def plus(self, left: int, right: int) -> int:
        if self.zero in (left, right):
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
        seen = set(stack)
        while stack:
            for operand in self.operands(stack.pop()):
                if operand not in seen and not skip(operand):
                    seen.add(operand)
                    stack.append(operand)
        return sorted(seen)

    def is_wider(self, node: int, size: int) -> bool:
        support = self.support[node]
        return support is None or len(support) > size

    def unknowns_of(self, node: int) -> frozenset[int]:
        """Return the indices of the unknowns that a node depends on, however many."""
        support = self.support[node]
        if support is not None:
            return support
        masks = self._wide_supports
        for wide in self.reach([node], lambda other: other in masks or self.support[other] is not None):
            mask = 0
            for operand in self.operands(wide):
                narrow = self.support[operand]
                mask |= masks[operand] if narrow is None else sum(1 << index for index in narrow)
            masks[wide] = mask
        return frozenset(index for index, bit in enumerate(reversed(bin(masks[node]))) if bit == "1")


def _union(first: frozenset[int] | None, second: frozenset[int] | None) -> frozenset[int] | None:
    if first is None or second is None:
        return None
    if second <= first:
        return first
    if first <= second:
        return second
    union = first | second
    return union if len(union) <= WIDE else None


def instructions(function: ca.Function) -> Iterator[tuple[int, list[int], list[int]]]:
    """Return the operation, the inputs and the outputs of each instruction of an SX function."""
    readers = function.instruction_id, function.instruction_input, function.instruction_output
    return zip(*(map(reader, range(function.n_instructions())) for reader in readers), strict=True)


def read(function: ca.Function) -> tuple[Graph, list[list[int]]]:
    """Return the graph of an SX function of (unknowns, parameters), and the nodes of its outputs."""
    require_operations(function, MOST_OPERATIONS)
    graph = Graph()
    inputs = (
        [graph.add_unknown() for _ in range(function.nnz_in(0))],
        [graph.add_parameter() for _ in range(function.nnz_in(1))],
    )
    outputs = [[graph.zero] * function.nnz_out(index) for index in range(function.n_out())]
    registers = [graph.zero] * function.sz_w()
    for k, (operation, source, target) in enumerate(instructions(function)):
        if operation == ca.OP_OUTPUT:
            outputs[target[0]][target[1]] = registers[source[0]]
        elif operation == ca.OP_INPUT:
            registers[target[0]] = inputs[source[0]][source[1]]
        elif operation == ca.OP_CONST:
            registers[target[0]] = graph.literal(function.instruction_constant(k))
        elif operation == ca.OP_CALL:
            raise ModelError(
                "the model calls a function that does not expand to SX, such as an interpolant, "
                "an integrator or a callback; write it with elementary operations"
            )
        elif operation in (ca.OP_ASSIGN, ca.OP_LIFT, ca.OP_PRINTME):
            registers[target[0]] = registers[source[0]]
        else:
            registers[target[0]] = graph.apply(operation, *(registers[index] for index in source))
    return graph, outputs

"""CasADi's instruction list as a table that can be walked and extended without recursion."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.structure import _nodes
from innerconvex.structure.lists import StoredList

Nodes = NDArray[np.int32]

# What a node depends on, in increasing order.
NUMBER, PARAMETRIC, AFFINE, NONLINEAR = range(4)
# Operation codes of the leaves. CasADi's own are non-negative.
UNKNOWN, PARAMETER, LITERAL = -1, -2, -3
# Operations beyond CasADi's.
WHOLE = 200  # its left operand, as one term. It is as deep as one operation on its right operand
PAIR = 201  # has no value, and only ties an operation to more than two operands
LIST = 202  # stands for an entry of `Graph.lists`
CURVED_RESULT, FLAT_RESULT = 203, 204  # of an opaque call: the chain of its varying arguments, and its ENTRY
# These are frozen, and so is whatever depends on nothing else that varies: they follow the point, but have no slope.
FREEZE = 205  # its operand
LOCATE, CELL = 206, 207  # the cell of a grid, on the right, that holds a number. The model has kinks between CELLs
FETCH = 208  # the entry with this index of the list on the right
CALL, ENTRY = 209, 210  # an opaque call with its arguments and number, and a place in its block
# Sets of unknowns are tracked up to this size. Larger ones would cost quadratic time in a long sum.
WIDE = 100
VERY_DEEP = 12  # nested nonlinear operations, from which rows share work even at the price of a looser bound

# The operations that have each role in `native/nodes.h`, from its second on.
_ROLES = [
    *([code] for code in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_MUL, ca.OP_DIV)),
    *([code] for code in (ca.OP_IF_ELSE_ZERO, ca.OP_NOT, ca.OP_POW, ca.OP_SQRT)),
    [ca.OP_ASSIGN, ca.OP_LIFT, ca.OP_PRINTME, ca.OP_OUTPUT],
    [PAIR],
    [WHOLE],
    [FREEZE, LOCATE, CELL, FETCH, CALL, ENTRY],
]
_ROLE_OF = bytes(next((role for role, codes in enumerate(_ROLES, 1) if code in codes), 0) for code in range(256))


class Columns(NamedTuple):
    """The graph at one moment, for passes on arrays."""

    operation: Nodes
    left: Nodes
    right: Nodes
    kind: Nodes
    depth: Nodes
    width: Nodes  # of the support, or WIDE + 1
    is_frozen: Nodes


class Graph(_nodes.Nodes):
    """Nodes are integers in topological order, and equal expressions share one node."""

    def __init__(self) -> None:
        super().__init__(_ROLE_OF, WIDE)
        self.parameters: list[int] = []
        self.switches: list[int] = []
        self.lists: dict[int, StoredList] = {}
        self.convex_and_rising: dict[int, list[int]] = {}  # WHOLE nodes that are known to be so in these arguments
        self._wide_supports: dict[int, int] = {}
        self.zero, self.one, self.minus_one = (self.literal(value) for value in (0.0, 1.0, -1.0))

    def add_unknown(self) -> int:
        self.unknowns.append(self._add_leaf(True, len(self.unknowns)))
        return self.unknowns[-1]

    def add_parameter(self) -> int:
        self.parameters.append(self._add_leaf(False, len(self.parameters)))
        return self.parameters[-1]

    def add_switch(self) -> int:
        """Return a parameter that starts at zero, and that only the runtime sets."""
        self.switches.append(self._add_leaf(False, -1))
        return self.switches[-1]

    def literals(self, values: NDArray[np.float64]) -> Nodes:
        distinct, which = np.unique(values, return_inverse=True)
        return np.fromiter(map(self.literal, distinct.tolist()), np.int32, len(distinct))[which]

    def whole(self, formula: int, arguments: Iterable[int]) -> int:
        """Return a formula as one operation on its arguments."""
        return self.apply(WHOLE, formula, max(arguments, key=lambda node: (self.depth[node], self.kind[node])))

    def chain(self, members: Nodes) -> int:
        """Return a PAIR that leads to all the members, or zero if there are none."""
        count = len(members)
        nodes, steps = np.r_[members, self.zero, members].astype(np.int32), np.full((2 * count + 1, 3), -1, np.int32)
        steps[count + 1 :] = np.column_stack([np.full(count, PAIR), np.arange(count, 2 * count), np.arange(count)])
        self.replay(steps, nodes, 0, len(nodes))
        return int(nodes[-1])

    def add_list(self, stored: StoredList) -> int:
        members = self.zero if stored.members is None else self.chain(stored.members)
        node = self.apply(LIST, members, self.literal(len(self.lists)))
        self.lists[node] = stored
        return node

    def columns(self) -> Columns:
        return Columns(*np.frombuffer(self._columns(), dtype=np.int32).reshape(len(Columns._fields), -1))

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

    def _reach(self, roots: Iterable[int], skip: Callable[[int], bool]) -> list[int]:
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
        for wide in self._reach([node], lambda other: other in masks or self.support[other] is not None):
            mask = 0
            for operand in self.operands(wide):
                narrow = self.support[operand]
                mask |= masks[operand] if narrow is None else sum(1 << index for index in narrow)
            masks[wide] = mask
        return masks[node]


def longest_paths(left: Nodes, right: Nodes, marked: NDArray[np.bool_] | Nodes) -> Nodes:
    """Return the largest sum of marks on a path from each node to a leaf. An operand of -1 is none."""
    totals = marked.astype(np.int32)
    _nodes.spread(np.ascontiguousarray(left, np.int32), np.ascontiguousarray(right, np.int32), totals, False)
    return totals


def needed_by(left: Nodes, right: Nodes, roots: Nodes) -> NDArray[np.bool_]:
    is_needed = np.zeros(len(left), dtype=np.int32)
    is_needed[roots] = 1
    _nodes.spread(np.ascontiguousarray(left, np.int32), np.ascontiguousarray(right, np.int32), is_needed, True)
    return is_needed.astype(bool)

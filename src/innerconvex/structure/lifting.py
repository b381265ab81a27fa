"""Replaces kinks and wide sums by auxiliary unknowns, which leaves a smooth and sparse problem.

An unknown t >= e may stand in for e wherever the row rises with e, since a point that satisfies
the new row then satisfies the old one. A kink that lowers its row needs no help: the active
branch already bounds it from above. The kinks that do neither get a switch.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Generator, Sequence
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.structure.candidates import LARGEST_INNER_SUM, find_candidates
from innerconvex.structure.graph import AFFINE, NONLINEAR, WHOLE, WIDE, Graph
from innerconvex.structure.kinks import Kinks
from innerconvex.structure.signs import Signs
from innerconvex.structure.sums import Sums, summands
from innerconvex.structure.switches import SWITCHED, Switches

LONGEST_CONE = 24  # a longer norm becomes a tree of cones, whose Newton matrix is sparse
_LEAST_NEURONS = 16  # in a layer
_EXTREMA = (ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN)
# Whether these rise or fall can change where an operand passes zero.
_TURNING = {ca.OP_MUL, ca.OP_DIV, ca.OP_INV, ca.OP_SQ, ca.OP_POW, ca.OP_COSH}

# Rewriting rules yield (node, influence) to have an operand rewritten, in place of recursion.
Rewrite = Generator[tuple[int, int], int, int]


class Auxiliary(NamedTuple):
    definition: int  # its tightest value, in the user's variables
    is_epigraph: bool  # otherwise it equals its definition


class Cone(NamedTuple):
    head: int
    entries: list[int]
    source: int


class Definition(NamedTuple):
    node: int  # <= 0, or == 0
    is_equality: bool
    source: int


class Lifter:
    """Rewrites rows one at a time, and collects the unknowns, rows and cones that this adds."""

    def __init__(
        self,
        graph: Graph,
        kinks: Kinks,
        signs: Signs,
        bounds: list[tuple[int, int]],
        whole: Collection[int],
        cones: bool,
    ) -> None:
        self.auxiliaries: list[Auxiliary] = []
        self.cones: list[Cone] = []
        self.definitions: list[Definition] = []
        self._graph, self._kinks, self._signs, self._bounds = graph, kinks, signs, bounds
        self._whole, self._use_cones = whole, cones
        self._sums = Sums(graph)
        self.switches = Switches(graph, self._sums)
        self._rewritten: dict[tuple[int, int], int] = {}
        self._stand_ins: dict[tuple[int, int], int] = {}
        self._signed: set[int] = set()
        self._source = -1
        self._long_forms, holds, is_special = find_candidates(graph)
        self._holds_candidate = holds.tobytes()
        self._exact = np.where(holds, -1 - is_special, np.arange(len(holds))).astype(np.int32)  # see `Graph.copy`
        self._exact[list(whole)] = list(whole)

    def _may_change(self, node: int) -> bool:
        """Return whether the node holds a kink or a wide sum."""
        if node < len(self._holds_candidate):
            return bool(self._holds_candidate[node])
        return any(map(self._may_change, self._graph.operands(node)))  # a multiple of one of the user's

    def lift(self, root: int, influence: int, source: int) -> int:
        """Return a node that is >= root for influence 1, <= root for -1, and equal for 0."""
        if not self._may_change(root):
            return root
        self._source = source
        stack = [((root, influence), self._rewrite(root, influence))]
        result: int | None = None
        while stack:
            key, rule = stack[-1]
            try:
                request = next(rule) if result is None else rule.send(result)
            except StopIteration as finished:
                result = self._rewritten[key] = finished.value
                stack.pop()
                continue
            result = self._rewritten.get(request)
            if result is None:
                stack.append((request, self._rewrite(*request)))
        return self._rewritten[root, influence]

    def _rewrite(self, node: int, influence: int) -> Rewrite:
        graph = self._graph
        if not self._may_change(node) or node in self._whole:
            return node
        if not influence or graph.operation[node] == WHOLE or self._is_hidden_neuron(node):
            return self._lift_exactly(node)
        if (node, influence) in self._stand_ins:
            return self._stand_ins[node, influence]
        if influence > 0 and self._use_cones and (entries := self._kinks.norm(node)):
            return (yield from self._lift_norm(node, entries))
        if extremum := self._kinks.extremum(node):
            return (yield from self._lift_extremum(node, influence, *extremum))
        if graph.operation[node] in SWITCHED or (self._kinks.norm(node) and not graph.is_wider(node, WIDE)):
            return self._lift_exactly(node)
        if (parts := summands(graph, node, graph.one)) is not None:
            return (yield from self._lift_sum(node, influence, parts))
        slopes = {graph.left[node]: 1} if self._kinks.norm(node) else dict(self._signs.outer_function(node)[1])
        if influence > 0 and (self._signs.exponent(node) or 0) in (2, 4) and self._is_huge_sum(graph.left[node]):
            # An even power rises with the absolute value, which two rows can bound.
            base = graph.left[node]
            size = self._stand_in(graph.apply(ca.OP_FABS, base), 1, [base, graph.negated(base)])
            return graph.apply(graph.operation[node], size, graph.right[node])
        operands = []
        for operand in graph.operands(node):
            slope = influence * slopes.get(operand, 0)
            operands.append((yield from self._lift_argument(operand, slope, graph.operation[node] in _TURNING)))
        return graph.apply(graph.operation[node], *operands)

    def _lift_exactly(self, node: int) -> int:
        """Return an equal node, with a switch on each kink."""
        graph = self._graph
        if node < len(self._exact):
            return graph.copy(node, self._exact, self._replaced)
        return (
            graph.apply(graph.operation[node], *map(self._lift_exactly, graph.operands(node)))
            if self._may_change(node)
            else node
        )

    def _replaced(self, node: int, left: int, right: int) -> int:
        graph, given = self._graph, [left] if right < 0 else [left, right]
        operands = [self._stand_in(form, 0, [form]) if form in self._long_forms else form for form in given]
        if graph.operation[node] in SWITCHED:
            return self.switches.switched(node, operands, self._source)
        return graph.apply(graph.operation[node], *operands)

    def _is_hidden_neuron(self, node: int) -> bool:
        """Whether this is a kink in a sum of many more kinks than unknowns. Lifting them all would fill the matrix."""
        graph = self._graph
        if graph.operation[node] not in _EXTREMA:
            return False
        terms = (term for operand in graph.operands(node) for term in self._sums.of(operand).terms)
        return sum(map(self._may_change, terms)) >= max(_LEAST_NEURONS, 2 * graph.width(node))

    def _lift_sum(self, node: int, influence: int, parts: list[tuple[int, int]]) -> Rewrite:
        graph = self._graph
        lifted: dict[int, int] = {}
        for operand, weight in parts:
            sign = self._signs.sign(weight)
            lifted[operand] = yield operand, influence * sign
            if not sign:  # a parameter decides the sign, so prepare for both
                rising, falling = (yield operand, influence), (yield operand, -influence)
                if rising != falling:
                    positive = graph.times(graph.apply(ca.OP_FMAX, weight, graph.zero), rising)
                    return graph.plus(positive, graph.times(graph.apply(ca.OP_FMIN, weight, graph.zero), falling))
        return graph.apply(graph.operation[node], *(lifted.get(operand, operand) for operand in graph.operands(node)))

    def _lift_argument(self, node: int, influence: int, keeps_sign: bool = False) -> Rewrite:
        graph = self._graph
        if node in self._long_forms:
            return self._stand_in(node, 0, [node])
        lifted = yield node, influence
        is_long = graph.kind[lifted] == AFFINE and lifted != node and graph.support[lifted] is None
        if not (is_long or (influence and self._is_wide_sum(lifted))):
            return lifted
        stand_in = self._stand_in(node, influence, [lifted], reusable=False)
        # The influence may rest on the sum's sign, which a stand-in on the side of zero could lose.
        if keeps_sign and influence and self._signs.sign(node) == -influence and stand_in not in self._signed:
            self._signed.add(stand_in)
            row = stand_in if influence > 0 else graph.negated(stand_in)
            self.definitions.append(Definition(row, False, self._source))
        return stand_in

    def _is_wide_sum(self, node: int) -> bool:
        graph = self._graph
        if graph.kind[node] != NONLINEAR or not graph.is_wider(node, LARGEST_INNER_SUM):
            return False
        return not any(graph.is_wider(term, LARGEST_INNER_SUM) for term in self._sums.of(node).terms)

    def _is_huge_sum(self, node: int) -> bool:
        return self._graph.support[node] is None and not self._signs.sign(node) and self._is_wide_sum(node)

    def _lift_extremum(self, node: int, influence: int, direction: int, candidates: list[int]) -> Rewrite:
        if influence == direction:
            flat, seen = [], set(candidates)
            while candidates:
                candidate = candidates.pop()
                inner = None if candidate in self._whole else self._kinks.extremum(candidate)
                if inner is None or inner[0] != direction:
                    flat.append((yield candidate, influence))
                else:
                    candidates += [other for other in inner[1] if other not in seen]
                    seen.update(inner[1])
            return self._stand_in(node, direction, flat)
        graph, operation = self._graph, self._graph.operation[node]
        if operation == ca.OP_FABS:
            return graph.apply(operation, (yield candidates[0], 0))
        if operation not in _EXTREMA:
            return node
        return graph.apply(operation, (yield candidates[0], influence), (yield candidates[1], influence))

    def _lift_norm(self, node: int, entries: list[int]) -> Rewrite:
        graph = self._graph
        pairs = []  # (entry as written, entry lifted)
        for entry in entries:
            influence = self._signs.sign(entry) if self._may_change(entry) else 0
            pairs.append((entry, (yield from self._lift_argument(entry, influence))))
        while len(pairs) > LONGEST_CONE:
            chunks = [pairs[start : start + LONGEST_CONE] for start in range(0, len(pairs), LONGEST_CONE)]
            pairs = []
            for chunk in chunks:
                total = reduce(graph.plus, (graph.apply(ca.OP_SQ, entry) for entry, _ in chunk))
                length = graph.apply(ca.OP_SQRT, total)
                pairs.append((length, self._add_cone(length, chunk)))
        return self._add_cone(node, pairs)

    def _add_cone(self, norm: int, pairs: Sequence[tuple[int, int]]) -> int:
        head = self._add_auxiliary(norm, is_epigraph=True)
        self.cones.append(Cone(head, [lifted for _, lifted in pairs], self._source))
        self._stand_ins[norm, 1] = head
        return head

    def _add_auxiliary(self, definition: int, is_epigraph: bool) -> int:
        graph = self._graph
        self.auxiliaries.append(Auxiliary(definition, is_epigraph))
        self._bounds.append((graph.literal(self._signs.interval(definition)[0]), graph.literal(math.inf)))
        return graph.add_unknown()

    def _stand_in(self, node: int, direction: int, candidates: list[int], reusable: bool = True) -> int:
        """Return an expression in a new unknown that lies above (1), below (-1) or on (0) each candidate."""
        graph = self._graph
        key = (node if reusable else ~node, direction)
        if key not in self._stand_ins:
            flip = graph.minus_one if direction < 0 else graph.one
            unknown = self._add_auxiliary(graph.times(flip, node), is_epigraph=direction != 0)
            for candidate in candidates:
                row = graph.minus(graph.times(flip, candidate), unknown)
                self.definitions.append(Definition(row, direction == 0, self._source))
            self._stand_ins[key] = graph.times(flip, unknown)
        return self._stand_ins[key]

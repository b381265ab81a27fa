"""Turns two-sided bounds and constraints into smooth rows of the form `<= 0` or `== 0`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import IntEnum

import casadi as ca

from innerconvex.structure.continuity import find_jumps
from innerconvex.structure.graph import AFFINE, Graph
from innerconvex.structure.kinks import Kinks
from innerconvex.structure.lifting import Auxiliary, Cone, Lifter
from innerconvex.structure.signs import Signs
from innerconvex.structure.sums import Sum, Sums
from innerconvex.structure.switches import Switch

COST = -1  # the source of the cost. Other sources count the variables, then the constraints.


class Role(IntEnum):
    """The kinds of row, in the order that the runtime stores them."""

    LINEAR = 0
    TRUST = 1
    BRANCH = 2  # keeps a point on one side of a kink
    DEFINITION = 3  # bounds an auxiliary unknown, so it can always be met
    INEQUALITY = 4
    EQUALITY = 5
    LINEAR_EQUALITY = 6
    COST = 7


@dataclass(eq=False)
class Row:
    role: Role
    node: int
    sum: Sum
    source: int
    side: int = 0  # 1 for an upper bound or equality, -1 for a lower bound, 0 for no bound of the user's
    switch: Switch | None = None
    terms: Sum | None = None  # of the source itself, without its bound and whatever the side


@dataclass
class SmoothProblem:
    graph: Graph
    kinks: Kinks
    signs: Signs
    sums: Sums
    cost: int
    constraints: list[int]
    lower: list[int]  # for each source
    upper: list[int]
    guess: list[int]
    rows: list[Row]
    cones: list[Cone]
    auxiliaries: list[Auxiliary]
    jumps: dict[str, list[int]]  # the sources that hold each kind

    @property
    def variables(self) -> int:
        return len(self.lower) - len(self.constraints)


def smooth_problem(
    graph: Graph, outputs: list[list[int]], whole: Collection[int], name_of: Callable[[int], str], cones: bool
) -> SmoothProblem:
    """`outputs` holds the nodes of the cost, constraints, bounds and guess. `whole` stay unsplit."""
    (cost,), constraints, lower, upper, guess = outputs[:5]
    variables = len(graph.unknowns)
    sources = [COST, *range(variables, variables + len(constraints))]
    found = find_jumps(graph, [cost, *constraints], lambda index: name_of(sources[index]))
    jumps = {name: [sources[index] for index in indices] for name, indices in found.items()}
    bounds = list(zip(lower[:variables], upper[:variables], strict=True))
    kinks, sums = Kinks(graph), Sums(graph, whole, keeps_deep_sums=not whole)
    signs = Signs(graph, kinks, bounds)
    lifter = Lifter(graph, kinks, signs, bounds, whole, cones)
    rows: list[Row] = []

    def add(value: int, source: int, side: int, is_equality: bool) -> None:
        bound = upper[source] if side > 0 else lower[source]
        lifted = lifter.lift(value, 0 if is_equality else side, source)
        node = graph.minus(lifted, bound) if side > 0 else graph.apply(ca.OP_SUB, bound, lifted)
        terms = sums.of(lifted)  # remembered, for rows that build on this one
        linear = graph.kind[value] <= AFFINE or (lifted == value and not sums.of(node).terms)
        roles = (Role.EQUALITY, Role.LINEAR_EQUALITY) if is_equality else (Role.INEQUALITY, Role.LINEAR)
        rows.append(Row(roles[linear], node, sums.of(node), source, side, terms=terms))

    for source, value in enumerate(graph.unknowns[:variables] + constraints):
        if lower[source] == upper[source]:
            add(value, source, 1, is_equality=True)
            continue
        for side, bound in ((-1, lower[source]), (1, upper[source])):
            if not math.isinf(graph.number.get(bound, 0.0)):
                add(value, source, side, is_equality=False)
    lifted_cost = lifter.lift(cost, 1, COST)
    rows.append(Row(Role.COST, lifted_cost, sums.of(lifted_cost), COST))
    for node, is_equality, source in lifter.definitions:
        rows.append(Row(Role.LINEAR_EQUALITY if is_equality else Role.DEFINITION, node, sums.of(node), source))
    for switch in lifter.switches.borders.values():
        rows.append(Row(Role.BRANCH, switch.row, sums.of(switch.row), switch.source, switch=switch))
    return SmoothProblem(
        graph, kinks, signs, sums, cost, constraints, lower, upper, guess, rows, lifter.cones, lifter.auxiliaries, jumps
    )

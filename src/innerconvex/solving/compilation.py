"""The path from a problem's snapshot to its plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.convexify.base import Approximation
from innerconvex.convexify.groups import Choice, convexify
from innerconvex.model.black_box import BlackBox
from innerconvex.model.guards import SUFFIX
from innerconvex.model.nlp import Nlp
from innerconvex.model.tables import Notice
from innerconvex.plan.build import build_plan
from innerconvex.plan.tables import Plan
from innerconvex.solving.building import progress, without_collection
from innerconvex.solving.explanation import explain, features_of, guards_of
from innerconvex.solving.options import TRUST_LOOP
from innerconvex.structure.graph import AFFINE, NONLINEAR, Graph, longest_paths
from innerconvex.structure.lookups import Lookups
from innerconvex.structure.opaque import OpaqueCall
from innerconvex.structure.reading import read
from innerconvex.structure.rows import SmoothProblem, smooth_problem
from innerconvex.structure.signs import Curvature
from innerconvex.structure.sums import unscaled

_CURVATURES = {None: Curvature.UNKNOWN, "convex": Curvature.CONVEX, "concave": Curvature.CONCAVE}


class Compiled(NamedTuple):
    plan: Plan
    explanation: str
    declarations: dict[int, str]  # group -> the term whose curvature the user declared
    notices: list[Notice]  # one for each watched value
    calls: list[OpaqueCall]
    boxes: list[BlackBox]  # one for each call
    translated: list[ca.Function]  # the callees that were given a formula
    approximate_rows: list[int]  # that CasADi computes less accurately. The cost is the first


def compile_nlp(
    nlp: Nlp,
    terms: Mapping[str, tuple[Any, ...]],
    method: Approximation,
    options: Mapping[str, float],
    black_boxes: Sequence[ca.Function],
) -> Compiled:
    """`terms` gives each chosen term's (entries, approximation, declared curvature). The options are the runtime's."""
    if not nlp.names.variables.size:
        raise ModelError("the problem has no variables")
    linearises = options["loop"] == TRUST_LOOP
    with without_collection(), progress() as begin:
        begin(f"reading {nlp.guarded.n_instructions():,} operations")
        graph, outputs, lookups, calls, translated = read(nlp.guarded, black_boxes)
        approximate_rows = _approximate_rows(graph, [*outputs[0], *outputs[1]])
        watched = dict(_watched(lookups))
        for nodes, what in zip(outputs[2:5], ("lower bound", "upper bound", "guess"), strict=True):
            if varying := [source for source, node in enumerate(nodes) if graph.kind[node] >= AFFINE]:
                raise ModelError(f"a {what} may depend only on parameters; see {nlp.names.source(varying[0])}")
        begin("finding the model's structure")
        choices = _choices(graph, outputs[5], terms)
        problem = smooth_problem(graph, outputs, choices, nlp.names.source, method._norms_as_cones)
        _require_summands(problem, choices)
        begin("bounding its terms")
        groups = convexify(problem, method, choices)
        begin("laying out derivatives and the factorisation")
        plan = build_plan(
            problem,
            groups,
            calls,
            list(watched.values()),
            {nlp.names.constraints.slices[name + SUFFIX].start: guard for name, guard in nlp.guards.items()},
            linearises or options["trust_radius"] > 0,
            options["tolerance"],
        )
    plan.sizes["explores"] = int(options["explore"] > 0)
    declarations = {k: group.choice.name for k, group in enumerate(groups) if group.choice and group.choice.curvature}
    boxes = _black_boxes(calls)
    features = features_of(nlp.names, problem, lookups, zip(calls, boxes, strict=True))
    features += guards_of(nlp.guards)
    explanation = explain(nlp.names, problem, groups, features, plan, method.name, not linearises)
    return Compiled(plan, explanation, declarations, list(watched), calls, boxes, translated, approximate_rows)


def _approximate_rows(graph: Graph, rows: list[int]) -> list[int]:
    """CasADi's `erfinv` and its fit of a spline to parameters may have only four digits, where the runtime has all."""
    fitted = [node for node, stored in graph.lists.items() if stored.fits]
    if not fitted and ca.OP_ERFINV not in graph.operation:
        return []
    operation, left, right = graph.columns()[:3]
    is_marked = operation == ca.OP_ERFINV
    is_marked[fitted] = True
    marks = longest_paths(np.where(operation < 0, -1, left), np.where(operation < 0, -1, right), is_marked)
    return np.flatnonzero(marks[rows]).tolist()


def _watched(lookups: Sequence[Lookups]) -> Iterator[tuple[Notice, int]]:
    for number, table in enumerate(lookups):
        yield from ((Notice(remark, table.table.name, number), node) for remark, node in table.watched().items())


def _black_boxes(calls: Sequence[OpaqueCall]) -> list[BlackBox]:
    """Calls that use a function alike share one."""
    keys = [(hash(call.function), call.order[: call.varying].tobytes(), call.results.tobytes()) for call in calls]
    boxes = {
        key: BlackBox(call.function, call.order[: call.varying], call.results)
        for key, call in dict(zip(keys, calls, strict=True)).items()
    }
    return [boxes[key] for key in keys]


def _choices(graph: Graph, nodes: list[int], terms: Mapping[str, tuple[Any, ...]]) -> dict[int, Choice]:
    choices, remaining = {}, iter(nodes)
    for name, (entries, approximation, curvature) in terms.items():
        for _ in range(entries):
            # CasADi may fold a constant factor into the sum around the term, so only the core is sure to remain.
            node = next(remaining)
            core, factor = unscaled(graph, node)
            if factor not in graph.number:
                core, factor = node, graph.one
            if graph.kind[core] == NONLINEAR:
                sign = 1 if graph.number[factor] > 0 else -1
                choices[core] = Choice(name, approximation, _CURVATURES[curvature].times(sign))
    return choices


def _require_summands(problem: SmoothProblem, choices: Mapping[int, Choice]) -> None:
    used = {choices[term].name for row in problem.rows for term in row.sum.terms if term in choices}
    for choice in choices.values():
        if choice.name not in used:
            raise ModelError(f"term {choice.name!r} is not a summand of the cost or of a constraint")

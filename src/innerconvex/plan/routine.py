"""A plan that is only a program, for a function that the runtime must evaluate beside a problem."""

from __future__ import annotations

import math
from collections.abc import Mapping

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.model.black_box import label_of
from innerconvex.plan.program import finish
from innerconvex.plan.tables import Plan, Tables
from innerconvex.structure.reading import read
from innerconvex.structure.rows import smooth_problem


def routine_of(unknowns: ca.SX, parameters: ca.SX, outputs: Mapping[str, ca.SX]) -> Plan:
    """Return the program, with an array of slots for each output. What has no unknowns is in the first stage."""
    function = ca.Function("routine", [unknowns, parameters], [ca.densify(value) for value in outputs.values()])
    graph, nodes, _, calls, _ = read(function)
    if calls:
        raise ModelError(f"the runtime cannot evaluate {label_of(calls[0].function)!r} by itself")
    moving = [node for own in nodes for node in own]
    free = [[graph.literal(limit)] * (unknowns.numel() + len(moving)) for limit in (-math.inf, math.inf)]
    problem = smooth_problem(graph, [[graph.zero], moving, *free, []], (), lambda _: "the dynamics", False)
    tables = Tables()
    tables.nodes(**dict(zip(outputs, nodes, strict=True)))
    tables.sizes.update(unknowns=unknowns.numel(), parameters=parameters.numel())
    return finish(problem, [], [], tables)

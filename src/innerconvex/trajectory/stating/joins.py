"""Ties a mission's phases together, and names those that do not join."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import DURATION, Condition, Join, Outline, Statement, stacked


def outline_of(mission: Statement, stated: Mapping[str, Statement], joins: Sequence[Join]) -> Outline:
    if not stated:
        raise ModelError("the mission has no phase; add one with `phase`")
    phases, origin = {}, ca.SX(0)
    variables, parameters = dict(mission.variables), dict(mission.parameters)
    for name, statement in stated.items():
        phases[name] = phase = statement.snapshot()
        phase.mission, phase.origin, phase.borrowed = None, origin, frozenset([*variables, *parameters])
        phase.variables, phase.parameters = variables | phase.variables, parameters | phase.parameters
        # Later phases need this one's duration to tell the time.
        origin = origin + phase.duration()
        if DURATION in phase.variables:
            variables[phase.name(DURATION)] = phase.variables[DURATION]
        if DURATION in phase.parameters:
            parameters[phase.name(DURATION)] = phase.parameters[DURATION]
    relations = dict(mission.conditions)
    for join in joins:
        relations |= _rows_of(phases[join.before], phases[join.after], join.jumps)
    for earlier, name in pairwise(phases):
        waived = next((join.jumps for join in joins if join.after == name), {})
        _require_joined(earlier, phases[name], waived)
    return Outline(list(phases.values()), relations, mission.terminal)


def _rows_of(before: Statement, after: Statement, jumps: Mapping[str, ca.SX | None]) -> dict[str, Condition]:
    rows, pair = {}, f"phases {before.phase!r} and {after.phase!r}"
    for name, signal in after.signals.items():
        earlier, is_state = before.signals.get(name), not (signal.is_control or signal.is_algebraic)
        jump = jumps.get(name, ca.SX.zeros(signal.symbol.numel()) if is_state and earlier else None)
        if jump is None:
            continue
        if earlier is None:
            raise ModelError(f"{pair} do not join: {name!r} has a jump, but {before.phase!r} has no such state")
        if (sizes := (earlier.symbol.numel(), signal.symbol.numel()))[0] != sizes[1]:
            raise ModelError(f"{pair} do not join: {name!r} has size {sizes[0]} in one and {sizes[1]} in the other")
        ends, starts = _fixed(before, name, before.grid[-1]), _fixed(after, name, 0.0)
        for index in ends.keys() & starts.keys():
            if jump[index].is_constant() and not np.isclose(
                ends[index] + float(jump[index]), starts[index], 1e-9, 1e-9
            ):
                raise ModelError(
                    f"{pair} do not join: {name!r} ends at {ends[index]:g} and starts at {starts[index]:g}; "
                    f"fix only one of the two, or give the jump with join(..., {name}=...)"
                )
        gap = after.functional(signal.symbol, 0.0) - before.functional(earlier.symbol, before.grid[-1]) - jump
        rows[f"{name} from {before.phase} to {after.phase}"] = Condition(gap, ca.SX.zeros(sizes[0]), np.zeros(sizes[0]))
    return rows


def _fixed(phase: Statement, name: str, time: float) -> dict[int, float]:
    """Return the entries of a signal that are fixed to numbers at a time."""
    index_of = {entry.element_hash(): index for index, entry in enumerate(phase.signals[name].symbol.nonzeros())}
    return {
        index_of[row.element_hash()]: float(bound)
        for condition in phase.conditions.values()
        if condition.at == time and condition.penalty is None
        for row, bound, side in zip(
            condition.rows.nonzeros(), condition.bounds.nonzeros(), condition.sides, strict=True
        )
        if not side and row.element_hash() in index_of and bound.is_constant()
    }


def _require_joined(earlier: str, phase: Statement, waived: Mapping[str, object]) -> None:
    """A state that nothing holds at a phase's start would jump to wherever is cheapest."""
    conditions = (condition.rows for condition in phase.conditions.values() if condition.at == 0)
    at_start = stacked([*conditions, *(value.expression for value in phase.functionals if value.at == 0)])
    for name, signal in phase.signals.items():
        if not (signal.is_control or signal.is_algebraic or name in waived or any(depends(at_start, signal.symbol))):
            raise ModelError(
                f"phases {earlier!r} and {phase.phase!r} do not join: nothing says where {name!r} starts in "
                f"{phase.phase!r}. Use `join` with a state of that name in both, `start`, or a constraint. "
                f"join(..., {name}=None) leaves it free"
            )

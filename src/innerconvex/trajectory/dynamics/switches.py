"""Finds dynamics that jump at a time that the solver chooses.

A fixed grid cannot follow such a switch. Its time has no slope in any row, so a solve would leave it near its guess
and call that an optimum.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.flow import evaluate
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import Statement, stacked

_STEPS = frozenset({ca.OP_LT, ca.OP_LE, ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL})
_SAMPLES, _HALVINGS = 801, 40
_LEAST_JUMP = 1e-6  # of an expression's range


def has_steps_in_time(column: ca.SX, time: ca.SX) -> bool:
    return any(depends(_steps_in(column), time))


def require_fixed_switches(column: ca.SX, point: ca.SX, statement: Statement) -> None:
    steps = _steps_in(column)
    kinds = (depends(steps, symbols) for symbols in (statement.time, statement.unknown_constants(), point[:-1]))
    for step, (is_timed, moves, follows_path) in zip(steps.nonzeros(), zip(*kinds, strict=True), strict=True):
        if is_timed and moves and not follows_path and _jumps_at(step, column, point, statement):
            raise ModelError(
                f"the dynamics or an integrand jump at a time that moves with a variable or a free duration, at "
                f"{step!s:.60}. A grid cannot follow that. State each side as a phase of a `Mission`, with a "
                "`free_duration` if the time is to be found"
            )


def _steps_in(column: ca.SX) -> ca.SX:
    function = ca.Function("entries", [], [column], {"allow_free": True})
    if _STEPS.isdisjoint(map(function.instruction_id, range(function.n_instructions()))):
        return ca.SX(0, 1)
    found, seen, pending = [], set(), column.nonzeros()
    while pending:
        if (node := pending.pop()).element_hash() not in seen:
            seen.add(node.element_hash())
            found += [node] * (node.op() in _STEPS)
            pending += [] if node.is_leaf() else map(node.dep, range(node.n_dep()))
    return stacked(found)


def _jumps_at(step: ca.SX, column: ca.SX, point: ca.SX, statement: Statement) -> bool:
    """Compare both sides of the step, at a made-up point. A ramp whose branches meet is no jump."""
    random, end = np.random.default_rng(0), statement.grid[-1]
    constants, others = random.uniform(0.3, 0.7, statement.constants().numel()), random.uniform(0.3, 0.7, point.numel())
    function = ca.Function("along", [point, statement.constants()], [stacked([step, column])])

    def values(times: Array) -> Array:
        points = np.vstack([np.tile(others[:-1, None], len(times)), times])
        return np.asarray(evaluate(function, points, constants[:, None]))

    # The made-up constants may put the switch far outside the grid.
    spread = end * np.geomspace(1e-6, 1e6, _SAMPLES)
    times = np.r_[-spread[::-1], spread]
    sampled = values(times)
    changes = np.flatnonzero(sampled[0, :-1] != sampled[0, 1:])
    if not len(changes):
        return True
    change = changes[np.abs(times[changes]).argmin()]
    bracket = times[change : change + 2].copy()
    for _ in range(_HALVINGS):
        bracket[int(values(bracket.mean(keepdims=True))[0, 0] != sampled[0, change])] = bracket.mean()
    sides, sizes = values(bracket)[1:], np.abs(sampled[1:, change : change + 2]).max(axis=1)
    return bool((np.abs(sides[:, 1] - sides[:, 0]) > _LEAST_JUMP * sizes).any())

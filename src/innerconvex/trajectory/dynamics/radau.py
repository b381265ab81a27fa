"""Radau IIA collocation with three stages: order five, and no ringing however stiff the dynamics.

The knots of an interval are its start and then each stage of each substep, so the last is its end. A knot holds the
states that have no polynomial solution, with a column for each interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, cast

import casadi as ca
import numpy as np
from numpy.polynomial import Polynomial

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.flow import evaluate, joined, times_each
from innerconvex.trajectory.dynamics.system import System

STAGES = "collocation states"  # the problem's variable that holds the inner knots
_KNOTS = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_WEIGHTS = np.array([16 - 6**0.5, 16 + 6**0.5, 4]) / 36
# The slope of each knot's Lagrange polynomial, with a row for each stage.
_SLOPES = np.array([Polynomial.fit(_KNOTS, unit, 3).deriv()(_KNOTS[1:]) for unit in np.eye(4)]).T
_MOST_NEWTON_STEPS, _SETTLED = 20, 1e-6  # a step this short, of the state's size, leaves about its square
_NOISE = 1e-12  # of the largest state, whose rounding reaches the others


class Intervals(Protocol):
    """What collocation reads of a path. `left`, `slopes` and each knot have a column for each interval."""

    system: System
    left: Any
    slopes: Any
    constants: Any
    knots: list[Any]


def fractions_of(substeps: int) -> Array:
    """Return where in its interval each stage lies."""
    return (np.add.outer(np.arange(substeps), _KNOTS[1:]) / substeps).ravel()


def decay(rate: float) -> float:
    """Return what one step leaves of a mode that should keep exp(-rate)."""
    return (1 - 2 * rate / 5 + rate**2 / 20) / (1 + 3 * rate / 5 + 3 * rate**2 / 20 + rate**3 / 60)


def _algebraic(system: System) -> list[int]:
    return [system.flow.others.index(index) for index in system.motion.algebraic]


def _lagrange(knots: Array, places: Array) -> Array:
    is_own = np.eye(len(knots), dtype=bool)[:, :, None]
    gaps = np.where(is_own, 1, np.subtract.outer(knots, knots)[:, :, None])
    return np.where(is_own, 1, (places - knots[:, None]) / gaps).prod(axis=1)


def interpolated(system: System, knots: list[Any], columns: list[int], fractions: Array) -> Any:
    substeps = system.mesh.substeps
    steps = np.clip(np.ceil(fractions * substeps - 1e-12) - 1, 0, substeps - 1).astype(int)
    places = fractions * substeps - steps

    def blend(first: int) -> Any:
        weights = np.zeros((len(knots), len(columns)))
        weights[3 * steps + np.arange(first, 4)[:, None], np.arange(len(columns))] = _lagrange(_KNOTS[first:], places)
        weights[np.abs(weights) < 1e-14] = 0
        return sum(times_each(knot[:, columns], row) for knot, row in zip(knots, weights, strict=True) if row.any())

    return _with_jumps(system, blend)


def along_substep(system: System, knots: list[Any], columns: list[int], within: float, fractions: ca.SX) -> ca.SX:
    """Return the polynomials of the substep around one fraction of each interval, at unknown fractions."""
    step = int(within * system.mesh.substeps)
    places = fractions * system.mesh.substeps - step

    def blend(first: int) -> ca.SX:
        own, values = range(first, 4), 0
        for k in own:
            weight = math.prod((places - _KNOTS[j]) / (_KNOTS[k] - _KNOTS[j]) for j in own if j != k)
            values += knots[3 * step + k][:, columns] * ca.repmat(weight, len(system.flow.others), 1)
        return values

    return _with_jumps(system, blend)


def _with_jumps(system: System, blend: Callable[[int], Any]) -> Any:
    """An algebraic state jumps with a held control, so its polynomial leaves out the first knot."""
    values = blend(0)
    if (algebraic := _algebraic(system)) and system.held.numel():
        values[algebraic, :] = blend(1)[algebraic, :]
    return values


class Substep(NamedTuple):
    """Functions of an interval's first point, slopes, constants and length, and of one substep's number and knots."""

    equations: ca.Function
    newton: ca.Function  # the equations, and then their Jacobian in the last three knots, row by row
    areas: dict[int, ca.Function]  # of each integrand


def substep_of(system: System) -> Substep:
    if "substep" in system.remembered:
        return cast(Substep, system.remembered["substep"])
    flow, algebraic = system.flow, _algebraic(system)
    start, slope, constants, length = flow.arguments
    number, knots = ca.SX.sym("number"), ca.SX.sym("knots", len(flow.others), 4)
    step, points, rows = length / system.mesh.substeps, [], []
    for stage in range(1, 4):
        points.append(point := flow.with_series(start, (number + _KNOTS[stage]) / system.mesh.substeps))
        point[flow.others] = knots[:, stage]
        point[-1] -= flow.inside * step * (stage == 3)
        rates = flow.rate(point, slope, constants)[flow.others]
        # Differences from the first knot keep a large, slow state's digits.
        rows.append(row := (knots[:, 1:] - knots[:, 0]) @ _SLOPES[stage - 1, 1:] - step * rates)
        row[algebraic, :] = -rates[algebraic, :]
    arguments, equations = [*flow.arguments, number, ca.vec(knots)], ca.vertcat(*rows)
    slopes = ca.vec(ca.densify(ca.jacobian(equations, ca.vec(knots[:, 1:])).T))
    areas = {
        index: ca.Function(
            "area", arguments, [step * ca.horzcat(*(integrand(p, constants) for p in points)) @ _WEIGHTS]
        )
        for index, integrand in system.integrands.items()
    }
    functions = (ca.Function("substep", arguments, [result]) for result in (equations, ca.vertcat(equations, slopes)))
    system.remembered["substep"] = substep = Substep(next(functions), next(functions), areas)
    return substep


def applied(function: ca.Function, nodes: Intervals, number: int, knots: list[Any]) -> Any:
    """Return one of a `Substep`'s results, with a column for each interval."""
    lengths, own = nodes.system.lengths[None], joined(knots[3 * number : 3 * number + 4])
    return evaluate(function, nodes.left, nodes.slopes, nodes.constants, lengths, np.full((1, 1), number), own)


def for_each_substep(function: ca.Function, nodes: Intervals) -> list[Any]:
    return [applied(function, nodes, number, nodes.knots) for number in range(nodes.system.mesh.substeps)]


def straight_stages(system: System, left: Any, right: Any) -> Any:
    return joined([left + share * (right - left) for share in fractions_of(system.mesh.substeps)[:-1]])


def _newton_change(both: Array, size: int) -> Any:
    """Return what Newton's method subtracts from the last three knots, for each row of `Substep.newton`'s results."""
    try:
        return np.linalg.solve(both[:, size:].reshape(-1, size, size), both[:, :size, None])[:, :, 0]
    except np.linalg.LinAlgError:
        return np.full((len(both), size), np.nan)


def settle(newton: Callable[[], Array], stages: Array) -> bool:
    """Move the last three knots of one substep in place, where `newton` reads them. Return whether they settled."""
    for _ in range(_MOST_NEWTON_STEPS):
        (change,) = _newton_change(newton()[None], len(stages))
        stages -= change
        if not np.isfinite(change).all():
            return False
        if (np.abs(change) <= _SETTLED * np.abs(stages) + _NOISE * np.abs(stages).max()).all():
            return True
    return False


def solved_knots(nodes: Intervals, guesses: list[Array]) -> list[Array]:
    """Integrate every interval from its first knot by Newton's method. One that does not converge gets NaN."""
    newton, knots = substep_of(nodes.system).newton, [knot.copy() for knot in guesses]
    size, count = 3 * len(knots[0]), knots[0].shape[1]
    settled = _SETTLED * np.tile(np.abs(guesses).max(axis=(0, 2)), 3) + np.finfo(float).eps
    for number in range(nodes.system.mesh.substeps):
        for _ in range(_MOST_NEWTON_STEPS):
            change = _newton_change(applied(newton, nodes, number, knots).T, size)
            for stage, part in enumerate(change.T.reshape(3, -1, count)):
                knots[3 * number + stage + 1] -= part
            if not (moves := (np.abs(change) > settled).any(axis=1)).any():
                break
        knots[3 * number + 3][:, moves] = np.nan
    return knots

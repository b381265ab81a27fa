"""Radau IIA collocation with three stages: order five, and no ringing however stiff the dynamics.

The knots of an interval are its start and then each stage of each substep, so the last is its end. A knot holds the
states that have no polynomial solution, with a column for each interval.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import Polynomial

from innerconvex.model.names import Array
from innerconvex.trajectory.flow import evaluate, joined, times_each

if TYPE_CHECKING:
    from innerconvex.trajectory.nodes import Nodes
    from innerconvex.trajectory.system import System

STAGES = "collocation states"  # the problem's variable that holds the inner knots
_KNOTS = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_WEIGHTS = np.array([16 - 6**0.5, 16 + 6**0.5, 4]) / 36
# The slope of each knot's Lagrange polynomial, with a row for each stage.
_SLOPES = np.array([Polynomial.fit(_KNOTS, unit, 3).deriv()(_KNOTS[1:]) for unit in np.eye(4)]).T
_MOST_NEWTON_STEPS, _SETTLED = 20, 1e-7  # a step this short, of the state's size, leaves about its square


def fractions_of(substeps: int) -> Array:
    """Return where in its interval each stage lies."""
    return (np.add.outer(np.arange(substeps), _KNOTS[1:]) / substeps).ravel()


def weights_of(substeps: int) -> Array:
    return np.tile(_WEIGHTS, substeps) / substeps


def decay(rate: float) -> float:
    """Return what one step leaves of a mode that should keep exp(-rate)."""
    return (1 - 2 * rate / 5 + rate**2 / 20) / (1 + 3 * rate / 5 + 3 * rate**2 / 20 + rate**3 / 60)


def _algebraic(system: System) -> list[int]:
    return [system.flow.others.index(index) for index in system.motion.algebraic]


def _lagrange(knots: Array, places: Array) -> Array:
    others = (np.delete(knots, k)[:, None] for k in range(len(knots)))
    return np.array([((places - rest) / (knot - rest)).prod(axis=0) for knot, rest in zip(knots, others, strict=True)])


def interpolated(system: System, knots: list[Any], columns: list[int], fractions: Array) -> Any:
    substeps = system.mesh.substeps
    steps = np.clip(np.ceil(fractions * substeps - 1e-12) - 1, 0, substeps - 1).astype(int)
    places = fractions * substeps - steps

    def blend(first: int) -> Any:
        weights = np.zeros((len(knots), len(columns)))
        weights[3 * steps + np.arange(first, 4)[:, None], np.arange(len(columns))] = _lagrange(_KNOTS[first:], places)
        weights[np.abs(weights) < 1e-14] = 0
        return sum(times_each(knot[:, columns], row) for knot, row in zip(knots, weights, strict=True) if row.any())

    values = blend(0)
    if (algebraic := _algebraic(system)) and system.held.numel():  # which jump with a held control
        values[algebraic, :] = blend(1)[algebraic, :]
    return values


def stage_points(nodes: Nodes, stage: int, knot: Any) -> Any:
    system, substeps = nodes.system, nodes.system.mesh.substeps
    elapsed = fractions_of(substeps)[stage] * system.lengths
    points = system.flow(nodes.left, nodes.slopes, nodes.constants, system.grid[:-1], elapsed)
    points[system.flow.others, :] = knot
    if system.flow.inside and stage % 3 == 2:
        points[-1:, :] -= system.flow.inside * system.lengths[None] / substeps
    return points


def _residual(nodes: Nodes, points: Any, stage: int, knots: list[Any]) -> Any:
    """`knots` are the four of the stage's substep."""
    system, algebraic = nodes.system, _algebraic(nodes.system)
    rates = evaluate(system.flow.rate, points, nodes.slopes, nodes.constants)[system.flow.others, :]
    # Differences from the first knot keep a large, slow state's digits.
    rise = sum(weight * (knot - knots[0]) for weight, knot in zip(_SLOPES[stage % 3, 1:], knots[1:], strict=True))
    residual = rise - times_each(rates, system.lengths / system.mesh.substeps)
    if algebraic:
        residual[algebraic, :] = -rates[algebraic, :]
    return residual


def residuals(nodes: Nodes) -> list[Any]:
    """Return the collocation equations of each stage."""
    knots = nodes.knots
    return [
        _residual(nodes, stage_points(nodes, stage, knot), stage, knots[stage - stage % 3 :][:4])
        for stage, knot in enumerate(knots[1:])
    ]


def straight_stages(system: System, left: Any, right: Any) -> Any:
    return joined([left + share * (right - left) for share in fractions_of(system.mesh.substeps)[:-1]])


def solved_knots(nodes: Nodes, guesses: list[Array]) -> list[Array]:
    """Integrate every interval from its first knot by Newton's method. One that does not converge gets NaN."""
    system, knots = nodes.system, [knot.copy() for knot in guesses]
    others, size, count = system.flow.others, *knots[0].shape
    is_differential = ~np.isin(np.arange(size), _algebraic(system))
    steps = np.where(is_differential, system.lengths[:, None] / system.mesh.substeps, 1)[:, :, None]
    sizes = np.tile(np.abs(guesses).max(axis=(0, 2)), 3) + np.finfo(float).tiny
    for first in range(0, len(knots) - 1, 3):
        for _ in range(_MOST_NEWTON_STEPS):
            matrix, misses = np.tile(np.kron(_SLOPES[:, 1:], np.diag(is_differential)), (count, 1, 1)), []
            for stage in range(3):
                points, part = (
                    stage_points(nodes, first + stage, knots[first + stage + 1]),
                    slice(stage * size, (stage + 1) * size),
                )
                slopes = evaluate(system.rate_slopes, points, nodes.constants).T.reshape(count, system.x.numel(), -1)
                matrix[:, part, part] -= steps * slopes.swapaxes(1, 2)[:, others][:, :, others]
                misses.append(_residual(nodes, points, stage, knots[first : first + 4]))
            try:
                change = np.linalg.solve(matrix, np.vstack(misses).T[:, :, None])[:, :, 0]
            except np.linalg.LinAlgError:
                change = np.full((count, 3 * size), np.nan)
            for stage, part_of_change in enumerate(np.split(change.T, 3)):
                knots[first + stage + 1] -= part_of_change
            if not (moves := (np.abs(change) > _SETTLED * sizes + 1e-12).any(axis=1)).any():
                break
        knots[first + 3][:, moves] = np.nan
    return knots

"""Evaluates a numeric path between its nodes."""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

from innerconvex.model.names import Array
from innerconvex.trajectory.flow import evaluate
from innerconvex.trajectory.nodes import Nodes

DENSE_SAMPLES = 200  # steps in each interval


def spread_points(nodes: Nodes, steps: int = DENSE_SAMPLES) -> Array:
    """Return equally spaced points of each interval in turn, with both its ends."""
    return nodes.within(np.arange(len(nodes.system.lengths))[:, None], np.linspace(0, 1, steps + 1))


def worst_by_interval(excess: Array) -> Array:
    """Reduce rows at the dense points to their largest value in each interval. NaN counts as infinite."""
    return np.where(np.isnan(excess), np.inf, excess).reshape(len(excess), -1, DENSE_SAMPLES + 1).max(axis=2)


def bulges(dense: Array, samples: Array) -> Array:
    """Return how far each row rises, in each interval, above the straight lines between its samples."""
    samples = samples.reshape(len(dense), dense.shape[1] // (DENSE_SAMPLES + 1), -1)
    fine, coarse = np.linspace(0, 1, DENSE_SAMPLES + 1), np.linspace(0, 1, samples.shape[2])
    hats = np.array([np.interp(fine, coarse, unit) for unit in np.eye(len(coarse))])
    return worst_by_interval(dense - (samples @ hats).reshape(dense.shape))


def violations(nodes: Nodes) -> dict[str, float]:
    """Return the worst violation of each path constraint and of each signal's bounds, in the user's units."""
    system, points, worst = nodes.system, spread_points(nodes), {}
    for name, condition in (system.statement.conditions | system.bound_conditions).items():
        if condition.at is None and condition.rows.numel():
            excess = evaluate(system.function(system.real(condition.excess())), points, nodes.constants)
            worst[name] = max(float(worst_by_interval(excess).max()), 0.0)
    return worst


def dynamics_error(nodes: Nodes) -> float:
    """Return the largest gap between a node and an adaptive integration of the interval before it."""
    system = nodes.system

    def rate(_: float, flat: Array) -> Array:
        rates = evaluate(system.flow.rate, flat.reshape(nodes.left.shape), nodes.slopes, nodes.constants)
        if not np.isfinite(rates).all():
            raise FloatingPointError
        return (rates * system.lengths).ravel()

    try:
        run = solve_ivp(rate, (0, 1), nodes.left.ravel(), "DOP853", rtol=1e-11, atol=1e-13)
    except FloatingPointError:
        return np.inf
    real = system.function(system.real_point)
    ends = [evaluate(real, points, nodes.constants) for points in (run.y[:, -1].reshape(nodes.left.shape), nodes.right)]
    return float(np.abs(ends[0] - ends[1])[: system.x.numel()].max()) if run.success else np.inf

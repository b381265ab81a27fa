"""Evaluates a numeric path between its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.flow import evaluate
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.dynamics.trapezoid import ends_of

DENSE_SAMPLES = 200  # steps in each interval
_REFERENCE_STEPS = 16  # for each of Radau's own, which divides a smooth error by a million


def spread_points(nodes: Nodes, steps: int = DENSE_SAMPLES) -> Array:
    """Return equally spaced points of each interval in turn, with both its ends."""
    return nodes.within(np.arange(len(nodes.system.lengths))[:, None], np.linspace(0, 1, steps + 1))


def violations(nodes: Nodes) -> dict[str, float]:
    """Return the worst violation of each path constraint and of each signal's bounds, in the user's units."""
    system, worst = nodes.system, {}
    dense = None if system.is_discrete else spread_points(nodes)
    for name, condition in (system.statement.conditions | system.bound_conditions).items():
        if condition.at is None and condition.rows.numel():
            excess = system.real(condition.excess())
            points = ends_of(nodes, excess, condition.window).points if dense is None else dense
            values = evaluate(system.function(excess), points, nodes.constants)
            if dense is not None:
                values = np.where(is_in_window(system, condition.window, DENSE_SAMPLES), values, 0)
            worst[system.name(name)] = max(float(np.where(np.isnan(values), np.inf, values).max()), 0.0)
    return worst


def is_in_window(system: System, window: tuple[float, float] | None, steps: int) -> Any:
    """Return whether each of the spread points lies in the window, and in an interval that overlaps it."""
    (first, last), grid = window or (-np.inf, np.inf), system.grid[:, None]
    times = np.linspace(grid[:-1, 0], grid[1:, 0], steps + 1, axis=1)
    return ((first <= times) & (times <= last) & (first < grid[1:]) & (grid[:-1] < last)).ravel()


def dynamics_error(nodes: Nodes) -> float:
    """Return the largest gap between a node and an adaptive integration of the interval before it."""
    system = nodes.system
    if system.flow.scheme == "discrete":
        return float(np.abs(nodes.defects()).max())
    if system.flow.scheme == "radau":  # an explicit method would crawl, and cannot take algebraic states
        reference = nodes.integrated_on(
            system.on(system.mesh._replace(substeps=_REFERENCE_STEPS * system.mesh.substeps))
        )
        return _largest_gap(nodes, reference.ends())

    def rate(_: float, flat: Array) -> Array:
        rates = evaluate(system.flow.rate, flat.reshape(nodes.left.shape), nodes.slopes, nodes.constants)
        if not np.isfinite(rates).all():
            raise FloatingPointError
        return (rates * system.lengths).ravel()

    try:
        run = solve_ivp(rate, (0, 1), nodes.left.ravel(), "DOP853", rtol=1e-11, atol=1e-13)
    except FloatingPointError:
        return np.inf
    return _largest_gap(nodes, run.y[:, -1].reshape(nodes.left.shape)) if run.success else np.inf


def _largest_gap(nodes: Nodes, true_ends: Array) -> float:
    system = nodes.system
    real = system.function(system.real_point[: system.x.numel()])
    gap = np.abs(evaluate(real, true_ends, nodes.constants) - evaluate(real, nodes.right, nodes.constants)).max()
    return float(np.nan_to_num(gap, nan=np.inf, posinf=np.inf))

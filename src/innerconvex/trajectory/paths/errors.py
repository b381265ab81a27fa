"""Measures how well a scheme integrates a numeric path."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.flow import evaluate
from innerconvex.trajectory.dynamics.linear import MOST_SYMBOLIC_STIFFNESS
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import RUNNING, System

_LEAST_RANGE = 1e-3  # of a state's magnitude, for one that hardly moves
_NOISE = 10  # feasibility tolerances. The solver itself leaves gaps of nearly one


class Errors(NamedTuple):
    """With a column for each interval."""

    states: Array  # the gap to a finer integration, over the state's range
    integrals: Array  # the worst change of an integral, over its size

    def worst(self) -> float:
        return float(self.states.max())

    def by_interval(self) -> Array:
        return np.maximum(self.states.max(axis=0), self.integrals)


def is_approximate(system: System) -> bool:
    transition = system.flow.transition
    is_stepped = system.flow.scheme in ("runge-kutta", "radau") or (transition is not None and transition.is_symbolic)
    return is_stepped or (bool(system.integrands) and not system.is_discrete)


def errors_of(nodes: Nodes, is_on_dynamics: bool, cost: float, feasibility_tolerance: float) -> Errors:
    system, size = nodes.system, nodes.system.x.numel()
    states, integrals = np.zeros((size, len(system.lengths))), np.zeros(len(system.lengths))
    if not is_approximate(system) or (nodes.knots and not is_on_dynamics):
        return Errors(states, integrals)
    noise = _NOISE * feasibility_tolerance
    with np.errstate(all="ignore"):
        finer = nodes.integrated_on(system.finer)
        if system.flow.scheme != "exact":
            gaps = np.abs(finer.ends() - (nodes.right if is_on_dynamics else nodes.ends()))[:size]
            values = np.hstack([nodes.left[:size, :1], nodes.right[:size]])
            ranges = np.maximum(np.ptp(values, axis=1), _LEAST_RANGE * np.abs(values).max(axis=1))
            states = np.where(gaps <= noise, 0, gaps / ranges[:, None])
        elif (transition := system.flow.transition) and transition.is_symbolic:
            states[system.flow.others] = np.inf if stiffness_of(nodes).max() > MOST_SYMBOLIC_STIFFNESS else 0
        for index in system.integrands if is_on_dynamics else ():
            areas = nodes.areas(index)
            changes, sizes = np.abs(finer.areas(index) - areas), np.abs(areas).sum(axis=1, keepdims=True)
            shares = np.where(changes <= noise, 0, changes / np.maximum(sizes, abs(cost) * (index == RUNNING)))
            integrals = np.maximum(integrals, shares.max(axis=0))
    return Errors(*(np.where(np.isnan(part), np.inf, part) for part in (states, integrals)))


def has_finite_rates(nodes: Nodes) -> bool:
    return bool(np.isfinite(evaluate(nodes.system.flow.rate, nodes.left, nodes.slopes, nodes.constants)).all())


def stiffness_of(nodes: Nodes) -> Array:
    """Return each interval's length over the shortest time in which a mode decays there, or zero where none does."""
    system, size = nodes.system, nodes.system.x.numel()
    slopes = evaluate(system.rate_slopes, nodes.left, nodes.constants).T.reshape(-1, size, size)
    slopes[~np.isfinite(slopes).all(axis=(1, 2))] = 0
    if algebraic := system.motion.algebraic:
        rest = np.setdiff1d(np.arange(size), algebraic)
        through = slopes[:, rest][:, :, algebraic] @ np.linalg.pinv(slopes[:, algebraic][:, :, algebraic])
        slopes = slopes[:, rest][:, :, rest] - through @ slopes[:, algebraic][:, :, rest]
    return np.max(-np.linalg.eigvals(slopes).real, axis=1, initial=0) * system.lengths

"""Gives every gallery problem parameters, and compares its derivatives with central differences."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

import innerconvex as ic

TOLERANCE = 1e-12  # differences need far more digits than the derivative does


def with_parameters(solver: ic.Solver) -> ic.Solver:
    """A problem that has none gets a slight tilt of its cost in each variable, and keeps its answer's margins."""
    if (nlp := solver._nlp).names.parameters.size:
        return solver
    result = solver.solve()
    size = len(result.x)
    x, tilt = ca.SX.sym("x", size), ca.SX.sym("tilt", size)
    cost, rows, *limits = nlp.guarded(x, result._hidden())[:4]
    lower, upper = (ca.evalf(side).full().ravel() for side in limits)
    sizes = np.hstack([np.full(np.size(result[own]), np.abs(result[own]).max()) for own in nlp.names.variables.shapes])
    tilted = ic.Problem()
    own = tilted.variable("x", size, lower=lower[:size], upper=upper[:size], guess=result.x)
    given = tilted.parameter("tilt", size, default=0)
    cost += abs(result.cost) / size * ca.dot(tilt, x / np.maximum(sizes, 1e-3))
    cost, rows = ca.Function("tilted", [x, tilt], [cost, rows])(own, given)
    tilted.minimize(cost)
    tilted.constrain("rows", rows, lower=lower[size:], upper=upper[size:])
    return ic.Solver(tilted, tolerance=TOLERANCE)


def errors(solver: ic.Solver, result: ic.Result) -> Iterator[tuple[float, float]]:
    """Yield the relative errors of x's and the cost's derivatives for several steps.

    A long step may cross to other active constraints, and a short one drowns in the solves' own error.
    """
    given = result.parameters
    sizes = np.maximum(np.abs(given), 0.1 * np.abs(given).max() or 1)
    change = np.random.default_rng(0).normal(size=len(given)) * sizes
    x, _, cost = result.sensitivity().forward(change)
    size = max(np.abs(x).max(), 0.01 * np.abs(result.x).max())  # a tilt does not move a vertex
    start = None if result.between_nodes else result  # a warm solve would choose other margins

    def relative(found: np.ndarray) -> tuple[float, float]:
        return np.abs(found[:-1] - x).max() / size, abs(found[-1] / cost - 1)

    def slopes(step: float) -> np.ndarray:
        ahead, behind = (solver.solve(start, given + side * step * change) for side in (1, -1))
        return np.r_[ahead.x - behind.x, ahead.cost - behind.cost] / (2 * step)

    for step in (3e-5, 3e-4, 1e-4, 1e-3, 6e-5, 1.5e-4, 1e-5, 1e-6):
        central = slopes(step)
        yield relative(central)
        yield relative((4 * central - slopes(2 * step)) / 3)  # Richardson's extrapolation

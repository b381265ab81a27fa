"""Generates starts that differ widely and still meet the linear equalities."""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from innerconvex.model.names import Array
from innerconvex.runtime import _native
from innerconvex.solver import Solver
from innerconvex.trajectory.stating.dependence import is_nonlinear

_CANDIDATES_PER_START = 8
_LINEAR_ROWS: WeakKeyDictionary[Solver, ca.Function] = WeakKeyDictionary()


def _linear_rows(solver: Solver) -> ca.Function:
    """Return p -> (A, values at zero, lower, upper) for the variables and then the linear constraints."""
    if solver not in _LINEAR_ROWS:
        x, p = solver._nlp.function.sx_in()
        _, g, lower, upper, *_ = solver._nlp.function(x, p)
        rows = ca.vertcat(x, g)
        linear = [k for k, bends in enumerate(is_nonlinear(rows, x)) if not bends]
        outputs = [ca.jacobian(rows[linear], x), rows[linear], lower[linear], upper[linear]]
        _LINEAR_ROWS[solver] = ca.Function("linear", [p], ca.substitute(outputs, [x], [ca.SX.zeros(x.shape)]))
    return _LINEAR_ROWS[solver]


def _projector(matrix: sp.csr_array, sizes: Array) -> Callable[[Array, Array], Array]:
    """Return a function that moves columns the shortest way, in typical sizes, onto matrix @ x = right."""
    scaled = sp.csr_array(matrix @ sp.diags_array(sizes))
    lengths = np.sqrt(scaled.power(2).sum(axis=1)) + 1e-300
    scaled = sp.diags_array(1 / lengths) @ scaled
    # The shift lets dependent rows factorise, and repeating the solve removes its error.
    shifted = sp.block_array([[sp.eye_array(len(sizes)), scaled.T], [scaled, -1e-14 * sp.eye_array(len(lengths))]])
    solve = splu(sp.csc_array(shifted)).solve

    def project(points: Array, right: Array) -> Array:
        for _ in range(2):
            residual = (right[:, None] - matrix @ points) / lengths[:, None]
            points = points + sizes[:, None] * solve(np.vstack([np.zeros_like(points), residual]))[: len(sizes)]
        return points

    return project


def generate_starts(solver: Solver, centre: Array, parameters: Array, count: int, spread: float, seed: int) -> Array:
    """Return `count` rows, each up to `spread` typical sizes from the centre."""
    slopes, *vectors = _linear_rows(solver)(parameters)
    offset, lower, upper = (vector.full().ravel() for vector in vectors)
    equalities = np.flatnonzero(lower == upper)
    matrix, right = sp.csr_array(slopes.sparse())[equalities], (lower - offset)[equalities]
    lower, upper = lower[: len(centre), None], upper[: len(centre), None]
    magnitudes = np.abs(centre)
    common = np.sqrt(np.mean(magnitudes**2)) or 1.0
    width = (upper - lower).ravel()
    sizes = np.where(np.isfinite(width) & (width > 0), width / 2, 2 * np.maximum(magnitudes, common))
    project = _projector(matrix, sizes) if len(equalities) else lambda points, _: points

    routes, origin = _routes(solver, centre, parameters, count, seed), project(centre[:, None], right).T
    reach = np.abs((routes - origin) / sizes).max(axis=1, keepdims=True, initial=0)
    routes = origin + (routes - origin) * spread / np.maximum(reach, min(spread, 1))
    if len(routes) == count:
        return np.asarray(routes)

    # Moves that the equalities pass easily are the smooth ones of a trajectory, which change its route.
    generator = np.random.default_rng(seed)
    moves = sizes[:, None] * generator.standard_normal((len(centre), _CANDIDATES_PER_START * count))
    moves = project(moves, 0 * right)
    if len(equalities):  # favouring the large variables and projecting again smooths them further
        moves = project(moves * (0.3 + magnitudes[:, None] / common), 0 * right)
    lengths = np.abs(moves / sizes[:, None]).max(axis=0)
    moves *= spread * generator.uniform(0.5, 1, len(lengths)) * (lengths > 1e-9) / np.maximum(lengths, 1e-9)
    points = project(centre[:, None] + moves, right)
    for _ in range(30):  # alternate between the bounds and the equalities, ending on the latter
        if np.all((lower - 1e-9 <= points) & (points <= upper + 1e-9)):
            break
        points = project(np.clip(points, lower, upper), right)
    return np.vstack([routes, _far_apart(points.T, centre, sizes, count - len(routes))])


def _routes(solver: Solver, centre: Array, parameters: Array, count: int, seed: int) -> Array:
    """Return the runtime's starts, which clear the non-convex constraints. Without any, it has none that are better."""
    count *= solver._plan.sizes["nonconvex"] > 0 and not solver._calls
    own_seed = int(np.random.default_rng(seed).integers(2**32))
    drawn = (
        _native.draw_starts(solver._handle, centre.tobytes(), parameters.tobytes(), own_seed, count) if count else b""
    )
    return np.frombuffer(drawn).reshape(-1, len(centre))


def _far_apart(points: Array, centre: Array, sizes: Array, count: int) -> Array:
    """Choose each next point as the farthest from the centre and from those before it."""
    nearest, chosen = np.linalg.norm((points - centre) / sizes, axis=1), []
    for _ in range(count):
        chosen.append(points[np.argmax(nearest)])
        nearest = np.minimum(nearest, np.linalg.norm((points - chosen[-1]) / sizes, axis=1))
    return np.array(chosen)

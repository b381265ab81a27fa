"""Linear equalities beside nonlinear inequalities, with planted solutions, and nonlinear equalities."""

from itertools import pairwise

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic


def planted(rng, size, density):
    """Return a non-convex model whose global optimum is known, since its Lagrangian is convex."""
    x, optimum = ca.SX.sym("x", size), rng.normal(size=size)
    d = x - optimum
    matrix = rng.normal(size=(size // 3, size)) * (rng.random((size // 3, size)) < density)
    matrix = np.vstack([matrix, matrix[0] - 2 * matrix[-1]])  # one dependent row
    rows, pull = [], matrix.T @ rng.normal(size=len(matrix))
    for k in range(size // 2):
        i, j, m = (int(index) for index in rng.choice(size, 3, replace=False))
        slope = np.zeros(size)
        slope[[i, j, m]] = rng.normal(size=3)
        bend = [d[i] * d[j], -(d[i] ** 2), ca.cos(d[i] + d[m]) - 1, ca.sin(d[j]) ** 2][k % 4]
        is_active = k % 3 > 0
        rows.append(ca.dot(slope, d) + bend / 8 - (0 if is_active else rng.uniform(0.5, 2)))
        pull = pull + is_active * rng.uniform(0.1, 0.5) * slope
    cost = 1 + 2 * ca.sumsqr(d) + ca.sum1(d**4) - ca.dot(pull, d)
    lower = np.r_[matrix @ optimum, np.full(len(rows), -np.inf)]
    return Model(
        x, cost, [ca.DM(matrix) @ x, *rows], lbg=lower, ubg=np.r_[matrix @ optimum, np.zeros(len(rows))]
    ), optimum


@pytest.mark.parametrize("method", ["auto", "taylor"])
@pytest.mark.parametrize(("size", "density"), [(6, 1), (15, 1), (40, 0.1), (90, 0.04), (120, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_planted_solution(seed, size, density, method):
    rng = np.random.default_rng(seed)
    model, optimum = planted(rng, size, density)
    result = model.solve(optimum + rng.normal(size=size) / 2, method=method)
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(result.x, optimum, atol=1e-3)


def test_coefficients_and_right_sides_may_depend_on_parameters():
    problem = ic.Problem()
    x, matrix, right = problem.variable("x", 4), problem.parameter("matrix", (2, 4)), problem.parameter("right", 2)
    problem.minimize(ca.sumsqr(x))
    problem.constrain("plane", matrix @ x == right)
    solver, rng = ic.Solver(problem), np.random.default_rng(0)
    full = rng.normal(size=(2, 4))
    for a, b in [(full, [1, -2]), (full * [0, 1, 0, 1], [3, 0]), (full[[0, 0]], [2, 2]), (full * [[1], [0]], [1, 0])]:
        result = solver.solve(rng.normal(size=4), {"matrix": a, "right": b})
        assert result.status == "converged"
        np.testing.assert_allclose(result["x"], np.linalg.pinv(a) @ b, atol=1e-6)
        assert all(iterate.admissible for iterate in result.history[1:])
    conflict = solver.solve(0, {"matrix": full[[0, 0]], "right": [1, 2]})
    assert conflict.status == "infeasible"
    assert "plane[0]" in conflict.message
    assert "plane[1]" in conflict.message


def test_bounds_that_cross_for_some_parameters():
    problem = ic.Problem()
    x = problem.variable("x", lower=problem.parameter("least"), upper=1)
    problem.minimize(x**2)
    solver = ic.Solver(problem)
    assert solver.solve(0, [0.5])["x"] == pytest.approx(0.5)
    assert solver.solve(0, [1.0])["x"] == 1
    crossed = solver.solve(0, [2.0])
    assert (crossed.status, crossed.admissible) == ("infeasible", False)
    assert "the bound on x" in crossed.message


def test_the_sign_of_a_norms_weight_may_depend_on_a_parameter():
    problem = ic.Problem()
    x, weight = problem.variable("x", 2), problem.parameter("weight")
    problem.minimize(ca.sumsqr(x - ca.DM([3, 4])) / 2 + weight * ca.norm_2(x))
    solver = ic.Solver(problem)
    for value in (-2.0, 0.0, 1.0, 7.0):
        result = solver.solve([1, 1], [value])
        assert result.status == "converged"
        np.testing.assert_allclose(result.x, max(5 - value, 0) * np.array([0.6, 0.8]), atol=1e-5)


w = ca.SX.sym("w", 3)
NONLINEAR = {
    "circle from its centre": (Model(w, w[0] + w[1] + w[2] ** 2, [ca.sumsqr(w[:2])], lbg=2, ubg=2), [0, 0, 1], -2),
    "Maratos": (Model(w, 2 * (ca.sumsqr(w) - 1) - w[0], [ca.sumsqr(w)], lbg=1, ubg=1), [0.8, 0.6, 0], -1),
    "Waechter and Biegler": (
        Model(w, w[0], [w[0] ** 2 - w[1] - 1, w[0] - w[2] - 0.5], lbx=[-np.inf, 0, 0], lbg=0, ubg=0),
        [-2, 1, 1],
        1,
    ),
    "repeated row": (Model(w, ca.sum1(w), [ca.sumsqr(w)] * 2, lbg=3, ubg=3), [1, 0, -2], -3),
    "norm equal to one": (Model(w, ca.norm_2(w - ca.DM([0, 3, 4])), [ca.norm_2(w)], lbg=1, ubg=1), [1, 0, 0], 4),
}


@pytest.mark.parametrize("method", ["auto", "taylor"])
@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear_equalities_keep_the_promise(name, method):
    model, start, cost = NONLINEAR[name]
    solver = ic.Solver(model.problem(), method)
    result = solver.solve(start)
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(cost, abs=1e-6)
    assert "every iterate is admissible and no costlier" in solver.explain()
    for earlier, later in pairwise(result.history):
        assert later.merit_weight >= earlier.merit_weight
        assert later.merit < earlier.cost + later.merit_weight * earlier.violation * (not earlier.admissible)


def test_bang_bang_control_does_not_jam_on_its_bounds():
    """A planar quadrotor flips in least time, which its guess underestimates."""
    steps = 200
    nodes, duration = ca.SX.sym("nodes", 8, steps + 1), ca.SX.sym("duration")
    _, _, pitch, vx, vy, spin, left, right = ca.vertsplit(nodes)
    thrust = left + right
    rates = ca.vertcat(vx, vy, spin, -thrust * ca.sin(pitch), thrust * ca.cos(pitch) - 9.81, 10 * (left - right))
    defects = nodes[:6, 1:] - nodes[:6, :-1] - duration / steps / 2 * (rates[:, 1:] + rates[:, :-1])
    guess = np.linspace([0, 0, 0, 0, 0, 0, 5, 5], [10, 0, 2 * np.pi, 0, 0, 0, 5, 5], steps + 1)
    lower, upper = (np.tile([side * np.inf] * 6 + [limit] * 2, (steps + 1, 1)) for side, limit in ((-1, 0.5), (1, 10)))
    lower[::steps, :6] = upper[::steps, :6] = guess[::steps, :6]
    bounds = np.r_[lower.ravel(), 0.1], np.r_[upper.ravel(), 20]
    model = Model(ca.vertcat(ca.vec(nodes), duration), duration, [ca.vec(defects)], *bounds, 0, 0)
    start = np.r_[guess.ravel(), 3]
    result = model.solve(start)
    assert result.status == "converged"
    assert result.cost == pytest.approx(model.ipopt(start)["f"][0], rel=1e-5)
    assert result.newton_steps < 80

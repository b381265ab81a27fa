"""Rates of convergence, and what `converged` and the multipliers mean."""

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic

z = ca.SX.sym("z", 2)
x, y = z[0], z[1]
q = ca.SX.sym("q", 4)
HS71 = Model(
    q, q[0] * q[3] * ca.sum1(q[:3]) + q[2], [q[0] * q[1] * q[2] * q[3], ca.sumsqr(q)], 1, 5, [25, 40], [np.inf, 40]
)


@pytest.mark.parametrize("method", ["taylor", "auto", "cubic"])
def test_rate_is_quadratic_at_a_non_degenerate_minimum(method):
    model = Model(z, ca.exp(x) - x + ca.exp(y) - y + ca.sin(x) * ca.sin(y) / 2 - 2)
    errors = np.array([np.linalg.norm(it.x) for it in model.solve([0.8, 0.6], method=method, tolerance=1e-14).history])
    errors = errors[(errors < 0.3) & (errors > 1e-12)]
    assert len(errors) >= 3
    order = np.log(errors[-1] / errors[-2]) / np.log(errors[-2] / errors[-3])
    assert order > 1.8


def test_clipping_alone_is_linear_on_a_concave_constraint_and_true_curvature_is_not():
    model = Model(z, (x - 0.2) ** 2 + y**2, [ca.sumsqr(z)], lbg=1)
    clipped, automatic = (model.solve([0, 2], method=method) for method in ("taylor", "auto"))
    angles = np.array([np.arctan2(it.x[1], it.x[0]) for it in clipped.history])
    assert angles[-1] / angles[-2] == pytest.approx(0.8, abs=0.01)
    assert clipped.cost == pytest.approx(0.64, rel=1e-7)
    assert automatic.cost == pytest.approx(0.64, rel=1e-7)
    assert automatic.iterations < clipped.iterations / 2


@pytest.mark.parametrize("method", ["auto", "taylor"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
def test_short_steps_are_not_taken_for_convergence(method, tolerance):
    model = Model(z, 1 + (1 - x) ** 2 + 100 * (y - x**2) ** 2)
    result = model.solve([-1.2, 1], method=method, tolerance=tolerance)
    assert result.status == "converged"
    assert result.cost == pytest.approx(1, rel=tolerance)


MULTIPLIER_CASES = {
    "bounds, inequality and nonlinear equality": (HS71, [1, 5, 5, 1]),
    "eliminated equality and fixed variable": (
        Model(
            q,
            ca.sumsqr(q - 3) + q[0] * q[3],
            [q[0] + 2 * q[1], q[2] ** 2],
            [-9, -9, -9, 1],
            [9, 9, 9, 1],
            [1, 0],
            [1, 4],
        ),
        [0, 0, 1, 0],
    ),
    "norm and lower bound": (Model(z, x + 2 * y, [ca.norm_2(z), x - y], lbg=[-np.inf, 1], ubg=[2, 9]), [1, 1]),
}


@pytest.mark.parametrize("name", MULTIPLIER_CASES)
def test_multipliers_match_ipopt(name):
    model, start = MULTIPLIER_CASES[name]
    result, expected = model.solve(start), model.ipopt(start)
    np.testing.assert_allclose(result.x, expected["x"], atol=1e-5)
    np.testing.assert_allclose(result.bound_multipliers, expected["lam_x"], atol=1e-5)
    np.testing.assert_allclose(result.constraint_multipliers, expected["lam_g"], atol=1e-5)
    np.testing.assert_allclose(result.constraints, expected["g"], atol=1e-5)
    assert max(result.kkt) < 1e-5


@pytest.mark.parametrize("iterations", [1, 2, 500])
def test_stationarity_is_that_of_the_true_lagrangian(iterations):
    result = HS71.solve([1, 5, 5, 1], max_iterations=iterations)
    lagrangian = HS71.f + ca.dot(result.constraint_multipliers, HS71.nlp["g"]) + ca.dot(result.bound_multipliers, q)
    gradient = ca.Function("gradient", [q], [ca.gradient(lagrangian, q)])(result.x).full()
    assert result.kkt.stationarity == pytest.approx(np.abs(gradient).max(), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3, 1e6])
def test_units_do_not_change_the_answer(unit):
    def solve(unit):
        goal, obstacle = unit * ca.DM([3, 0.2]), unit * ca.DM([2.5, 0])
        model = Model(z, ca.sumsqr(z - goal) + unit * ca.norm_2(z), [ca.norm_2(z - obstacle) / unit], lbg=1)
        return model.solve([0.5 * unit, 2 * unit])

    plain, scaled = solve(1.0), solve(unit)
    assert scaled.status == "converged"
    assert scaled.cost / unit**2 == pytest.approx(plain.cost, rel=1e-7)
    np.testing.assert_allclose(scaled.x / unit, plain.x, atol=1e-4)


def test_a_second_descent_never_loses_the_first_answer():
    model = Model(z, ca.sin(3 * x) + ca.cos(2 * y) + ca.sumsqr(z) / 10)
    complete = model.solve([2, 1])
    first_descent = complete.history[-1].newton_steps
    assert complete.newton_steps > first_descent + 2
    cut = ic.Solver(model.problem(), max_newton_steps=complete.newton_steps - 1).solve([2, 1])
    assert (cut.status, cut.cost) == ("converged", complete.cost)
    assert cut.kkt.stationarity < 1e-6

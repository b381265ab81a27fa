"""SciPy functions that cannot be traced."""

import math
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import NonlinearConstraint, minimize, rosen, rosen_der

import innerconvex as ic
from benchmarks.support.black_boxes import PROBLEMS


def opaque(function):
    return lambda x, *args: function(np.asarray(x, dtype=float), *args)


def test_ten_problems_are_solved_with_the_promise_and_few_calls():
    ours = theirs = 0
    for name, problem in PROBLEMS.items():
        points = []
        result, calls = problem.solve(ic.minimize, callback=points.append)
        assert problem.is_solved(result) and not result.traced and result.nfev == calls, name
        first = next(number for number, x in enumerate(points) if problem.violation(x) <= 1e-8)
        assert all(problem.violation(x) <= 1e-8 for x in points[first:]), name
        assert all(problem.cost(later) <= problem.cost(earlier) for earlier, later in pairwise(points[first:])), name
        ours, theirs = ours + calls, theirs + problem.solve("SLSQP")[1]
    assert ours <= 3 * theirs


def test_the_result_says_which_way_each_function_went():
    circle = {"type": "ineq", "fun": lambda x: 1 - math.hypot(*x)}
    result = minimize(rosen, [0, 0], method=ic.minimize, constraints=[{"type": "ineq", "fun": lambda x: x[0]}, circle])
    assert result.fun == pytest.approx(0.04567481, abs=1e-7)
    assert not result.traced and list(result.untraced) == ["constraints[1]"] and "constraints[1]" in result.message
    assert minimize(rosen, [0, 0], method=ic.minimize).traced


@pytest.mark.parametrize("together", [False, True])
def test_the_users_derivatives_replace_differences(together):
    def cost(x, factor):
        return (factor * rosen(x), factor * rosen_der(x)) if together else factor * rosen(x)

    calls = []
    ring = NonlinearConstraint(
        opaque(lambda x: calls.append(1) or x @ x), 0, 1, jac=lambda x: sp.csr_array(2 * x[None])
    )
    jac = together or (lambda x, factor: factor * rosen_der(x))
    result = minimize(opaque(cost), np.zeros(8), (2,), ic.minimize, jac, constraints=ring)
    assert result.fun == pytest.approx(2 * minimize(rosen, result.x, method="SLSQP", constraints=ring).fun, rel=1e-6)
    assert result.nfev < 4 * result.njev
    np.testing.assert_allclose(result.jac, 2 * rosen_der(result.x))


def test_a_derivative_of_the_wrong_shape_is_named():
    with pytest.raises(ic.ModelError, match=r"derivative of fun has shape \(3,\)"):
        ic.minimize(opaque(rosen), [0, 0], jac=lambda x: np.zeros(3))


def test_compiled_routines():
    spline = CubicSpline(np.arange(6), (np.arange(6) - 2.3) ** 2)
    assert minimize(lambda x: spline(x[0]), [0.5], method=ic.minimize).x == pytest.approx([2.3], abs=1e-5)

    def misfit(rates):
        run = solve_ivp(lambda _, y: rates[0] - rates[1] * y, (0, 2), [0], t_eval=[0.5, 1, 2], rtol=1e-9, atol=1e-11)
        return np.sum((run.y[0] - 1.5 * (1 - np.exp(-2 * run.t))) ** 2)

    result = minimize(misfit, [1, 1], method=ic.minimize, bounds=[(0.1, 9)] * 2)
    assert result.success and result.x == pytest.approx([3, 2], abs=2e-3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_differences_follow_the_units_and_keep_to_the_bounds(unit):
    def cost(x):
        return math.sqrt(x[0] / unit - 1) ** 3 + (x[1] / unit - 3) ** 2 + x[0] / unit

    result = minimize(cost, [2 * unit, unit], method=ic.minimize, bounds=[(unit, None), (None, None)])
    assert result.success and result.x / unit == pytest.approx([1, 3], abs=1e-4)


def test_an_earlier_answer_with_rounding_for_zeros_is_a_fair_start():
    result = minimize(opaque(lambda x: 5 + np.sum((x - [1, 2]) ** 2)), [1e-17, 2], method=ic.minimize)
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-4)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_propagates_and_ctrl_c_returns_the_best_point(error):
    calls = []

    def cost(x):
        calls.append(x)
        if len(calls) == 20:
            raise error
        return rosen(np.asarray(x, float))

    if error is KeyboardInterrupt:
        result = minimize(cost, [-1, 1], method=ic.minimize)
        assert "interrupted" in result.message and result.fun == rosen(result.x) <= 4
    else:
        with pytest.raises(error):
            minimize(cost, [-1, 1], method=ic.minimize)


def test_noise_is_never_passed_off_as_an_optimum():
    random = np.random.default_rng(0)
    result = minimize(
        lambda x: float(x @ x) + 1e-3 * random.normal(), [3.0, 2.0], method=ic.minimize, options={"maxiter": 20}
    )
    assert not result.success or result.x @ result.x < 0.01

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize, rosen, rosen_der

import innerconvex as ic


def nearest(**arguments):
    return minimize(lambda x, target: np.sum((x - target) ** 2), [0, 0], args=3.0, method=ic.minimize, **arguments)


def valley(**arguments):
    return minimize(rosen, [-1.2, 1], method=ic.minimize, **arguments)


@pytest.mark.parametrize(
    "bounds",
    [Bounds(-1, 1), Bounds(ub=[1, 1]), [(None, 1), (1, 1)], [(0, 1)], np.array([[-np.inf, 1], [0, 1]])],
)
def test_each_form_of_bounds(bounds):
    result = nearest(bounds=bounds)
    assert_allclose(result.x, [1, 1], atol=1e-6)
    assert_allclose([result.jac, -result.v[-1]], -4, atol=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "eq", "fun": lambda x: x[0] + x[1] - 2},
        [{"type": "INEQ", "fun": lambda x, top: top - x, "args": (1,), "jac": lambda x, top: -np.eye(2)}],
        LinearConstraint([1, 1], ub=2),
        (LinearConstraint(sp.eye(2), -1, 1), NonlinearConstraint(lambda x: x, -np.inf, np.inf)),
        NonlinearConstraint(lambda x: x @ x, 1, 2),
        (entry for entry in [NonlinearConstraint(lambda x: (x[0], x[1]), [1, 0], [1, 1])]),
    ],
)
def test_each_form_of_constraints(constraints):
    result = nearest(constraints=constraints)
    assert result.success and result.status == 0
    assert_allclose(result.x, [1, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "3 limits for 2"),
        ({"bounds": (0, 1)}, "pair for each"),
        ({"bounds": [(0, 1), (2, 1)]}, "at index 1"),
        ({"constraints": {"type": "le", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": [sum]}, r"constraints\[0\] must be a dict"),
        ({"constraints": {"type": "eq", "fun": lambda x: None}}, "must return real numbers"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nearest(**arguments)


def test_a_function_that_also_returns_its_gradient():
    result = minimize(lambda x: (rosen(x), rosen_der(x)), [-1.2, 1], jac=True, method=ic.minimize)
    assert_allclose(result.x, [1, 1], atol=1e-5)


def test_limits_and_tolerance():
    stopped = valley(options={"maxiter": 3})
    assert (stopped.nit, stopped.success, stopped.admissible) == (3, False, True)
    assert stopped.fun == pytest.approx(rosen(stopped.x))
    loose, tight = (nearest(bounds=Bounds(-1, 1), tol=tol) for tol in (1e-2, 1e-11))
    assert abs(tight.fun - 8) < 1e-9 < abs(loose.fun - 8) < 8e-2
    with pytest.warns(OptimizeWarning, match="eps"):
        valley(options={"eps": 1e-6})


def test_each_form_of_callback():
    points = []
    result = valley(callback=points.append)
    assert len(points) == result.nit
    assert_allclose(points[-1], result.x)

    def stop_below_one(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    assert valley(callback=stop_below_one).fun == pytest.approx(next(rosen(x) for x in points if rosen(x) < 1))
    assert valley(callback=lambda x, state: state.nit == 2).nit == 2


def test_an_infeasible_model_names_its_constraint():
    result = nearest(bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], lb=5))
    assert not result.success and not result.admissible
    assert "constraints[0]" in result.message


@pytest.mark.parametrize("name", ["catol", "feasibility_tol"])
def test_a_limit_on_violation_decides_success(name):
    clash = [LinearConstraint([1, 0], 0, 0), LinearConstraint([1, 0], lb=1e-9)]
    assert nearest(constraints=clash).success
    assert not nearest(constraints=clash, options={name: 1e-12}).success
    assert nearest(bounds=Bounds(0, 1), options={name: 0}).fun == pytest.approx(8)


def test_a_target_ends_an_unbounded_descent():
    result = minimize(lambda x: -np.log(x[0]), [1], method=ic.minimize, bounds=[(1, None)], options={"f_target": -2})
    assert result.success and "f_target" in result.message
    assert result.fun == pytest.approx(-np.log(result.x[0])) and result.fun <= -2


@pytest.mark.parametrize(
    "options", [{"integrality": [0, 1]}, {"maximize": True}, {"obj_scaling_factor": -1}, {"f_target": "low"}]
)
def test_options_that_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        valley(options=options)


def test_keep_feasible_holds_for_every_point_shown():
    def highest_shown(keep_feasible):
        disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=keep_feasible)
        points = []
        far = NonlinearConstraint(lambda x: x[0] ** 3 + 9 * x[0], 100, 100)
        points.append(nearest(constraints=[disc, far], callback=points.append).x)
        return max(x @ x for x in points)

    assert highest_shown(True) <= 1 < highest_shown(False)


def test_the_gradient_ignores_a_branch_not_taken():
    with np.errstate(invalid="ignore"):
        result = minimize(
            lambda x: np.where(x[0] > 0, x[0] ** 1.5, 0) + np.sum(x**2),
            [-3, 1],
            method=ic.minimize,
            bounds=Bounds(-5, -1),
        )
    assert_allclose(result.jac, [-2, -2], atol=1e-6)

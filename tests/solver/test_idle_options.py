"""Options that cannot apply under nonlinear equalities raise one warning, at the user's line."""

import pickle
import warnings
from contextlib import contextmanager

import casadi as ca
import numpy as np
import pytest
from control.vehicles import pendulum

import innerconvex as ic
from innerconvex.control import Controller
from innerconvex.trajectory import TrajectorySolver

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = ca.SX.sym("x", 2)
CIRCLE = {"x": X, "f": X[0] + 2 * X[1], "g": ca.sumsqr(X)}


@contextmanager
def one_warning(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    assert [(warning.filename, text in str(warning.message)) for warning in caught] == [(__file__, True)]


@pytest.mark.parametrize("options", [{"stopping": "decrease"}, {"penalty": "slack"}, {"penalty": "cost"}])
def test_an_option_that_is_said_to_have_no_effect_has_none(options):
    problem, ((name, value),) = ic.Problem.from_nlp(CIRCLE, lbg=1, ubg=1), options.items()
    with one_warning(f"{name}={value!r} has no effect"):
        solver = ic.Solver(problem, **options)
    paths = ([iterate.x for iterate in own.solve([3, 1]).history] for own in (solver, ic.Solver(problem)))
    np.testing.assert_array_equal(*paths)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"method": "taylor"}, "method='taylor'"),
        ({"method": ic.Cubic()}, "method='cubic'"),
        ({"penalty": 5}, "penalty=5"),
    ],
)
def test_the_options_of_convex_steps_warn_once_and_not_from_a_pickle(options, text):
    with one_warning(f"{text} has no effect"):
        pickle.loads(pickle.dumps(ic.Solver(ic.Problem.from_nlp(CIRCLE, lbg=1, ubg=1), **options)))


def test_the_method_of_a_term():
    problem = ic.Problem()
    x = problem.variable("x", 2)
    problem.constrain("circle", ca.sumsqr(x) == 1)
    problem.minimize(problem.term("twist", x[0] ** 3 * x[1], method="taylor"))
    with one_warning("method='taylor' of term 'twist'"):
        ic.Solver(problem)


@pytest.mark.parametrize(("method", "lower"), [("taylor", None), ("linearise", 1)])
def test_options_that_apply_raise_no_warning(method, lower):
    solver = ic.Solver(ic.Problem.from_nlp(CIRCLE, lbg=lower, ubg=1), method, stopping="decrease", penalty="cost")
    assert solver.solve([3, 1]).cost == pytest.approx(-(5**0.5), rel=1e-3)


def test_nlpsol_warns_once_when_its_bounds_make_an_equality():
    solver = ic.nlpsol("solver", CIRCLE, {"method": "taylor"})
    solver(x0=[3, 1], ubg=1)
    with one_warning("method='taylor'"):
        solver(x0=[3, 1], lbg=1, ubg=1)
        solver(x0=[3, 1], lbg=1, ubg=1, lbx=-5)


def test_a_trajectory_warns_once_for_all_its_meshes():
    with one_warning("penalty='slack'"):
        solver = TrajectorySolver(pendulum(), accuracy=1e-3, penalty="slack")
        assert len(solver.solve().times) > 16
        with ca.global_pickle_context():
            stored = pickle.dumps(solver)
        with ca.global_unpickle_context():
            pickle.loads(stored)


def test_a_controller_warns_once_for_all_its_copies():
    with one_warning("stopping='decrease'"):
        Controller(pendulum(), stopping="decrease").fresh().step([0.1, 0])

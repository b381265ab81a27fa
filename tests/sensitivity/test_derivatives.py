"""Derivatives of an optimum, judged by closed forms and by central differences."""

import pickle

import casadi as ca
import numpy as np
import pytest
from catalogue import CATALOGUE
from numpy.testing import assert_allclose

import innerconvex as ic


def solved(cost, constraints=lambda x, p: [], parameters=(0.0,), guess=(1.0,), options=None, **bounds):
    problem = ic.Problem()
    x = problem.variable("x", len(guess), guess=guess, **bounds)
    p = problem.parameter("p", len(parameters), default=parameters)
    problem.minimize(cost(x, p))
    for number, constraint in enumerate(constraints(x, p)):
        problem.constrain(f"limit_{number}", constraint)
    solver = ic.Solver(problem, **(options or {}))
    return solver, solver.solve()


def assert_matches_differences(solver, result, step=1e-4, has_smooth_rows=True):
    sensitivity, generator = result.sensitivity(), np.random.default_rng(0)
    change = generator.normal(size=len(result.parameters))
    ahead, behind = (solver.solve(result.history[0].x, result.parameters + side * step * change) for side in (1, -1))
    changes = sensitivity.forward(change)
    for name, found in changes._asdict().items():
        if name == "constraints" and not has_smooth_rows:
            continue
        expected = (getattr(ahead, name) - getattr(behind, name)) / (2 * step)
        assert_allclose(found, expected, atol=1e-5 * max(1, np.abs(expected).max(initial=0)))
    weights = [generator.normal(size=np.shape(part))[()] for part in changes]
    gradient = sensitivity.reverse(weights[0], constraints=weights[1], cost=weights[2])
    assert gradient @ change == pytest.approx(sum(map(np.dot, weights, changes)), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-2}, {"method": "taylor"}, {"explore": True}])
@pytest.mark.parametrize("size", [ca.norm_2, lambda x: ca.sumsqr(x)])
def test_the_nearest_point_outside_a_ball_follows_the_constraints_curvature(size, options):
    goal = np.array([0.3, -0.2, 0.6])
    _, result = solved(lambda x, p: ca.sumsqr(x - p), lambda x, _: [size(x) >= 1], goal, [1, -1, 1], options)
    sensitivity, unit = result.sensitivity(), goal / 0.7
    assert_allclose(sensitivity.jacobian(), (np.eye(3) - np.outer(unit, unit)) / 0.7, atol=1e-7)
    assert_allclose(sensitivity.gradient("p"), -0.6 * unit, atol=1e-8)


MODELS = {
    "on a cone's side": (lambda x, p: ca.dot(x, p), lambda x, p: [ca.norm_2(x) <= p[0]]),
    "at a cone's apex": (lambda x, p: 9 * ca.norm_2(x[:2] - p[:2]) + ca.sumsqr(x - p[2]), lambda x, p: []),
    "an idle cone": (lambda x, p: ca.sumsqr(x - p**2), lambda x, p: [ca.norm_2(x) <= 99]),
    "a tie in an idle maximum": (lambda x, p: ca.sumsqr(x - p - [0, 1.6, -2]), lambda x, p: [ca.norm_inf(x) <= 9]),
    "an idle norm at zero": (lambda x, p: ca.sumsqr(x - p + [1.2, -0.4, 0]), lambda x, p: [ca.norm_2(x[:2]) <= 9]),
    "absolute values": (lambda x, p: 1.5 * ca.norm_1(x - 0.1 * p) + ca.sumsqr(x - p), lambda x, p: []),
    "a maximum": (lambda x, p: ca.mmax(p * x) + 0.1 * ca.sumsqr(x), lambda x, p: [ca.norm_inf(x) <= 9 * p[0]]),
    "a kink that is not lifted": (
        lambda x, p: x[1] * ca.fabs(x[0] - p[0]) + (x[1] - 2 * p[0]) ** 2 + 0.3 * x[0] + (x[2] - x[0]) ** 2,
        lambda x, p: [],
    ),
    "linear equalities": (lambda x, p: ca.sum1(ca.cosh(x)), lambda x, p: [x[0] + x[1] == p[0] ** 2, x[2] == p[1]]),
    "in the coefficients": (lambda x, p: ca.sum1(ca.cosh(x)), lambda x, p: [ca.dot(x, p) == 2]),
    "a curved equality": (lambda x, p: ca.dot(x, p), lambda x, p: [ca.sumsqr(x * p) + x[0] * x[1] / 2 == 3 + p[1]]),
    "a vertex": (lambda x, p: ca.sum1(x), lambda x, p: [x >= ca.sin(p), ca.sum1(x) <= 50]),
    "a limit given twice": (lambda x, p: ca.sumsqr(x), lambda x, p: [ca.sum1(x) >= p[0], 2 * ca.sum1(x) >= 2 * p[0]]),
    "a table": (
        lambda x, p: (
            ca.interpolant("t", "bspline", [np.arange(-4.0, 5)], np.cosh(np.arange(-4.0, 5)))(x[0] * p[0])
            + ca.sumsqr(x - p)
        ),
        lambda x, p: [],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_kinds_of_optimum(name):
    solver, result = solved(*MODELS[name], [1.2, -0.4, 2.0], [1, 2, 1], {"tolerance": 1e-13})
    assert_matches_differences(
        solver, result, has_smooth_rows=name not in ("a tie in an idle maximum", "an idle norm at zero")
    )


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_catalogue_with_a_tilted_cost_and_moved_limits(name):
    (model, start, _), generator = CATALOGUE[name], np.random.default_rng(1)
    tilt, shift = ca.SX.sym("tilt", len(start)), ca.SX.sym("shift", len(model.g))
    nlp = model.nlp | {"p": ca.vertcat(tilt, shift), "f": model.f + ca.dot(tilt, model.x), "g": model.nlp["g"] + shift}
    solver = ic.Solver(ic.Problem.from_nlp(nlp, **model.bounds), tolerance=1e-13)
    assert_matches_differences(solver, solver.solve(start, 0.01 * generator.normal(size=nlp["p"].numel())))


def test_names_shapes_and_the_sign_of_a_maximum():
    problem = ic.Problem()
    a, weights = problem.parameter("a", default=2), problem.parameter("weights", (2, 2), default=[[1, 2], [3, 4]])
    x, y = problem.variable("x", (2, 2)), problem.variable("y", upper=a)
    problem.maximize(y - ca.sumsqr(x) + 2 * ca.dot(x, weights))
    sensitivity = ic.Solver(problem).solve().sensitivity()
    assert_allclose(sensitivity.gradient("weights"), [[-2, -4], [-6, -8]], rtol=1e-8)
    assert_allclose(sensitivity.jacobian("x", "weights"), np.eye(4), atol=1e-8)
    assert_allclose(sensitivity.jacobian("y"), [[1, 0, 0, 0, 0]], atol=1e-7)
    assert_allclose(sensitivity.forward({"a": 3}).x, [0, 0, 0, 0, 3], atol=1e-6)
    assert_allclose(sensitivity.reverse({"y": 2}, cost=1), [1, -2, -6, -4, -8], rtol=1e-6)
    with pytest.raises(KeyError, match="no parameter is named 'x'"):
        sensitivity.gradient("x")
    for act in (lambda: sensitivity.forward([np.nan] * 5), lambda: sensitivity.reverse(cost=np.inf)):
        with pytest.raises(ValueError, match=r"NaN|finite"):
            act()


@pytest.mark.parametrize("offset", [0, 5])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize("edge", [0, 2])
@pytest.mark.parametrize("size", [1, 2])
def test_a_limit_that_is_just_reached_leaves_only_the_costs_derivative(size, edge, scale, offset):
    def sensitivity(place):
        cost = lambda x, p: offset + ca.sumsqr((x - p) / scale)  # noqa: E731
        places, guess = scale * np.array([place, 0][:size]), scale * np.array([3, 1][:size])
        return solved(cost, lambda x, _: [x[0] >= edge * scale], places, guess)[1].sensitivity()

    with pytest.raises(ic.NoDerivativeError, match="limit_0 is weakly active") as caught:
        sensitivity(edge).jacobian()
    assert caught.value.reason == "weakly_active"
    assert_allclose(sensitivity(edge).gradient(), 0, atol=1e-6 / scale)
    assert [sensitivity(edge + move).jacobian()[0, 0] for move in (-1e-4, 1e-4)] == pytest.approx([0, 1], abs=1e-6)


REFUSED = {
    "a valley": ("singular_hessian", lambda x, p: (x[0] + x[1] - p[0]) ** 2, lambda x, p: []),
    "a flat bottom": (
        "singular_hessian",
        lambda x, p: 1 + (x[0] - 2) ** 4 + (p[0] - 1) * x[0] + x[1] ** 2,
        lambda *_: [],
    ),
    "an edge": ("singular_hessian", lambda x, p: x[0] + p[0] * x[1], lambda x, p: [x[0] + x[1] >= 1, x >= 0]),
    "a ring": ("singular_hessian", lambda x, p: ca.sumsqr(x), lambda x, p: [ca.sumsqr(x) >= p[0]]),
    "two limits": ("dependent_constraints", lambda x, p: ca.sumsqr(x), lambda x, p: [x[0] >= p[0], x[0] >= 1]),
    "two equalities": ("dependent_constraints", lambda x, p: ca.sumsqr(x), lambda x, p: [x[0] == p[0], x[0] == 1]),
    "a norm's edge": ("weakly_active", lambda x, p: ca.norm_2(x) + ca.sumsqr(x - ca.vertcat(p, 0)) / 2, lambda *_: []),
    "no answer": ("not_converged", lambda x, p: x[0], lambda x, p: [ca.sumsqr(x) <= -p[0]]),
    "no bottom": ("not_converged", lambda x, p: p[0] * x[0], lambda x, p: []),
}


@pytest.mark.parametrize("name", REFUSED)
def test_it_says_why_no_derivative_exists(name):
    reason, *model = REFUSED[name]
    _, result = solved(*model, [1.0], [2.5, 1.5])
    with pytest.raises(ic.NoDerivativeError, match="no derivative exists") as caught:
        result.sensitivity().jacobian()
    assert pickle.loads(pickle.dumps(caught.value)).reason == reason


def test_a_solve_that_was_stopped_or_stored_has_none():
    solver, result = solved(lambda x, p: ca.cosh(x - p))
    with pytest.raises(ic.NoDerivativeError, match="time_limit"):
        solver.solve(time_limit=0).sensitivity()
    with pytest.raises(ValueError, match="unpickled"):
        pickle.loads(pickle.dumps(result)).sensitivity()

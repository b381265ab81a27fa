"""Predictive control: tracking costs, blank starts, and plans that feed the next solve."""

import casadi as ca
import numpy as np
import pytest
from judging import FEASIBILITY, Model
from solver.manoeuvring import model_of

import innerconvex as ic
from benchmarks.support import manoeuvres
from benchmarks.support.ablation import with_options
from benchmarks.support.closed_loop import Controller


@pytest.mark.parametrize(("name", "most_steps"), [("bicycle", 20), ("quadrotor", 20), ("chain", 10)])
def test_a_tracking_problem_takes_few_steps_cold_and_warm(name, most_steps):
    manoeuvre = getattr(manoeuvres, name)()
    controller, first = Controller(manoeuvre), np.array(manoeuvre.first, dtype=float)
    cold = controller.solver.solve(manoeuvre.guess(), first)
    assert (cold.status, cold.newton_steps <= most_steps) == ("converged", True)
    assert controller.solver._plan.sizes["stages"] >= manoeuvre.nodes - 1

    flown = list(controller.fly(12))
    assert all(step.result.status == "converged" for step in flown)
    assert np.median([step.result.newton_steps for step in flown]) <= 4
    controller.solver = with_options(controller.solver, max_newton_steps=1)
    for step in flown:
        hurried = controller.solver.solve(step.shifted, step.state)
        cost, violation = controller.judge(hurried.x, step.state)
        assert hurried.admissible and violation <= FEASIBILITY and cost == hurried.cost


def test_a_blank_start_finds_ipopts_route_and_a_guessed_route_is_kept():
    manoeuvre = manoeuvres.bicycle()._replace(nodes=21, state_limits=lambda x: manoeuvres.clearances(x, [(18, 0.4, 2)]))
    model = model_of(manoeuvre)
    solver = ic.Solver(model.problem(), tolerance=1e-4)
    blank, costs = solver.solve(manoeuvre.guess()), []
    model.assert_promise(blank)
    for side in (-1, 1):
        guess = manoeuvre._replace(route=lambda s, side=side: [38 * s, 3 * side * np.sin(np.pi * s), 0, 9, 0]).guess()
        result, reference = solver.solve(guess), model.ipopt(guess)["f"][0]
        assert (result.status, result.cost) == ("converged", pytest.approx(reference, rel=1e-3))
        costs.append(reference)
    assert costs[0] < 0.9 * costs[1]
    assert blank.cost == pytest.approx(costs[0], rel=1e-3)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.parametrize("count", [1, 30])
def test_a_saddle_that_only_the_equalities_curvature_shows_is_left(count, tolerance):
    x, y = ca.SX.sym("x", count), ca.SX.sym("y", count)
    model = Model(ca.vertcat(x, y), ca.sumsqr(x) + ca.sumsqr(y - 2), [y - x**2], lbg=0, ubg=0)
    result = model.solve(0, tolerance=tolerance)  # the vertex is stationary, and the cost alone is convex there
    assert (result.status, result.cost) == ("converged", pytest.approx(1.75 * count, rel=10 * tolerance))


@pytest.mark.parametrize("distance", [0.02, 0.3, 3, 300])
def test_a_large_residual_does_not_slow_or_fool_a_sum_of_squares(distance):
    w = ca.SX.sym("w", 2, 20)
    targets = distance * np.array([np.cos(np.arange(20)), np.sin(np.arange(20))])
    model = Model(ca.vec(w), ca.sumsqr(w - targets), [ca.sum1(w**2).T], lbg=1, ubg=1)
    result = model.solve(0.7, tolerance=1e-6)
    assert (result.status, result.newton_steps < 100) == ("converged", True)
    assert result.cost == pytest.approx(20 * (distance - 1) ** 2, rel=1e-5)


def test_stable_dynamics_with_bounded_controls_are_admissible_at_once():
    manoeuvre = manoeuvres.van_der_pol()
    model = model_of(manoeuvre)
    result = model.solve(manoeuvre.guess(), max_newton_steps=1)
    model.assert_promise(result)
    assert result.admissible


def test_a_long_chain_of_integrators_keeps_its_equalities_only_for_a_tight_tolerance():
    x, u = ca.SX.sym("x", 2, 401), ca.SX.sym("u", 1, 400)
    gaps = x[:, 1:] - x[:, :-1] - ca.vertcat(x[1, :-1], u) / 400
    rows = [ca.vec(gaps), x[:, 0], x[:, -1] - ca.DM([1, 0])]
    model = Model(ca.veccat(x, u), ca.sumsqr(u) / 400, rows, lbg=0, ubg=0)
    loose, tight = (ic.Solver(model.problem(), tolerance=tolerance) for tolerance in (1e-2, 1e-8))
    assert (loose._plan.sizes["kept"], tight._plan.sizes["stages"] > 0) == (0, True)
    for solver, accuracy in ((loose, 1e-2), (tight, 1e-5)):
        result = solver.solve()
        assert (result.status, result.cost) == ("converged", pytest.approx(12, rel=accuracy))  # in continuous time

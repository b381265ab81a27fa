"""The promise under nonlinear dynamics, and problems on which Newton steps easily go astray."""

from itertools import pairwise

import casadi as ca
import numpy as np
import pytest
from judging import FEASIBILITY, Model
from solver.manoeuvring import model_of

import innerconvex as ic
from benchmarks.support import manoeuvres as problems
from benchmarks.support.ablation import with_options


def assert_flyable(manoeuvre, point):
    """Simulate each interval with NumPy, apart from the transcription that the solver saw."""
    states, controls, duration = manoeuvre.unpack(point)
    x, u = ca.SX.sym("x", states.shape[1]), ca.SX.sym("u", controls.shape[1])
    rate = ca.Function("rate", [x, u], [manoeuvre.rate(x, u)])
    h, reached = duration / len(controls), states[:-1].T
    k1 = rate(reached, controls.T).full()
    k2 = rate(reached + h / 2 * k1, controls.T).full()
    k3 = rate(reached + h / 2 * k2, controls.T).full()
    k4 = rate(reached + h * k3, controls.T).full()
    # Each node's copy of the duration may drift from the first by the tolerance.
    slack = FEASIBILITY * (1.01 + manoeuvre.is_timed * np.abs(k1).max())
    np.testing.assert_allclose(reached + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), states[1:].T, rtol=0, atol=slack)
    for state, given in ((states[0], manoeuvre.first), (states[-1], manoeuvre.last or [])):
        assert all(abs(state[i] - value) <= FEASIBILITY for i, value in enumerate(given) if value is not None)
    assert all(abs(states[-1, i] - states[0, i] - gain) <= FEASIBILITY for i, gain in manoeuvre.laps)
    assert np.all((controls >= manoeuvre.control_range[0]) & (controls <= manoeuvre.control_range[1]))
    limits = ca.vertcat(-1, *manoeuvre.state_limits(x), *manoeuvre.control_limits(x, u))
    assert ca.Function("limits", [x, u], [limits])(reached, controls.T).full().max() <= FEASIBILITY


COARSE = {"brachistochrone": 21, "zermelo": 21, "acrobot": 31, "bicycle": 21, "soaring": 21, "mars_landing": 21}


@pytest.mark.parametrize("name", COARSE)
def test_a_solve_may_stop_after_any_number_of_newton_steps(name):
    manoeuvre = getattr(problems, name)()._replace(nodes=COARSE[name])
    if name == "acrobot":
        manoeuvre = manoeuvre._replace(duration=1.5)
    model = model_of(manoeuvre)
    solver = ic.Solver(model.problem(), tolerance=1e-6)
    whole = solver.solve(manoeuvre.guess())
    assert whole.status == "converged"
    model.assert_promise(whole)
    usable = []
    for steps in range(1, whole.newton_steps + 1):
        capped = with_options(solver, max_newton_steps=steps).solve(manoeuvre.guess())
        assert capped.newton_steps <= steps
        usable.append(capped.admissible)
        if capped.admissible:
            assert_flyable(manoeuvre, capped.x)
    assert usable == sorted(usable)
    assert np.mean(usable) >= 0.35


def simulated(manoeuvre, controls):
    states, step = [np.array(manoeuvre.first, dtype=float)], manoeuvre.step()
    for control in controls:
        states.append(step(states[-1], control, manoeuvre.duration / len(controls)).full().ravel())
    return np.r_[np.c_[states[:-1], controls].ravel(), states[-1]]


@pytest.mark.parametrize("name", ["van_der_pol", "acrobot"])
def test_an_admissible_start_improves_steadily(name):
    manoeuvre = getattr(problems, name)()
    model = model_of(manoeuvre)
    result = model.solve(simulated(manoeuvre, np.zeros((manoeuvre.nodes - 1, 1))), tolerance=1e-6)
    model.assert_promise(result)
    assert (result.status, result.history[0].admissible) == ("converged", True)
    halfway = min(iterate.cost for iterate in result.history if iterate.newton_steps <= result.newton_steps / 2)
    assert halfway - result.cost < 0.25 * (result.history[0].cost - result.cost)


def test_a_shifted_plan_is_usable_at_once_in_a_closed_loop():
    problem = ic.Problem()
    state = problem.parameter("state", 2, default=[0.4, 0])
    x, u = problem.variable("x", (2, 31)), problem.variable("u", 30, lower=-8, upper=8)

    def advance(x, u):  # an inverted pendulum, which falls within the horizon if it is flown open loop
        return x + 0.1 * ca.vertcat(x[1, :], 9.81 * ca.sin(x[0, :]) + u)

    problem.constrain("start", x[:, 0] == state)
    problem.constrain("dynamics", x[:, 1:] == advance(x[:, :-1], u.T))
    problem.minimize(ca.sumsqr(x) + 0.1 * ca.sumsqr(u))
    solver, now = ic.Solver(problem), np.array([0.4, 0])
    plan = solver.solve()
    for push in np.random.default_rng(0).normal(0, 0.3, 10):
        now = advance(ca.DM(now), plan["u"][0] + push).full().ravel()
        shifted = {"x": np.c_[plan["x"][:, 1:], plan["x"][:, -1]], "u": np.r_[plan["u"][1:], 0]}
        plan = solver.solve(shifted, {"state": now})
        first = next(iterate for iterate in plan.history if iterate.admissible)
        assert (plan.status, first.newton_steps <= 1) == ("converged", True)
        reached = advance(ca.DM(first["x"][:, :-1]), ca.DM(first["u"]).T).full()
        np.testing.assert_allclose(reached, first["x"][:, 1:], rtol=0, atol=FEASIBILITY)


def test_shuffled_collocation_with_an_algebraic_state_is_admissible_early():
    nodes, order = 30, np.random.default_rng(1).permutation(120)
    w = ca.SX.sym("w", 120)
    position, speed, force, drag = (w[order[k : k + nodes].tolist()] for k in range(0, 120, nodes))
    rates = ca.horzcat(speed, force - drag - ca.sin(position))
    defects = ca.diff(ca.horzcat(position, speed), 1, 0) - 0.05 * (rates[1:, :] + rates[:-1, :])
    rows = [ca.vec(defects), drag + drag**3 - speed, position[0], speed[0], position[-1] - 2, speed[-1]]
    model = Model(w, ca.sumsqr(force), rows, lbg=0, ubg=0)
    result = model.solve(np.zeros(120), tolerance=1e-8)
    model.assert_promise(result)
    assert result.cost == pytest.approx(model.ipopt(np.zeros(120))["f"][0], rel=1e-6)
    assert next(iterate.newton_steps for iterate in result.history if iterate.admissible) <= result.newton_steps / 2


def test_zermelo_from_any_heading():
    solver = ic.Solver(model_of(problems.zermelo()).problem())
    for heading in np.linspace(-3, 3, 25):
        result = solver.solve(problems.zermelo()._replace(control_guess=[heading]).guess())
        assert (result.status, result.cost) == ("converged", pytest.approx(5.2649, rel=1e-3)), heading  # Betts's value


@pytest.mark.parametrize("nodes", [51, 201])
def test_goddards_steps_do_not_follow_the_mesh(nodes):
    manoeuvre = problems.goddard()._replace(nodes=nodes)
    result = model_of(manoeuvre).solve(manoeuvre.guess(), tolerance=1e-6)
    assert (result.status, result.cost) == ("converged", pytest.approx(-18550.87, rel=1e-5))
    assert result.newton_steps <= 120


@pytest.mark.parametrize("nodes", [41, 81])
def test_an_idle_engine_does_not_hold_a_transfer_short_of_its_optimum(nodes):
    manoeuvre = problems.low_thrust()._replace(nodes=nodes)
    result = model_of(manoeuvre).solve(manoeuvre.guess(), tolerance=1e-6)
    assert (result.status, result.cost) == ("converged", pytest.approx(-603.935, rel=2e-3))  # the published mass


def test_too_little_fuel_is_infeasible_and_names_the_mass():
    manoeuvre = problems.mars_landing(dry_mass=1600)._replace(nodes=21)
    result = model_of(manoeuvre).solve(manoeuvre.guess())
    assert (result.status, result.newton_steps < 2000) == ("infeasible", True)
    assert f"the bound on x[{len(result.x) - 2}] does most" in result.message


def test_a_limit_that_is_not_in_the_way_is_not_named():
    w = ca.SX.sym("w", 2)
    result = Model(w, ca.sum1(w), [ca.sumsqr(w)], lbx=-5, ubx=5, lbg=-1, ubg=-1).solve([1, 2])
    assert (result.status, "stays violated" in result.message) == ("infeasible", True)


def test_equalities_that_plainly_disagree_are_infeasible():
    w = ca.SX.sym("w", 2)
    model = Model(w, ca.sum1(w), [ca.sumsqr(w)] * 2, lbg=[1, 1.001], ubg=[1, 1.001])
    result = model.solve([1, 2])
    assert result.status == "infeasible"
    assert all(later.merit_weight >= earlier.merit_weight for earlier, later in pairwise(result.history))

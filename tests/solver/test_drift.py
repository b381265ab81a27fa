"""Dynamics that keep a norm which both ends fix, so that the integrator's drift makes the equalities disagree."""

import casadi as ca
import numpy as np
import pytest
from judging import FEASIBILITY, Model
from solver.manoeuvring import model_of

import innerconvex as ic
from benchmarks.support.ablation import with_options
from benchmarks.support.manoeuvres import Manoeuvre, rigid_landing


def slew(nodes):
    inertia = ca.DM([1, 2, 2.6])

    def rate(x, u):
        real, imaginary, spin = x[0], x[1:4], x[4:]
        turning = ca.vertcat(-ca.dot(imaginary, spin), real * spin + ca.cross(imaginary, spin)) / 2
        return ca.vertcat(turning, (u - ca.cross(spin, inertia * spin)) / inertia)

    return Manoeuvre(
        rate, nodes, 6, [1, *[0] * 6], [0] * 3, [*[0.5] * 4, 0, 0, 0],
        control_range=(-1, 1), stage_cost=lambda x, u: ca.sumsqr(u), final_cost=lambda x, duration: 0,
    )  # fmt: skip


def turn(nodes):
    """A car whose heading is a unit vector."""
    return Manoeuvre(
        lambda x, u: ca.vertcat(x[2:], -u * x[3], u * x[2]), nodes, 4, [0, 0, 1, 0], [0.3], [2, 2.5, 0, 1],
        stage_cost=lambda x, u: u**2, final_cost=lambda x, duration: 0,
    )  # fmt: skip


def least_cost_by_ipopt(manoeuvre, unit, start):
    """Free the last norm, and bound the drift by what the rows' tolerances can hide."""
    model = model_of(manoeuvre._replace(last=[None if i == unit[-1] else v for i, v in enumerate(manoeuvre.last)]))
    size, step = len(manoeuvre.first), manoeuvre.step()
    nodes = ca.reshape(ca.vertcat(model.x, manoeuvre.control_guess), -1, manoeuvre.nodes)
    reached = step.map(manoeuvre.nodes - 1)(
        nodes[:size, :-1], nodes[size:, :-1], manoeuvre.duration / (nodes.size2() - 1)
    )
    lost = (ca.sumsqr(nodes[unit, :-1]) - ca.sumsqr(reached[unit, :])) / 2 / FEASIBILITY
    hidden = ca.sum1(ca.vec(ca.sqrt(nodes[unit, 1:] ** 2 + 1e-6)))
    rows, lower, upper = [*model.g, lost / hidden], np.r_[model.lbg, -1], np.r_[model.ubg, 1]
    settings = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_init": 1e-6}
    nlp = Model(model.x, model.f, rows).nlp
    solver = ca.nlpsol("peer", "ipopt", nlp, {"print_time": False, "ipopt": settings})
    answer = solver(x0=start, lbx=model.lbx, ubx=model.ubx, lbg=lower, ubg=upper)
    assert solver.stats()["success"]
    return float(answer["f"])


@pytest.mark.parametrize(
    ("manoeuvre", "unit"), [(slew(14), [0, 1, 2, 3]), (slew(19), [0, 1, 2, 3]), (turn(25), [2, 3]), (turn(27), [2, 3])]
)
def test_the_answer_bends_no_further_than_the_drift_needs(manoeuvre, unit):
    model = model_of(manoeuvre)
    solver = ic.Solver(model.problem(), tolerance=1e-6)
    result = solver.solve(manoeuvre.guess())
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(least_cost_by_ipopt(manoeuvre, unit, result.x), rel=2e-4)
    for again in (solver.solve(result), solver.solve(result.x)):
        model.assert_promise(again)
        assert (again.status, again.cost) == ("converged", pytest.approx(result.cost, rel=1e-5))
    for steps in range(1, result.newton_steps, 3):
        model.assert_promise(with_options(solver, max_newton_steps=steps).solve(manoeuvre.guess()))


def test_a_landing_may_fix_its_whole_quaternion():
    manoeuvre = rigid_landing()._replace(last=[None, 0, 0, 0, -0.1, 0, 0, 1, 0, 0, 0, 0, 0, 0])
    model = model_of(manoeuvre)
    solver = ic.Solver(model.problem(), tolerance=1e-6)
    strict, relaxed = (with_options(solver, feasibility_tolerance=t).solve(manoeuvre.guess()) for t in (1e-8, 1e-7))
    model.assert_promise(strict)
    assert (relaxed.status, relaxed.cost) == ("converged", pytest.approx(5.808, rel=1e-3))  # IPOPT's last cost
    assert (strict.status, relaxed.cost < strict.cost < 1.01 * relaxed.cost) == ("converged", True)
    assert np.abs(np.diff(np.linalg.norm(manoeuvre.unpack(relaxed.x)[0][:, 7:11], axis=1))).max() < 2e-7


def test_a_drift_that_no_fair_answer_hides_is_reported():
    manoeuvre = turn(19)
    model = model_of(manoeuvre)
    result = model.solve(manoeuvre.guess())
    model.assert_promise(result)
    assert (result.status, result.admissible, result.newton_steps < 200) == ("stalled", False, True)
    assert "raise feasibility_tolerance" in result.message


def test_a_slight_disagreement_that_no_move_changes_is_reported():
    w = ca.SX.sym("w", 2)
    model = Model(w, ca.sum1(w), [ca.sumsqr(w)] * 2, lbg=[1, 1 + 1e-7], ubg=[1, 1 + 1e-7])
    result = model.solve([1, 2])
    model.assert_promise(result)
    assert (result.status in ("stalled", "infeasible"), result.admissible) == (True, False)

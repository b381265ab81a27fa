"""Refined meshes, against published optima and closed forms."""

import casadi as ca
import numpy as np
import pytest

from benchmarks.support.classics import CLASSICS
from innerconvex.trajectory import Trajectory, TrajectorySolver


@pytest.mark.parametrize("name", CLASSICS)
def test_published_optima(name):
    path = TrajectorySolver(CLASSICS[name].trajectory(), accuracy=1e-4).solve()
    assert path.status == "converged" and path.admissible and path.cost_error <= 1e-4 * abs(path.cost)
    assert path.cost == pytest.approx(CLASSICS[name].published, rel=1e-4)


def uneven_dash(hold):
    dash = Trajectory(3.0, 6, hold=hold)
    duration = dash.free_duration(0.1)
    push = dash.chain("x", "v", "push")[2]
    dash.start(x=0, v=0)
    dash.end(x=1, v=0)
    dash.constrain("limits", [push <= 1, push >= -2])
    dash.minimize(terminal=duration)
    return dash


@pytest.mark.parametrize("hold", ["first", "zero"])
def test_nodes_gather_at_a_switch(hold):
    path = TrajectorySolver(uneven_dash(hold), accuracy=1e-5).solve()
    assert path.status == "converged" and path.cost == pytest.approx(np.sqrt(3), rel=1e-5) and len(path.times) < 50
    assert path.times[np.diff(path.times).argmin()] == pytest.approx(2 / np.sqrt(3), abs=0.02)


def test_a_limit_on_a_state_is_met_between_the_first_nodes():
    """The problem of Bryson and Denham."""
    bounce = Trajectory(1.0, 5)
    x, _, push = bounce.chain("x", "v", "push")
    bounce.start(x=0, v=1)
    bounce.end(x=0, v=-1)
    bounce.constrain("wall", x <= 1 / 9)
    bounce.minimize(running=push**2 / 2)
    assert TrajectorySolver(bounce, accuracy=1e-5).solve().cost == pytest.approx(4, rel=2e-5)


def test_a_deadline_keeps_the_coarse_path_and_says_so():
    solver = TrajectorySolver(uneven_dash("zero"), accuracy=1e-4)
    hurried = solver.solve(time_limit=30)
    assert hurried.status == "time_limit" and hurried.admissible and "did not reach the accuracy" in hurried.message
    path = solver.solve()
    assert solver.solve(time_limit=30).cost == path.cost < hurried.cost
    np.testing.assert_allclose(solver.replan(path, 0.0).times, path.times, atol=1e-4)


def test_an_optimum_that_no_mesh_attains_is_no_success():
    """The control would have to be an impulse."""
    kick = Trajectory(1.0, 3, hold="zero")
    _, u = kick.state("x"), kick.control("u", lower=0)
    kick.dynamics(x=u)
    kick.start(x=0)
    kick.end(x=1)
    kick.minimize(running=ca.sqrt(kick.time + 1e-12) * u)
    path = TrajectorySolver(kick, accuracy=1e-3).solve()
    assert path.cost < 1e-2 and path.admissible
    assert path.status == "stalled" and "did not reach the accuracy" in path.message

"""Stiff and algebraic dynamics, the running cost, and verdicts that hold for the true dynamics."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq
from trajectory.flying import flown

import innerconvex as ic
from innerconvex.trajectory import Trajectory, TrajectorySolver


def lagged_swing(lag, **options):
    swing = Trajectory(4.0, 21, **options)
    angle, spin, torque = swing.state("angle"), swing.state("spin"), swing.state("torque")
    command = swing.control("command", lower=-3, upper=3)
    lag = swing.parameter("lag") if lag is None else lag
    swing.dynamics(angle=spin, spin=torque - ca.sin(angle), torque=(command - torque) / lag)
    swing.start(angle=0, spin=0, torque=0)
    swing.end(angle=np.pi, spin=0)
    swing.minimize(running=command**2)
    return swing


def require_true_swing(path, lag):
    def rate(_, state, given):
        return [state[1], state[2] - np.sin(state[0]), (given["command"] - state[2]) / lag, given["command"] ** 2]

    end = flown(path, rate, np.zeros(4), "LSODA")[-1]
    assert path.status == "converged" and path.admissible
    np.testing.assert_allclose(end[[0, 1, 3]], [np.pi, 0, path.cost], atol=2e-3)


@pytest.mark.parametrize(("lag", "hold"), [(0.1, "first"), (0.01, "first"), (1e-3, "zero"), (1e-4, "first")])
def test_a_lag_of_any_speed_is_followed(lag, hold):
    path = TrajectorySolver(lagged_swing(lag, hold=hold)).solve()
    require_true_swing(path, lag)
    assert path.dynamics_error < 1e-3


def test_a_lag_that_only_a_solve_reveals():
    solver = TrajectorySolver(lagged_swing(None))
    hurried = solver.solve({"lag": 0.01}, time_limit=30)
    assert not hurried.admissible and "no time limit" in hurried.message
    for lag in (1e-3, 0.01):
        require_true_swing(path := solver.solve({"lag": lag}), lag)
    assert solver.solve({"lag": 0.01}, time_limit=30).cost == pytest.approx(path.cost, rel=1e-5)
    assert solver.replan(path, 0.0, time_limit=30).cost == pytest.approx(path.cost, rel=1e-5)


@pytest.mark.parametrize("lag", [0.01, 1e-3])
def test_a_chosen_scheme_that_misses_is_no_success_and_no_proof_of_infeasibility(lag):
    path = TrajectorySolver(lagged_swing(lag, substeps=2), max_iterations=50).solve()
    assert path.status in ("stalled", "iteration_limit") and not path.admissible
    assert "scheme='radau'" in path.message


def test_the_plain_problem_of_stiff_dynamics_is_right_too():
    swing = lagged_swing(1e-3)
    assert ic.Solver(swing.problem()).solve().cost == pytest.approx(TrajectorySolver(swing).solve().cost, rel=1e-4)


def test_substeps_follow_the_error_and_the_tolerance_is_the_users():
    def spinning(**options):
        top = Trajectory(6.0, 4, **options)
        x = top.state("x", 2)
        top.dynamics(x=ca.sumsqr(x) * 2 * ca.vertcat(-x[1], x[0]))
        top.start(x=[1, 0])
        return top

    np.testing.assert_allclose(TrajectorySolver(spinning()).solve()["x"][-1], [np.cos(12), np.sin(12)], atol=2e-3)
    coarse = TrajectorySolver(spinning(substeps=5)).solve()
    assert coarse.status == "stalled" and not coarse.admissible and "Raise `substeps`" in coarse.message
    assert TrajectorySolver(spinning(substeps=5), dynamics_tolerance=0.5).solve().status == "converged"


def test_linear_dynamics_with_a_tiny_time_constant_as_a_parameter():
    filtered = Trajectory(1.0, 5)
    y = filtered.state("y")
    filtered.dynamics(y=(1 - y) / filtered.parameter("lag"))
    filtered.start(y=0)
    np.testing.assert_allclose(TrajectorySolver(filtered).solve({"lag": 1e-6})["y"], [0, 1, 1, 1, 1], atol=1e-3)


@pytest.mark.parametrize("hold", ["first", "zero"])
@pytest.mark.parametrize("scheme", ["auto", "radau"])
def test_the_running_cost_is_the_true_integral(scheme, hold):
    swing = Trajectory(4.0, 11, scheme=scheme, hold=hold)
    angle, spin, torque = swing.state("angle"), swing.state("spin"), swing.control("torque")
    swing.dynamics(angle=spin, spin=torque - ca.sin(angle))
    swing.start(angle=0, spin=0)
    swing.end(angle=np.pi, spin=0)
    swing.minimize(running=torque**2 + spin**2 * swing.time)
    path = TrajectorySolver(swing).solve()
    end = flown(path, lambda t, y, u: [y[1], u["torque"] - np.sin(y[0]), u["torque"] ** 2 + y[1] ** 2 * t], [0, 0, 0])[
        -1
    ]
    assert path.cost == pytest.approx(end[2], rel=2e-4)
    swing.minimize(running=torque**2, rule="trapezoid")
    path = TrajectorySolver(swing).solve()
    squares = path["torque"] ** 2
    assert path.cost == pytest.approx(
        0.4 * (squares[:-1] + squares[1:] if hold == "first" else 2 * squares[:-1]).sum() / 2
    )


@pytest.mark.parametrize("hold", ["first", "zero"])
def test_an_algebraic_state(hold):
    tank = Trajectory(2.0, 9, hold=hold)
    level, flow, valve = tank.state("level"), tank.algebraic("flow"), tank.control("valve", lower=0)
    tank.dynamics(level=-flow, flow=flow**3 + flow == valve * level)
    tank.start(level=3)
    tank.end(level=1)
    tank.minimize(running=valve**2)
    path = TrajectorySolver(tank).solve()

    def root(level, valve):
        return brentq(lambda flow: flow**3 + flow - valve * level, -9, 9, xtol=1e-14)

    assert path.status == "converged" and path.dynamics_error < 1e-3
    np.testing.assert_allclose(
        flown(path, lambda _, y, u: [-root(y[0], u["valve"])], [3])[:, 0], path["level"], atol=1e-4
    )
    for time in (0.0, 0.3, 1.01):
        now = path.at(time)
        assert now["flow"] == pytest.approx(root(now["level"], now["valve"]), abs=1e-3)


def switched(rate_of, is_free=False):
    cart = Trajectory(2.0, 5)
    cart.state("x")
    if is_free:
        cart.free_duration(2, 2.5)
    cart.dynamics(x=rate_of(cart.time, cart.variable("switch", guess=0.7, lower=0, upper=2), cart.state("y")), y=0)
    cart.start(x=0, y=1)
    return cart


@pytest.mark.parametrize(
    ("rate", "is_free"),
    [
        (lambda time, switch, y: ca.if_else(time < switch, y, -1), False),
        (lambda time, switch, y: ca.sign(time**2 - switch), False),
        (lambda time, switch, y: (time >= 1) * y, True),
    ],
)
def test_a_switch_at_a_free_time_is_refused_with_a_pointer_to_phases(rate, is_free):
    with pytest.raises(ic.ModelError, match="phase of a `Mission`"):
        TrajectorySolver(switched(rate, is_free))


def test_a_ramp_and_a_switch_at_a_node_are_taken():
    ramp = switched(lambda time, switch, y: ca.if_else(time < 1, time * y**2, y**2), True)
    path = TrajectorySolver(ramp).solve()
    assert path["x"][-1] == pytest.approx(path.duration - 0.5, abs=1e-3)
    step = switched(lambda time, switch, y: ca.if_else(time < 1, y**2, -2 * y**2))
    np.testing.assert_allclose(TrajectorySolver(step).solve()["x"], [0, 0.5, 1, 0, -1], atol=1e-7)


def test_stiffness_that_the_guess_does_not_show():
    """Robertson's reactions, whose fast one needs a species that is absent at the start."""

    def rates(y):
        first, second, third = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [second - first, first - second - third, third]

    reactor = Trajectory(40.0, 11)
    reactor.dynamics(y=rates(reactor.state("y", 3, lower=0)))
    reactor.start(y=[1, 0, 0])
    path = TrajectorySolver(reactor).solve()
    assert path.status == "converged"
    np.testing.assert_allclose(path["y"], flown(path, lambda _, y, __: rates(y), [1, 0, 0], "LSODA"), 1e-4, 1e-12)

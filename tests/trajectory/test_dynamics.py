"""Each kind of dynamics, against closed forms and SciPy's integrator."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import innerconvex as ic
from innerconvex.trajectory import Trajectory, TrajectorySolver

GRID = [0, 0.2, 0.5, 0.7, 1.3, 1.5, 2.0]
# name: (the spring's acceleration in terms of position, time and a parameter; whether it is linear; the accuracy)
SPRINGS = {
    "chain with gravity": (lambda x, t, k: -k, True, 1e-9),
    "time-invariant": (lambda x, t, k: -9 * x + k**2, True, 1e-9),
    "with a parameter": (lambda x, t, k: -(k**2) * x, True, 1e-9),
    "time-varying": (lambda x, t, k: -(4 + ca.sin(3 * t)) * x + k * ca.cos(t), True, 1e-9),
    "polynomial forcing": (lambda x, t, k: k * t**2, True, 1e-9),
    "time-varying with a parameter": (lambda x, t, k: -k * t * x, True, 1e-4),
    "pendulum": (lambda x, t, k: -k * ca.sin(x), False, 1e-4),
}


def integrated(path, rate, start, times):
    """Return the states at these times under the path's control, restarting at each node."""
    states, found = np.array(start, float), []
    for left, right in zip(path.times[:-1], path.times[1:], strict=True):
        first, middle = (path.at(time)["u"] for time in (left, (left + right) / 2))
        line = np.polynomial.Polynomial.fit([left, (left + right) / 2], [first, middle], 1)
        run = solve_ivp(rate, (left, right), states, args=(line,), rtol=1e-12, atol=1e-13, dense_output=True)
        states = run.y[:, -1]
        found += [run.sol(time) for time in times if left < time <= right]
    return np.array(found)


@pytest.mark.parametrize("hold", ["first", "zero"])
@pytest.mark.parametrize("name", SPRINGS)
def test_path_follows_the_true_dynamics(name, hold):
    spring, is_linear, accuracy = SPRINGS[name]
    trajectory = Trajectory(2.0, GRID, hold=hold, substeps=8)
    x, v, u = trajectory.state("x"), trajectory.state("v"), trajectory.control("u")
    trajectory.dynamics(x=v, v=u + spring(x, trajectory.time, trajectory.parameter("k")))
    trajectory.start(x=1, v=0)
    trajectory.waypoint(0.9, x=0.3)
    trajectory.end(x=0, v=0.5)
    trajectory.minimize(running=u**2)
    path = TrajectorySolver(trajectory).solve({"k": 3.0})
    times = np.array([0.1, 0.5, 0.9, 1.77, 2.0])
    true = integrated(path, lambda t, y, u: [y[1], u(t) + spring(y[0], t, 3.0)], [1, 0], times)
    assert path.status == "converged"
    np.testing.assert_allclose(np.c_[path.at(times)["x"], path.at(times)["v"]], true, atol=accuracy)
    np.testing.assert_allclose([true[2, 0], *true[-1]], [0.3, 0, 0.5], atol=accuracy)
    assert path.dynamics_error < accuracy
    problem = trajectory.problem()._snapshot().function
    unknowns = ca.SX.sym("z", problem.size1_in(0))
    assert ca.is_linear(problem(unknowns, 3.0)[1], unknowns) == is_linear


def test_a_step_in_the_dynamics_is_not_taken_for_linear():
    trajectory = Trajectory(1.0, 3)
    _, v = trajectory.state("x"), trajectory.state("v")
    trajectory.dynamics(x=v, v=-ca.sign(v))  # dry friction
    trajectory.start(x=0, v=2)
    assert TrajectorySolver(trajectory).solve()["v"] == pytest.approx([2, 1.5, 1])


def test_dynamics_error_shows_a_coarse_integration():
    errors = []
    for substeps in (1, 2):
        trajectory = Trajectory(1.0, 3, substeps=substeps)
        trajectory.dynamics(x=-(trajectory.state("x") ** 2))
        trajectory.start(x=1)
        path = TrajectorySolver(trajectory).solve()
        exact = path["x"][:-1] / (1 + 0.5 * path["x"][:-1])
        assert path.dynamics_error == pytest.approx(np.abs(exact - path["x"][1:]).max(), rel=1e-4)
        errors.append(path.dynamics_error)
    assert errors[0] > errors[1] > 0


def least_time(hold="zero"):
    trajectory = Trajectory(5.0, 13, hold=hold)
    duration = trajectory.free_duration(0.1)
    _, v, a = trajectory.chain("x", "v", "a")
    trajectory.start(x=0, v=trajectory.parameter("speed", default=0))
    trajectory.end(x=4)
    trajectory.constrain("rest", v == 0, at="end")
    trajectory.constrain("limit", ca.fabs(a) <= 1)
    trajectory.minimize(terminal=duration)
    return trajectory


def test_least_time_is_bang_bang():
    path = TrajectorySolver(least_time()).solve()
    assert path.duration == pytest.approx(4, rel=1e-6)
    assert path.at(1.0) == pytest.approx({"x": 0.5, "v": 1, "a": 1}, abs=1e-5)
    np.testing.assert_allclose(path["v"], 2 - np.abs(path.times - 2), atol=1e-5)


def test_free_duration_keeps_every_iterate_on_the_dynamics():
    solver = TrajectorySolver(least_time())
    path = solver.solve({"speed": 1.0})
    for iterate in path.result.history[1:]:  # stored as stretch^k times the k-th derivative
        x, v, a, step = iterate["x"][0], iterate["v"][0], iterate["a"][0], 5 / 12
        np.testing.assert_allclose(np.diff(x), step * v[:-1] + step**2 / 2 * a, atol=1e-9)
    assert "no costlier" in solver.explain()
    assert path["v"][0] == pytest.approx(1)
    assert path.duration == pytest.approx(2 * np.sqrt(4.5) - 1, rel=5e-3)


def test_free_duration_with_general_dynamics_and_a_running_cost():
    trajectory = Trajectory(3.0, 9)
    trajectory.free_duration(0.1, 10)
    x, u = trajectory.state("x"), trajectory.control("u")
    trajectory.dynamics(x=u * x)
    trajectory.start(x=1)
    trajectory.end(x=np.e)
    trajectory.minimize(running=4 + u**2)  # T (4 + 1 / T^2)
    path = TrajectorySolver(trajectory).solve()
    assert (path.duration, path.cost) == pytest.approx((0.5, 4), rel=1e-4)


@pytest.mark.parametrize("duration", [1.0, 7.0])
def test_duration_parameter_stretches_linear_dynamics_exactly(duration):
    trajectory = Trajectory(2.0, 5)
    trajectory.duration_parameter()
    x, v = trajectory.state("x"), trajectory.state("v")
    trajectory.dynamics(x=v, v=-x)
    trajectory.start(x=0, v=1)
    path = TrajectorySolver(trajectory).solve({"duration": duration})
    times = np.linspace(0, duration, 11)
    np.testing.assert_allclose(path.at(times)["x"], np.sin(times), atol=1e-9)


def test_variables_bounds_and_terminal_costs():
    trajectory = Trajectory(2.0, 5, hold="zero")
    x, u = trajectory.state("x"), trajectory.control("u", upper=trajectory.parameter("most", default=0.25))
    peak = trajectory.variable("peak")
    trajectory.dynamics(x=u)
    trajectory.start(x=0)
    trajectory.constrain("below_peak", u <= peak)
    trajectory.minimize(terminal=(x - 3) ** 2 + 4 * peak)
    solver = TrajectorySolver(trajectory)
    assert solver.solve()["peak"] == pytest.approx(0.25, abs=1e-6)
    assert solver.solve({"most": 5})["peak"] == pytest.approx(1, abs=1e-4)


def first_guess(trajectory, **parameters):
    nlp = trajectory.problem()._snapshot()
    flat = nlp.function(0, nlp.names.parameters.pack(parameters, "parameters"))[4].full().ravel()
    return {name: nlp.names.variables.read(name, flat) for name in nlp.names.variables.shapes}


@pytest.mark.parametrize("nodes", [6, 300])
def test_guess_of_a_chain_is_the_least_effort_path(nodes):
    trajectory = Trajectory(1.0, nodes)
    trajectory.chain("x", "v", "a")
    trajectory.start(x=0, v=0)
    trajectory.end(x=trajectory.parameter("goal") ** 2, v=0)
    guess, times = first_guess(trajectory, goal=3), np.linspace(0, 1, nodes)
    np.testing.assert_allclose(guess["x"][0], 9 * (3 * times**2 - 2 * times**3), atol=0.1)
    np.testing.assert_allclose([guess["x"][0, -1], guess["v"][0, -1]], [9, 0], atol=1e-9)


def test_guess_of_general_dynamics_runs_straight_through_the_waypoints():
    trajectory = Trajectory(4.0, 5)
    trajectory.dynamics(x=ca.sin(trajectory.state("x")) + trajectory.control("u"))
    trajectory.start(x=1)
    trajectory.waypoint(2, x=trajectory.parameter("via"))
    trajectory.end(x=0)
    np.testing.assert_allclose(first_guess(trajectory, via=5)["x"][0], [1, 3, 5, 2.5, 0], atol=1e-9)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_guess_chooses_the_route(side):
    trajectory = Trajectory(4.0, 13)
    r, _, a = trajectory.chain("r", "v", "a", size=2)
    trajectory.start(r=[-2, 0], v=0)
    trajectory.end(r=[2, 0], v=0)
    trajectory.constrain("disc", ca.norm_2(r) >= 1)
    trajectory.minimize(running=ca.sumsqr(a))
    trajectory.guess(r=[trajectory.time - 2, side * 2 * ca.sin(np.pi * trajectory.time / 4)])
    assert ic.Solver(trajectory.problem()).solve()["r"][1, 6] == pytest.approx(side, abs=0.05)


def test_constraints_that_only_just_fail_are_given_up_soon():
    """From exactly this start, just inside the disc, the merit creeps down without end."""
    car = Trajectory(2.0, 21, hold="zero")
    pose, u = car.state("pose", 3), car.control("u", 2, lower=[0, -2], upper=[1, 2])
    car.dynamics(pose=ca.vertcat(u[0] * ca.cos(pose[2]), u[0] * ca.sin(pose[2]), u[1]))
    goal = car.parameter("goal", 2, default=[-0.3296375833365467, -1.9726477292339961])
    car.start(pose=car.parameter("start", 3, default=[2.0247962937834547, -0.4931967785230392, 7.556849977456586]))
    car.constrain("disc", ca.norm_2(pose[:2] - [2, 0]) >= 0.5 * (car.time > 0), between_nodes=True)
    car.minimize(running=ca.sumsqr(pose[:2] - goal) + 0.1 * ca.sumsqr(u))
    assert ic.Solver(car.problem(), tolerance=1e-4, max_newton_steps=3000).solve().status == "infeasible"

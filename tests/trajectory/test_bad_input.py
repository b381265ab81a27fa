import casadi as ca
import numpy as np
import pytest

from innerconvex.trajectory import Trajectory, TrajectorySolver

MISTAKES = {
    "duration must be a positive": lambda t, x: Trajectory(np.nan),
    "nodes must be a whole number": lambda t, x: Trajectory(1, 1),
    "rise strictly": lambda t, x: Trajectory(1, [0, 0.6, 0.5, 1]),
    "hold must be": lambda t, x: Trajectory(1, hold="cubic"),
    "has no state": lambda t, x: Trajectory(1).problem(),
    "'y' has no derivative": lambda t, x: (t.state("y"), t.problem()),
    "already in use": lambda t, x: t.parameter("x"),
    "Python identifier": lambda t, x: t.state("=SUM(A1)"),
    "reserved": lambda t, x: t.state("time"),
    "two or more different names": lambda t, x: t.chain("y"),
    "already given": lambda t, x: t.dynamics(x=x),
    "'u' is a control": lambda t, x: t.dynamics(u=x),
    "no state or control is named 'y'": lambda t, x: t.start(y=0),
    r"x at end has shape \(3,\)": lambda t, x: t.end(x=[1, 2, 3]),
    "x at end holds NaN": lambda t, x: t.end(x=np.nan),
    "x at end must be finite": lambda t, x: t.end(x=np.inf),
    "already fixed": lambda t, x: (t.start(x=0), t.waypoint(0, x=1)),
    "from 0 to 2": lambda t, x: t.waypoint(3, x=0),
    "depends on stray": lambda t, x: t.constrain("c", x <= ca.SX.sym("stray")),
    "only on time and parameters": lambda t, x: t.guess(u=x),
    "only on parameters": lambda t, x: t.control("w", upper=t.time),
    "no comparison": lambda t, x: t.constrain("c", x),
    "only inequalities": lambda t, x: t.constrain("c", x == 0, between_nodes=True),
    "running cost must be a scalar": lambda t, x: t.minimize(running=x),
    "lower bound of the duration": lambda t, x: t.free_duration(0),
    "already a variable": lambda t, x: (t.free_duration(1), t.duration_parameter()),
    "no value of duration": lambda t, x: (t.free_duration(3, 2), t.problem()),
    "give a value for 'p'": lambda t, x: (t.parameter("p"), TrajectorySolver(t).solve()),
    "time_limit must be": lambda t, x: TrajectorySolver(t).solve(time_limit=-1),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_the_error_names_the_cause(message):
    trajectory = Trajectory(2.0, 4)
    x, _ = trajectory.chain("x", "u", size=2)
    with pytest.raises(ValueError, match=message):
        MISTAKES[message](trajectory, x)


def test_contradictory_conditions_are_infeasible():
    trajectory = Trajectory(2.0, 4)
    x, _ = trajectory.chain("x", "u")
    trajectory.end(x=1)
    trajectory.constrain("elsewhere", x == 2, at="end")
    assert TrajectorySolver(trajectory).solve().status == "infeasible"


def test_the_solver_keeps_a_snapshot():
    trajectory = Trajectory(2.0, 4)
    x, u = trajectory.chain("x", "u")
    trajectory.start(x=1)
    trajectory.minimize(running=u**2)
    solver = TrajectorySolver(trajectory)
    trajectory.constrain("later", x <= 0)
    assert solver.solve().violations == {}

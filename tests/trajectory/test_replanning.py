import numpy as np
import pytest

from innerconvex.trajectory import Trajectory, TrajectorySolver


def transfer(duration):
    trajectory = Trajectory(4.0, 17)
    final_time = trajectory.free_duration(0.1) if duration == "free" else trajectory.duration_parameter()
    a = trajectory.chain("x", "v", "a")[2]
    start = trajectory.parameter("start", 2, default=0)
    trajectory.start(x=start[0], v=start[1])
    trajectory.end(x=trajectory.parameter("goal", default=1), v=0)
    trajectory.minimize(running=a**2, terminal=final_time)
    return TrajectorySolver(trajectory)


@pytest.mark.parametrize("duration", ["free", "parameter"])
def test_replanning_continues_the_earlier_path(duration):
    solver = transfer(duration)
    first = solver.solve({"goal": 3})
    second = solver.replan(first, 1.0)
    assert second.status == "converged" and second["goal"] == 3
    assert second.duration == pytest.approx(first.duration - 1, rel=0.01)
    assert second.at(0.5)["x"] == pytest.approx(first.at(1.5)["x"], abs=0.01)
    np.testing.assert_allclose(second["start"], [first.at(1.0)["x"], first.at(1.0)["v"]])


def test_given_parameters_replace_the_carried_ones():
    solver = transfer("parameter")
    path = solver.replan(solver.solve(), 1.0, {"start": [5, 0], "duration": 2})
    assert (path["x"][0], path.duration) == pytest.approx((5, 2))


def test_with_no_time_the_shifted_path_is_returned():
    solver = transfer("parameter")
    first = solver.solve()
    path = solver.replan(first, 1.0, time_limit=0)
    assert path.status == "time_limit"
    assert path.at(1.0)["x"] == pytest.approx(first.at(2.0)["x"], abs=1e-3)


@pytest.mark.parametrize("hold", ["zero", "first"])
def test_a_receding_shift_keeps_linear_dynamics(hold):
    trajectory = Trajectory(4.0, 9, hold=hold)
    x, u = trajectory.state("x"), trajectory.control("u")
    trajectory.dynamics(x=u - x)
    trajectory.start(x=trajectory.parameter("start", default=1))
    trajectory.minimize(running=x**2 + u**2)
    solver = TrajectorySolver(trajectory)
    first = solver.solve()
    blended = 0.6 * first["x"][:-1] + 0.4 * first["x"][1:]
    path = solver.replan(first, 0.2, {"start": blended[0]}, time_limit=0)
    np.testing.assert_allclose(path["x"][:6], blended[:6], atol=1e-3)
    controls, decay = path["u"], np.exp(-0.5)
    rise = np.diff(controls) * (1 - (1 - decay) / 0.5) * (hold == "first")
    reached = decay * path["x"][:-1] + (1 - decay) * controls[:-1] + rise
    np.testing.assert_allclose(path["x"][1:7], reached[:6], atol=1e-9)


def test_bad_requests_are_named():
    solver = transfer("parameter")
    path = solver.solve()
    with pytest.raises(ValueError, match="from this solver"):
        transfer("parameter").replan(path, 1.0)
    with pytest.raises(ValueError, match="elapsed must be a time from 0 to 4"):
        solver.replan(path, 4.5)
    with pytest.raises(ValueError, match="duration must be positive"):
        solver.replan(path, 4.0)

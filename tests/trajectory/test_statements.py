"""Each thing that can be stated along one phase, against a closed form or plain algebra."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from innerconvex.trajectory import Trajectory, TrajectorySolver, load_json


def solved(trajectory, *arguments):
    path = TrajectorySolver(trajectory).solve(*arguments)
    assert path.status == "converged" and path.admissible
    return path


def slider(nodes=11, size=1, **options):
    trajectory = Trajectory(1.0, nodes, **options)
    return trajectory, *trajectory.chain("x", "u", size=size)


def test_part_of_a_vector():
    trajectory, x, u = slider(size=3)
    trajectory.start(x=[0, None, 0])
    trajectory.waypoint(0.5, x=[None, 4, None])
    trajectory.end(x=[trajectory.parameter("goal"), None, None])
    trajectory.minimize(running=ca.sumsqr(u), terminal=(x[2] - 2) ** 2)
    np.testing.assert_allclose(solved(trajectory, {"goal": 3})["x"][[0, -1]], [[0, 4, 0], [3, 4, 1]], atol=1e-3)


def test_periodic_ends():
    trajectory = Trajectory(2 * np.pi, 9)
    x = trajectory.state("x")
    trajectory.dynamics(x=ca.cos(trajectory.time) - x)
    trajectory.end(x=trajectory.at("start", x))
    path = solved(trajectory)
    np.testing.assert_allclose(path["x"], (np.cos(path.times) + np.sin(path.times)) / 2, atol=1e-8)


def test_integral_constraint_gives_didos_arc():
    trajectory, x, u = slider(41)
    trajectory.start(x=0)
    trajectory.end(x=0)
    trajectory.constrain("rope", trajectory.integral(ca.sqrt(1 + u**2)) <= np.pi / 3)
    trajectory.minimize(terminal=-trajectory.integral(x))
    assert solved(trajectory).cost == pytest.approx(np.sqrt(3) / 4 - np.pi / 6, rel=1e-5)


@pytest.mark.parametrize("hold", ["first", "zero"])
@pytest.mark.parametrize(("window", "between_nodes"), [((0.25, 0.65), False), ((0.3, 0.6), True)])
def test_a_window(window, between_nodes, hold):
    trajectory, x, u = slider(hold=hold)
    trajectory.start(x=0)
    trajectory.end(x=0)
    trajectory.constrain("high", [x >= 1, ca.exp(x) >= 2], at=window, between_nodes=between_nodes)
    trajectory.minimize(running=u**2)
    path = solved(trajectory)
    np.testing.assert_allclose(path.at(list(window))["x"], 1, atol=0.03)
    assert path.at(list(window))["x"].min() >= 1 - 1e-7 and path.violations["high"] < (1e-7 if between_nodes else 0.05)
    assert path.cost == pytest.approx(1 / window[0] + 1 / (1 - window[1]), rel=0.15)


@pytest.mark.parametrize(("weight", "end"), [(1, 0.5), (10, 1)])
def test_a_soft_constraint_yields_only_while_that_is_cheaper(weight, end):
    trajectory, x, u = slider()
    trajectory.start(x=0)
    trajectory.constrain("far", x >= 1, at="end", penalty=trajectory.parameter("weight"))
    trajectory.minimize(running=u**2)
    path = solved(trajectory, {"weight": weight})
    assert (path["x"][-1], path.cost) == pytest.approx((end, end**2 + weight * (1 - end)), abs=1e-3)


def test_a_soft_path_constraint_is_priced_over_real_time():
    trajectory, x, u = slider()
    trajectory.duration_parameter()
    trajectory.start(x=0)
    trajectory.constrain("steady", u == 1)
    trajectory.constrain("low", [x <= 1, u == 3], penalty=2)
    path = solved(trajectory, {"duration": 5})
    assert path.cost == pytest.approx(2 * (8 + 10)) and path.violations["low"] == pytest.approx(4)


def test_discrete_time_matches_riccati():
    a, b = np.array([[1, 0.2], [0.1, 1.1]]), np.array([[0], [0.3]])
    riccati, trajectory = solve_discrete_are(a, b, np.eye(2), 1), Trajectory(3.0, 7, scheme="discrete")
    x, u = trajectory.state("x", 2), trajectory.control("u")
    trajectory.dynamics(x=a @ x + b @ u)
    trajectory.start(x=trajectory.parameter("now", 2, default=[1, -1]))
    trajectory.minimize(running=ca.sumsqr(x) + u**2, terminal=ca.bilin(riccati, x))
    solver = TrajectorySolver(trajectory)
    path = solver.solve()
    assert path.cost == pytest.approx(np.array([1, -1]) @ riccati @ [1, -1]) and path.dynamics_error < 1e-9
    np.testing.assert_array_equal(path.at([0.5, 0.9, 3])["x"], path["x"][[1, 1, 6]])
    np.testing.assert_allclose(solver.replan(path, 0.5)["x"][:-1], path["x"][1:], atol=1e-4)


def test_a_reference_and_a_cost_on_changes_match_least_squares():
    trajectory, wanted = Trajectory(4.0, 5, scheme="discrete"), np.array([0, 1, 3, 2, 5.0])
    x, u = trajectory.state("x"), trajectory.control("u")
    miss, change = x - trajectory.reference("wanted"), trajectory.rate_of("u", before=trajectory.parameter("last"))
    trajectory.dynamics(x=x + u)
    trajectory.start(x=0)
    trajectory.constrain("mild", x + u <= 99)
    trajectory.minimize(running=miss**2 + 4 * change**2, terminal=miss**2)
    path = solved(trajectory, {"wanted": wanted, "last": 2})
    rows = np.vstack([np.tri(4), 2 * (np.eye(4) - np.eye(4, k=-1))])
    np.testing.assert_allclose(
        path["u"][:4], np.linalg.lstsq(rows, np.r_[wanted[1:], 4, 0, 0, 0], rcond=None)[0], atol=1e-6
    )
    assert path.violations == {"mild": 0}


def test_a_reference_runs_straight_between_its_nodes_on_any_mesh():
    trajectory, wanted = Trajectory(2.0, 3, hold="zero"), np.array([[0, 1], [2, 1], [0, 5.0]])
    _, u = trajectory.state("x", 2), trajectory.control("u")
    reference = trajectory.reference("wanted", 2, default=wanted)
    trajectory.dynamics(x=reference)
    trajectory.start(x=0)
    trajectory.minimize(running=(u - reference[0]) ** 2 + 1)
    path = TrajectorySolver(trajectory, accuracy=1e-2).solve()
    assert len(path.times) > 3 and path.cost == pytest.approx(2, rel=1e-2)
    np.testing.assert_allclose(path["x"][-1], [2, 4])


def test_a_limit_on_a_controls_rate_in_free_time():
    trajectory, _, _ = slider()
    duration = trajectory.free_duration(0.1)
    trajectory.start(x=0, u=0)
    trajectory.end(x=9, u=0)
    trajectory.constrain("gentle", ca.fabs(trajectory.rate_of("u")) <= 1)
    trajectory.minimize(terminal=duration)
    assert solved(trajectory).duration == pytest.approx(6, rel=1e-6)


def detour(nodes, **options):
    trajectory = Trajectory(4.0, nodes, **options)
    r, u = trajectory.state("r", 2), trajectory.control("u", 2)
    duration = trajectory.free_duration(1, 9)
    trajectory.dynamics(r=u)
    trajectory.start(r=[-2, 0])
    trajectory.end(r=[2, 0])
    trajectory.constrain("disc", ca.norm_2(r) >= 1)
    trajectory.minimize(running=ca.sumsqr(u), terminal=duration)
    return trajectory


@pytest.mark.parametrize("options", [{}, {"scheme": "radau", "hold": "zero"}])
def test_each_kind_of_guess_keeps_its_side(options, tmp_path):
    coarse, fine = TrajectorySolver(detour(9)), TrajectorySolver(detour(14, **options))
    for side in (-1, 1):
        arc = np.c_[np.linspace(-2, 2, 9), side * 2 * np.sin(np.linspace(0, np.pi, 9))]
        path = coarse.solve(guess={"r": arc})
        path.save_json(file := tmp_path / f"{side}.json", samples=3)
        for guess in (path, file, str(file), load_json(file), {"time": np.arange(9) / 2, "r": arc, "u": [1, 0]}):
            found = fine.solve(guess=guess)
            assert found.status == "converged" and side * found.at(found.duration / 2)["r"][1] > 0.9
        assert fine.solve(guess=file).result.history[0]["duration"] == pytest.approx(path.duration)


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        ({"r": np.zeros((7, 2))}, r"'r' has shape \(7, 2\), but needs a row for each of the 5 nodes"),
        ({"u": np.zeros((5, 3))}, "'u' has 3 entries"),
        ({"time": [0, 1, 2], "r": np.zeros((5, 2))}, "'r' has shape .* 3 times"),
        ({"time": [0, 0], "r": 0}, "times that rise"),
        ({"r": np.full((5, 2), np.nan)}, "'r' must be finite"),
        ({"duration": [1, 2]}, "'duration' has shape"),
        ({"x": 0}, "has an entry 'x'"),
    ],
)
def test_a_bad_guess_is_named(guess, message):
    with pytest.raises(ValueError, match=message):
        TrajectorySolver(detour(5)).solve(guess=guess)

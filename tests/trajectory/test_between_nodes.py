import pickle

import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.distance import cdist

import innerconvex as ic
from benchmarks.support import clutter
from innerconvex.trajectory import Trajectory, TrajectorySolver

DISCS = {  # each keeps a path out of the unit disc
    "square": lambda r: ca.sumsqr(r) >= 1,
    "norm": lambda r: ca.norm_2(r) >= 1,
    "logarithm": lambda r: ca.log(1 + ca.sumsqr(r)) >= np.log(2),
    "branches": lambda r: ca.if_else(r[0] > 0, ca.hypot(r[0], r[1]), ca.sumsqr(r)) >= 1,
}


def detour(constraint, between_nodes=True, start=(-3, 0.2), velocity=0, nodes=8, **options):
    trajectory = Trajectory(6.0, nodes, **options)
    r, _, a = trajectory.chain("r", "v", "a", size=2)
    trajectory.start(r=list(start), v=velocity)
    trajectory.end(r=[3, 0.2], v=0)
    trajectory.constrain("disc", constraint(r), between_nodes=between_nodes)
    trajectory.minimize(running=ca.sumsqr(a))
    return trajectory


def nearest(path):
    return np.linalg.norm(path.at(np.linspace(0, path.duration, 7001))["r"], axis=1).min()


def test_a_cut_between_the_nodes_is_reported():
    path = TrajectorySolver(detour(DISCS["norm"], between_nodes=False)).solve()
    assert path.admissible and path.between_nodes == {}
    assert path.worst_violation == pytest.approx(1 - nearest(path), abs=1e-4)
    assert path.worst_violation > 0.1


@pytest.mark.parametrize("hold", ["first", "zero"])
@pytest.mark.parametrize("name", DISCS)
def test_path_stays_out_between_the_nodes(name, hold):
    path = TrajectorySolver(detour(DISCS[name], hold=hold)).solve()
    assert path.admissible and path.between_nodes == {"disc": "proven"}
    assert 1 - 1e-8 <= nearest(path) < 1.15


def test_replanning_keeps_the_proof():
    solver = TrajectorySolver(detour(DISCS["logarithm"], nodes=15))
    first = solver.solve()
    again = solver.replan(first, 0.0)
    assert again.between_nodes == {"disc": "proven"} and nearest(again) >= 1 - 1e-8
    assert 2 * again.newton_steps <= first.newton_steps


def test_every_admissible_iterate_of_a_proven_constraint_is_safe():
    solver = TrajectorySolver(detour(DISCS["norm"]))
    path = solver.solve(callback=lambda iterate: iterate.admissible)
    assert path.status == "interrupted" and path.admissible
    assert nearest(path) >= 1 - 1e-8


def test_subdivision_tightens_the_proof():
    coarse, fine = (TrajectorySolver(detour(DISCS["square"], subdivisions=count)).solve() for count in (1, 4))
    assert fine.cost < coarse.cost
    assert 1 - 1e-8 <= nearest(fine) < nearest(coarse)


def test_a_start_that_heads_for_the_obstacle_needs_no_new_analysis():
    path = TrajectorySolver(detour(DISCS["square"], start=(-1.1, 0), velocity=[1.0, 0])).solve(time_limit=1e3)
    assert path.admissible and nearest(path) >= 1 - 1e-8


def test_an_obstacle_thinner_than_the_samples_is_found():
    path = TrajectorySolver(detour(lambda r: ca.log(ca.sumsqr(r - [0.3, 0.18]) / 0.01) >= 0)).solve()
    assert path.admissible
    assert np.linalg.norm(path.at(np.linspace(0, 6, 7001))["r"] - [0.3, 0.18], axis=1).min() >= 0.1 - 1e-6


def test_a_wall_that_only_nodes_can_jump_is_never_called_safe():
    trajectory = Trajectory(1.0, 4)
    x, u = trajectory.chain("x", "u")
    trajectory.start(x=-1)
    trajectory.end(x=1)
    trajectory.constrain("wall", ca.exp(-100 * x**2) <= 0.5, between_nodes=True)
    trajectory.minimize(running=u**2)
    path = TrajectorySolver(trajectory).solve()
    assert not path.admissible and path.status != "converged"
    assert "wall" in path.message


def test_an_end_inside_the_obstacle_is_infeasible():
    path = TrajectorySolver(detour(DISCS["norm"], start=(0.1, 0))).solve()
    assert path.status == "infeasible" and "disc[0]" in path.message


def test_speed_limit_in_free_time():
    trajectory = Trajectory(9.0, 9)
    duration = trajectory.free_duration(1)
    _, v, a = trajectory.chain("x", "v", "a")
    trajectory.start(x=0, v=0)
    trajectory.end(x=4, v=0)
    trajectory.constrain("limits", [ca.fabs(v) <= 1, a <= 1, a >= -1], between_nodes=True)
    trajectory.minimize(terminal=duration)
    path = TrajectorySolver(trajectory).solve()
    assert path.between_nodes == {"limits": "proven"}
    assert np.abs(path.at(np.linspace(0, path.duration, 5001))["v"]).max() <= 1 + 1e-8
    assert 5 <= path.duration < 5.3


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("seed", range(3))
def test_a_spike_narrower_than_the_dense_grid_is_caught_and_avoided(width, seed):
    when = np.random.default_rng(seed).uniform(1, 5)
    trajectory = Trajectory(6.0, 7)
    x, _, a = trajectory.chain("x", "v", "a")
    trajectory.start(x=0, v=0)
    trajectory.end(x=0, v=0)
    trajectory.constrain("floor", x >= 2 * ca.exp(-(((trajectory.time - when) / width) ** 2)) - 1, between_nodes=True)
    trajectory.minimize(running=a**2)
    path = TrajectorySolver(trajectory).solve()
    assert path.status == "converged" and path.between_nodes == {"floor": "proven"}
    assert 1 - 1e-8 <= path.at(when)["x"] < 1.5


def test_a_spike_that_cannot_be_avoided_is_never_called_safe():
    trajectory = Trajectory(6.0, 7)
    x, _, a = trajectory.chain("x", "v", "a")
    trajectory.start(x=0, v=0)
    trajectory.constrain("push", ca.fabs(a) <= 0.1)
    trajectory.constrain("floor", x >= 2 * ca.exp(-(((trajectory.time - 1.2345) / 1e-6) ** 2)) - 1, between_nodes=True)
    trajectory.minimize(running=a**2)
    path = TrajectorySolver(trajectory).solve()
    assert path.violations["floor"] == 0  # the dense grid sees nothing
    assert not path.admissible and path.between_nodes == {"floor": "unmet"} and "floor" in path.message
    assert not any(iterate.admissible for iterate in path.result.history)


@pytest.mark.parametrize("method", ["linear", "bspline"])
def test_a_table_is_proven(method):
    axis = np.linspace(-4, 4, 41)
    table = ca.interpolant("distance", method, [axis, axis], np.hypot(*np.meshgrid(axis, axis)).ravel())
    path = TrajectorySolver(detour(lambda r: table(r) >= 1)).solve()
    assert path.admissible and path.between_nodes == {"disc": "proven"}
    assert 1 - 1e-8 <= float(ca.mmin(table(path.at(np.linspace(0, 6, 7001))["r"].T))) < 1.05


def test_what_no_enclosure_can_bound_is_checked():
    class Distance(ca.Callback):
        def __init__(self):
            ca.Callback.__init__(self)
            self.construct("distance", {"enable_fd": True})

        def get_sparsity_in(self, _):
            return ca.Sparsity.dense(2)

        def eval(self, arguments):
            return [ca.norm_2(arguments[0])]

    distance = Distance()
    path = TrajectorySolver(detour(lambda r: distance(r) >= 1, nodes=5), tolerance=1e-4).solve()
    assert path.admissible and path.between_nodes == {"disc": "checked"}
    assert nearest(path) >= 1 - 1e-4


DYNAMICS = {
    "linear": ({}, lambda v, a, _: a - v / 2),
    "stiff and linear": ({}, lambda v, a, _: 300 * (a - v)),
    "varying": ({}, lambda v, a, t: a - v * t.time / 9),
    "with a parameter": ({}, lambda v, a, t: a - v * t.parameter("drag", default=0.5)),
    "nonlinear": ({}, lambda v, a, _: a - v * ca.sumsqr(v) / 9),
    "collocated": ({"scheme": "radau", "substeps": 2}, lambda v, a, _: a - v * ca.sumsqr(v) / 9),
}


@pytest.mark.parametrize("name", DYNAMICS)
def test_a_path_that_is_no_polynomial_is_checked(name):
    options, rate = DYNAMICS[name]
    trajectory = Trajectory(6.0, 9, hold="zero", **options)
    r, v, a = trajectory.state("r", 2), trajectory.state("v", 2), trajectory.control("a", 2)
    trajectory.dynamics(r=v, v=rate(v, a, trajectory))
    trajectory.start(r=[-3, 0.2], v=0)
    trajectory.end(r=[3, 0.2])
    trajectory.constrain("disc", ca.norm_2(r) >= 1, between_nodes=True)
    trajectory.constrain("motor", ca.sumsqr(a) <= 100, between_nodes=True)
    trajectory.minimize(running=ca.sumsqr(a))
    path = TrajectorySolver(trajectory).solve()
    assert path.admissible and path.between_nodes == {"disc": "checked", "motor": "proven"}
    assert 1 - 1e-8 <= nearest(path) < 1.15


def test_the_plain_problem_and_its_pickle_keep_the_proof():
    trajectory = detour(DISCS["logarithm"])
    path, solver = TrajectorySolver(trajectory).solve(), ic.Solver(pickle.loads(pickle.dumps(trajectory.problem())))
    result = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(solver)).solve()))
    assert result.between_nodes == {"disc": "proven"}
    assert result.cost == pytest.approx(path.cost, rel=1e-6)


def field(count):
    trajectory = Trajectory(10.0, 21)
    r, _, a = trajectory.chain("r", "v", "a", size=2)
    discs = ca.vertsplit(trajectory.parameter("discs", (count, 3)))
    trajectory.start(r=0, v=0)
    trajectory.end(r=[20, 0], v=0)
    trajectory.constrain("clear", [ca.sumsqr(r - d[:2].T) >= d[2] ** 2 for d in discs], between_nodes=True)
    trajectory.minimize(running=ca.sumsqr(a))
    return trajectory


@pytest.mark.parametrize("options", [{}, {"explore": True, "max_newton_steps": 400}, {"max_newton_steps": 45}])
def test_the_promise_holds_at_every_instant_in_a_field_of_discs(options):
    solver, generator = TrajectorySolver(field(25), tolerance=1e-3, **options), np.random.default_rng(2)
    times, solved = np.linspace(0, 10, 4001), 0
    for _ in range(6):
        discs = generator.uniform([3, -5, 0.3], [17, 5, 1.2], (25, 3))
        path = solver.solve({"discs": discs})
        history = path.result.history
        safe = history[next((k for k, iterate in enumerate(history) if iterate.admissible), len(history)) :]
        assert len(history) == path.result.iterations + 1 and bool(safe) == path.admissible
        assert all(iterate.admissible for iterate in safe) and (np.diff([iterate.cost for iterate in safe]) < 0).all()
        for iterate in safe:
            points = CubicHermiteSpline(path.times, iterate["r"].T, iterate["v"].T)(times)
            assert (cdist(points, discs[:, :2]) >= discs[:, 2] - 1e-7).all()
        solved += bool(safe) and np.array_equal(safe[-1].x, path.result.x)
    assert solved >= (2 if options.get("max_newton_steps") == 45 else 6)


def test_dense_fields_are_crossed_and_closed_ones_are_given_up():
    solver, fields = ic.Solver(clutter.crossing(40, True).problem(), tolerance=1e-3), clutter.fields(40, 220)
    for discs in fields[[5, 39, 54, 178, 205]]:  # where cheap routes keep leading into walls
        assert solver.solve(parameters={"discs": discs}).between_nodes == {"clear": "proven"}
    closed = solver.solve(parameters={"discs": clutter.walled(fields[0], 3)})
    assert not closed.admissible and closed.newton_steps < 1000


@pytest.mark.parametrize("nodes", [7, 10, 14])
@pytest.mark.parametrize("width", [0.6, 1.0])
def test_a_wall_that_the_nodes_would_jump_is_flown_over(width, nodes):
    def wall(r):
        return ca.fmin(width - ca.fabs(r[0]), 0.9 - r[1]) <= 0

    path = TrajectorySolver(detour(wall, nodes=nodes), tolerance=1e-5).solve()
    guided = TrajectorySolver(detour(wall, nodes=nodes)).solve(
        guess={"time": [0, 3, 6], "r": [[-3, 0], [0, 3], [3, 0]]}
    )
    x, y = path.at(np.linspace(0, 6, 7001))["r"].T
    assert path.status == "converged" and y[np.abs(x) < width - 1e-7].min() >= 0.9 - 1e-7
    assert path.cost < 1.5 * guided.cost

import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import BPoly

from innerconvex.trajectory import Trajectory, TrajectorySolver, bernstein

# name: (a constraint that keeps a path out of the unit disc, the verdict)
DISCS = {
    "square": (lambda r: ca.sumsqr(r) >= 1, "proven"),
    "norm": (lambda r: ca.norm_2(r) >= 1, "proven"),
    "logarithm": (lambda r: ca.log(1 + ca.sumsqr(r)) >= np.log(2), "checked"),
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


def test_coefficients_describe_the_composed_polynomial():
    generator, x, y = np.random.default_rng(0), ca.SX.sym("x"), ca.SX.sym("y")
    series = generator.normal(size=4), generator.normal(size=2)
    symbols = {
        symbol.element_hash(): bernstein.from_series(list(map(ca.SX, terms)), ca.SX(0.7))
        for symbol, terms in zip((x, y), series, strict=True)
    }

    def polynomial(x, y):
        return (x**2 + y) ** 2 - 2 * x * y / 3 + y**5 - (-x) + 4

    coefficients = [[float(c)] for c in bernstein.polynomial_of(polynomial(x, y), symbols)]
    times = np.linspace(0, 0.7, 30)
    expected = polynomial(*(np.polyval(terms[::-1], times) for terms in series))
    np.testing.assert_allclose(BPoly(coefficients, [0, 0.7])(times), expected, rtol=1e-12)
    for other in (ca.sin(x), 1 / x, x**2.5, ca.fmax(x, y), 2**x, x**30):
        assert bernstein.polynomial_of(other + y, symbols) is None


def test_a_cut_between_the_nodes_is_reported():
    path = TrajectorySolver(detour(DISCS["norm"][0], between_nodes=False)).solve()
    assert path.admissible and path.between_nodes == {}
    assert path.worst_violation == pytest.approx(1 - nearest(path), abs=1e-4)
    assert path.worst_violation > 0.1


@pytest.mark.parametrize("hold", ["first", "zero"])
@pytest.mark.parametrize("name", DISCS)
def test_path_stays_out_between_the_nodes(name, hold):
    constraint, verdict = DISCS[name]
    path = TrajectorySolver(detour(constraint, hold=hold)).solve()
    assert path.admissible and path.between_nodes == {"disc": verdict}
    assert 1 - 1e-8 <= nearest(path) < 1.15


def test_replanning_keeps_a_checked_constraint():
    solver = TrajectorySolver(detour(DISCS["logarithm"][0], nodes=15))
    first = solver.solve()
    again = solver.replan(first, 0.0)
    assert again.between_nodes == {"disc": "checked"} and nearest(again) >= 1 - 1e-8
    assert 2 * again.newton_steps <= first.newton_steps


def test_every_admissible_iterate_of_a_proven_constraint_is_safe():
    solver = TrajectorySolver(detour(DISCS["norm"][0]))
    path = solver.solve(callback=lambda iterate: iterate.admissible)
    assert path.status == "interrupted" and path.admissible
    assert nearest(path) >= 1 - 1e-8


def test_subdivision_tightens_the_proof():
    coarse, fine = (TrajectorySolver(detour(DISCS["square"][0], subdivisions=count)).solve() for count in (1, 4))
    assert fine.cost < coarse.cost
    assert 1 - 1e-8 <= nearest(fine) < nearest(coarse)


def test_a_start_that_heads_for_the_obstacle_is_subdivided():
    # The second coefficient on the first interval is fixed by the start, and breaks the bound.
    trajectory = detour(DISCS["square"][0], start=(-1.1, 0), velocity=[1.0, 0])
    solver = TrajectorySolver(trajectory)
    hurried = solver.solve(time_limit=1e3)
    assert not hurried.admissible and hurried.between_nodes == {"disc": "unmet"}
    path = solver.solve()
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
    path = TrajectorySolver(detour(DISCS["norm"][0], start=(0.1, 0))).solve()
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

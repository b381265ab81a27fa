"""Puts points to the runtime's checks that no search would propose. The right gaps are closed forms."""

import casadi as ca
import numpy as np
import pytest
from export.building import C_TESTS, link, require, run

import innerconvex as ic
from innerconvex.reporting.certificate import KINDS

COMPILER = "gcc -O0"


def checker(problem, folder, parameters=None, **options):
    """Return a function from cases of (parameters, x, multipliers of the constraints) to kinds and gaps."""
    require(COMPILER)
    ic.Solver(problem, **options).export(folder, parameters=parameters)
    program = link(COMPILER, folder / "check", "-I", folder, C_TESTS / "check_points.c")

    def check(cases, of_violation=False):
        given = np.hstack([np.r_[of_violation, own, x, np.zeros(len(x)), multipliers] for own, x, multipliers in cases])
        kinds, gaps = np.frombuffer(run(program, given=given.astype(float).tobytes())).reshape(-1, 2).T
        return [KINDS[int(kind)] for kind in kinds], gaps

    return check


def test_the_gap_is_the_same_in_any_units_and_at_any_origin(tmp_path):
    """The half-plane's nearest point to (1, 2) is (0, 1). One that is `miss` along the edge costs 2 miss^2 more."""
    problem = ic.Problem()
    y, unit, origin = problem.variable("y", 2), problem.parameter("unit", 2), problem.parameter("origin", 2)
    of_cost, of_row = problem.parameter("of_cost"), problem.parameter("of_row")
    x = (y - origin) / unit
    problem.minimize(of_cost * ca.sumsqr(x - ca.DM([1, 2])))
    problem.constrain("edge", of_row * (x[0] + x[1] - 1), upper=0)
    check, random = checker(problem, tmp_path, [1, 1, 0, 0, 1, 1]), np.random.default_rng(0)
    for miss, kind in ((1e-5, "kkt_point"), (1e-3, None), (0.3, None)):
        cases = []
        for _ in range(30):
            units, cost, row = 10 ** random.uniform(-6, 6, 2), *10 ** random.uniform(-2, 4, 2)
            origins = units * random.choice([0, 1e3, 1e5], 2)
            point = np.array([miss, 1 - miss - 1e-10])
            cases.append((np.r_[units, origins, cost, row], origins + units * point, [2 * cost / row]))
        kinds, gaps = check(cases)
        assert set(kinds) == {kind}
        np.testing.assert_allclose(gaps / [case[0][4] for case in cases], 2 * miss**2 + 2e-10, rtol=0.1)


@pytest.mark.parametrize("tolerance", [1e-8, 1e-2])
@pytest.mark.parametrize("shape", ["line", "circle", "level"])
def test_huge_multipliers_that_cancel_prove_nothing(shape, tolerance, tmp_path):
    """An equality is written as two inequalities, and the point lies on it, far from the optimum."""
    problem = ic.Problem()
    x = problem.variable("x", 2)
    row = ca.sumsqr(x) - 1 if shape == "circle" else x[0] + x[1] - 1
    problem.minimize(3 - x[1] if shape == "level" else ca.sumsqr(x - ca.DM([0, 3])))
    problem.constrain("pair", ca.vertcat(row, -row), upper=0)
    check = checker(problem, tmp_path, tolerance=tolerance)
    kinds, _ = check([([], [1, 0], [size, size]) for size in 10.0 ** np.arange(0, 15)])
    assert kinds == [None] * len(kinds)
    if shape != "level":
        best, needed = ([0, 1], 2) if shape == "circle" else ([-1, 2], 2)
        kinds, _ = check([([], best, [size + needed, size]) for size in (1, 1e3, 1e6)])
        assert set(kinds) == {"kkt_point"}


def test_a_limit_that_the_cost_would_leave_holds_nothing(tmp_path):
    problem = ic.Problem()
    x = problem.variable("x")
    problem.minimize((x - 1) ** 2)
    problem.constrain("floor", x, lower=0)
    kinds, _ = checker(problem, tmp_path)([([], [0], [-size]) for size in 10.0 ** np.arange(-9, 13)])
    assert kinds == [None] * len(kinds)


def test_a_saddle_is_no_optimum_unless_it_was_probed(tmp_path):
    problem = ic.Problem()
    x, bend = problem.variable("x", 2, lower=-1, upper=1), problem.parameter("bend", default=1)
    problem.minimize(1 + x[0] ** 2 + bend * x[1] ** 2 + x[0] * x[1] ** 3)
    assert checker(problem, tmp_path)([([1], [0, 0], []), ([-1], [0, 0], [])])[0] == ["kkt_point", None]


def test_only_a_minimum_of_the_violation_shows_infeasibility(tmp_path):
    """x^2 + bend y^2 = -1 is violated least at zero if it bends upwards. Otherwise that is a saddle."""
    problem = ic.Problem()
    x, bend = problem.variable("x", 2), problem.parameter("bend", default=1)
    problem.constrain("root", x[0] ** 2 + bend * x[1] ** 2 == -1)
    cases = [([1], [0, 0], [0]), ([-1], [0, 0], [0]), ([1], [0.1, 0], [0])]
    assert checker(problem, tmp_path)(cases, of_violation=True)[0] == ["least_violation", None, None]

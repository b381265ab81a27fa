import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.gallery import flight
from innerconvex.studies import multistart


@pytest.fixture(scope="module")
def wavy():
    problem = ic.Problem()
    x = problem.variable("x", lower=-6, upper=6, guess=5)
    problem.minimize(ca.sin(3 * x) + (x + 2.5) ** 2 / 20)
    return ic.Solver(problem, tolerance=1e-3)


def test_generated_starts_find_the_global_minimum(wavy):
    grid = np.linspace(-6, 6, 100_001)
    found = multistart(wavy, 12)
    assert found.results[0].cost == wavy.solve().cost > found.best.cost
    assert found.best.cost == pytest.approx(np.min(np.sin(3 * grid) + (grid + 2.5) ** 2 / 20), abs=2e-3)
    assert len(found.results) == 12


def test_given_starts_keep_their_order(wavy):
    found = multistart(wavy, [1.5, {"x": -2.5}, wavy.solve()])
    assert [result.history[0]["x"] for result in found.results[:2]] == [1.5, -2.5]
    assert found.best is found.results[1]


def test_generated_starts_meet_the_linear_equalities_and_repeat():
    solver, case = ic.Solver(flight.problem(), tolerance=1e-2), flight.random_cases(1, seed=3)[0]
    found, again = (multistart(solver, 6, case, workers=workers) for workers in (1, 3))
    step, midpoints = flight.FINAL_TIME / 24, []
    for result, repeated in zip(found.results, again.results, strict=True):
        np.testing.assert_array_equal(result.x, repeated.x)
        r, v, a = flight.path(result.history[0].x)
        np.testing.assert_allclose(np.r_[r[0], v[0], r[-1], v[-1]], case, atol=1e-9)
        np.testing.assert_allclose(np.diff(v, axis=0), step * (a[:-1] + a[1:]) / 2, atol=1e-9)
        midpoints.append(r[12])
    assert np.std(midpoints, axis=0).min() > flight.ZONE_SIZE / 10  # the routes differ along every axis


def test_generated_starts_respect_bounds_beside_equalities_and_kinks():
    problem = ic.Problem()
    x = problem.variable("x", 4, lower=0, upper=1)
    problem.constrain("sum", [ca.sum1(x) == 2, 2 * ca.sum1(x) == 4])
    problem.constrain("kink", ca.fabs(x[0] - x[1]) == 0.5)
    problem.minimize(ca.sumsqr(x))
    for result in multistart(ic.Solver(problem), 5).results[1:]:
        assert result.history[0].x.sum() == pytest.approx(2, abs=1e-5)


def test_without_an_admissible_result_the_least_violating_wins():
    problem = ic.Problem()
    x = problem.variable("x", lower=-5, upper=5)
    problem.constrain("high", ca.sin(x) + x / 10 >= 3)
    found = multistart(ic.Solver(problem, max_iterations=0), [-2, 1.5, 4])
    assert (found.best.admissible, found.best["x"]) == (False, 1.5)


@pytest.mark.parametrize("starts", [0, [], 2.5, {"x": 1}, [[1, 2]]])
def test_bad_starts(wavy, starts):
    with pytest.raises((TypeError, ValueError), match=r"starts|x0 has shape"):
        multistart(wavy, starts)

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

import innerconvex as ic
from innerconvex.gallery import flight
from innerconvex.trajectory import TrajectorySolver


@pytest.mark.parametrize("nodes", [8, 25])
def test_the_guess_is_bang_bang(nodes):
    start = ic.Solver(flight.problem(nodes), max_iterations=0).solve().history[0]
    position, velocity, acceleration = flight.path(start.x, nodes)
    for half in (acceleration[: nodes // 2], acceleration[-(nodes // 2) :]):
        np.testing.assert_allclose(np.ptp(half, axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(np.r_[position[0], velocity[0], position[-1], velocity[-1]], flight.ILLUSTRATIVE_CASE)


@pytest.mark.parametrize(("drag", "speed"), [(flight.DRAG, 0), (0, 1), (0, 0)])
def test_rest_to_rest_and_no_drag_converge(drag, speed):
    solver = TrajectorySolver(flight.trajectory(drag=drag))
    for case in [flight.ILLUSTRATIVE_CASE, *flight.random_cases(4, seed=1)]:
        path = solver.solve(case * np.repeat([1, speed, 1, speed], 3))
        assert path.status == "converged"
        assert flight.keep_out(path["position"]).min() >= -1e-8


def test_safe_paths_never_enter_the_zone_and_cost_little_more():
    plain, safe = (TrajectorySolver(flight.trajectory(between_nodes=flag), tolerance=1e-4) for flag in (False, True))
    extra = []
    for case in flight.random_cases(6, seed=1):
        path = safe.solve(case)
        assert path.between_nodes == {"thrust": "proven", "keep_out": "proven"}
        spline = CubicHermiteSpline(path.times, path["position"], path["velocity"])
        assert flight.keep_out(spline(np.linspace(0, flight.FINAL_TIME, 24_001))).min() >= 0
        extra.append(path.cost / plain.solve(case).cost - 1)
    assert np.median(extra) < 0.01


def test_random_cases_and_the_surface():
    cases = flight.random_cases(50, seed=3)
    assert (flight.keep_out(cases[:, :3]) > 0).all() and (flight.keep_out(cases[:, 6:9]) > 0).all()
    surface = np.stack(flight.zone_surface(), axis=-1)
    is_cut = np.linalg.norm(surface, axis=-1) > flight.START_RADIUS - 1e-9
    np.testing.assert_allclose(flight.keep_out(surface[~is_cut]), 0, atol=1e-9)
    assert (flight.keep_out(surface[is_cut]) < 0).all()


@pytest.mark.parametrize("number", [71, 258, 585, 599, 1416, 1432, 1499])
def test_a_guess_through_the_flat_centre_of_the_zone_gets_out(number):
    result = ic.Solver(flight.problem(), tolerance=1e-2).solve(parameters=flight.random_cases(1500, seed=7)[number])
    assert result.status == "converged"
    assert flight.keep_out(flight.path(result.x)[0]).min() >= -1e-8

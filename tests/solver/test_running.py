"""Stopping, restarting, sharing and storing a solver, on the flight problem."""

import multiprocessing
import pickle
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.gallery import flight

CASE = np.asarray(flight.ILLUSTRATIVE_CASE, dtype=float).ravel()
BEST_KNOWN = 5.6141


@pytest.fixture(scope="module")
def solver():
    return ic.Solver(flight.problem())


def is_safe(x):
    position, velocity, acceleration = flight.path(x)
    thrust = np.linalg.norm(acceleration + 0.25 * np.linalg.norm(velocity, axis=1, keepdims=True) * velocity, axis=1)
    return thrust.max() <= 1.5 + 1e-8 and min(flight.keep_out(point) for point in position) >= -1e-8


@pytest.mark.parametrize("method", ["auto", "taylor"])
def test_flight_keeps_the_promise(method):
    solver = ic.Solver(flight.problem(), method, tolerance=1e-2)
    for case in flight.random_cases(10, seed=0):
        result = solver.solve(parameters=case)
        assert result.status == "converged"
        first = next(k for k, iterate in enumerate(result.history) if iterate.admissible)
        assert all(is_safe(iterate.x) for iterate in result.history[first:])
        assert all(later.cost <= earlier.cost for earlier, later in pairwise(result.history[first:]))
        if method == "taylor":
            assert all(iterate.cost <= iterate.predicted_cost + 1e-9 for iterate in result.history[first + 1 :])


def test_any_guess_will_do(solver):
    for start in (np.zeros(225), np.random.default_rng(0).normal(size=225)):
        result = solver.solve(start, CASE)
        assert result.status == "converged"
        assert is_safe(result.x)


def test_an_end_point_in_the_zone_is_infeasible(solver):
    result = solver.solve(parameters=np.r_[CASE[:6], 1, 1, 1, CASE[9:]])
    assert (result.status, result.admissible) == ("infeasible", False)
    assert "[24]" in result.message
    assert "end" in result.message


def test_every_cap_on_the_work_returns_the_best_point_so_far(solver):
    problem, complete = flight.problem(), solver.solve(parameters=CASE)
    assert complete.cost == pytest.approx(BEST_KNOWN, rel=1e-4)
    admissible_after = next(iterate.newton_steps for iterate in complete.history if iterate.admissible)
    for steps in (0, 1, admissible_after, admissible_after + 3):
        result = ic.Solver(problem, max_newton_steps=steps).solve(parameters=CASE)
        assert (result.status, result.newton_steps) == ("iteration_limit", steps)
        assert result.admissible == is_safe(result.x) == (steps >= admissible_after)
    assert ic.Solver(problem, max_iterations=3).solve(parameters=CASE).iterations == 3


def test_a_deadline_that_has_passed_returns_the_start(solver):
    start = solver.solve(parameters=CASE).history[-3].x
    result = solver.solve(start, CASE, time_limit=0)
    assert (result.status, result.admissible, result.iterations) == ("time_limit", True, 0)
    np.testing.assert_array_equal(result.x, start)


def test_a_callback_sees_the_history_and_may_stop(solver):
    seen = []
    result = solver.solve(parameters=CASE, callback=lambda iterate: seen.append(iterate.cost) or iterate.admissible)
    assert (result.status, result.admissible) == ("interrupted", True)
    assert seen == [iterate.cost for iterate in result.history]


def test_an_exception_in_a_callback_leaves_the_solver_usable(solver):
    expected = solver.solve(parameters=CASE)
    with pytest.raises(ZeroDivisionError):
        solver.solve(parameters=CASE, callback=lambda iterate: 1 / (not iterate.admissible))
    np.testing.assert_array_equal(solver.solve(parameters=CASE).x, expected.x)


def test_ctrl_c_returns_the_best_point():
    x = ca.SX.sym("x", 2)
    crawling = ic.Problem.from_nlp({"x": x, "f": (1 - x[0]) ** 2 + 1e8 * (x[1] - x[0] ** 2) ** 2})
    solver = ic.Solver(crawling, "lipschitz", max_iterations=10**8)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    timer.start()
    result = solver.solve([-1.2, 1], time_limit=30)
    timer.join()
    assert (result.status, result.admissible) == ("interrupted", True)
    assert result.cost < 10


def test_verbose_prints_one_line_for_each_iterate(solver, capsys):
    result = solver.solve(parameters=CASE, verbose=True)
    header, *rows, footer = capsys.readouterr().out.splitlines()
    assert header.split()[:3] == ["iter", "cost", "predicted"]
    assert [float(row.split()[1]) for row in rows] == pytest.approx([iterate.cost for iterate in result.history])
    assert footer.startswith("converged")


def test_the_time_is_split(solver):
    total, *parts = solver.solve(parameters=CASE).timings
    assert min(parts) > 0
    assert sum(parts) <= total


def test_a_warm_start_reuses_the_multipliers():
    solver = ic.Solver(flight.problem(), tolerance=1e-3)
    earlier, moved = solver.solve(parameters=CASE), CASE + 0.003
    warm, without = solver.solve(earlier, moved), solver.solve(earlier.x, moved)
    assert warm.status == "converged"
    assert warm.cost == pytest.approx(without.cost, rel=2e-3)
    assert warm.newton_steps < without.newton_steps


def test_a_nan_does_not_spoil_the_next_solve():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "p": p, "f": (x - ca.log(p)) ** 2}))
    assert solver.solve(0, -1).status == "invalid_number"
    assert solver.solve(0, np.e).x == pytest.approx(1)


def test_threads_share_a_solver(solver):
    cases = flight.random_cases(24, seed=2)
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(lambda case: solver.solve(parameters=case).cost, cases))
    assert shared == [solver.solve(parameters=case).cost for case in cases]


def test_solvers_problems_and_results_pickle_under_spawn(solver):
    expected = solver.solve(parameters=CASE)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(solver.solve, parameters=CASE).result()
        rebuilt = pool.submit(ic.Solver, flight.problem()).result()
    for other in (result, rebuilt.solve(parameters=CASE)):
        np.testing.assert_array_equal(other.x, expected.x)
        assert (other.status, other.message, other.kkt) == (expected.status, expected.message, expected.kkt)
    assert pickle.loads(pickle.dumps(result.history[2])).cost == expected.history[2].cost


def test_pickles_of_format_1_still_open():
    """They hold the point nearest to (0.3, 0.4) outside the unit disc, as a maximisation."""
    stored = pickle.loads(Path(__file__).with_name("format_1.pickle").read_bytes())
    for result in (stored["result"], stored["solver"].solve(), ic.Solver(stored["problem"]).solve()):
        assert (result.status, result.objective) == ("converged", pytest.approx(-0.25))
        np.testing.assert_allclose(result["x"], [0.6, 0.8], atol=1e-4)
        assert result.multiplier("outside") == pytest.approx(-0.5, abs=1e-4)
    assert "term 'distance'" in stored["solver"].explain()
    np.testing.assert_array_equal(stored["iterate"]["x"], stored["result"].x)


def test_a_newer_pickle_is_refused(solver):
    with pytest.raises(ValueError, match="format 2; upgrade innerconvex"):
        ic.Solver.__new__(ic.Solver).__setstate__(solver.__getstate__() | {"version": 2})


def test_solves_leave_no_python_memory_or_references_behind():
    x = ca.SX.sym("x", 2)
    solver, start = ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.norm_2(x - 1)})), np.zeros(2)
    references = sys.getrefcount(start), sys.getrefcount(solver._handle)
    tracemalloc.start()
    for _ in range(2000):
        solver.solve(start, callback=None).history[-1]
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 50_000
    assert (sys.getrefcount(start), sys.getrefcount(solver._handle)) == references

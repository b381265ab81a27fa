import multiprocessing
import signal
import sqlite3
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import casadi as ca
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

import innerconvex as ic
from innerconvex.studies import solve_batch

GOALS = np.random.default_rng(0).uniform(-0.6, 0.6, (40, 2))


def nearest_outside(radius=1.0):
    problem = ic.Problem()
    x, goal = problem.variable("x", 2, guess=[2, 1]), problem.parameter("goal", 2)
    problem.minimize(ca.sumsqr(x - goal))
    problem.constrain("outside", ca.norm_2(x) >= radius)
    return ic.Solver(problem)


@pytest.fixture(scope="module")
def solver():
    return nearest_outside()


def assert_complete(batch, solver):
    assert (batch.errors, batch.interrupted) == ({}, False)
    np.testing.assert_allclose([r.cost for r in batch.results], (1 - np.linalg.norm(GOALS, axis=1)) ** 2, rtol=1e-6)
    np.testing.assert_array_equal([r.x for r in batch.results], [solver.solve(parameters=goal).x for goal in GOALS])


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_threads(solver, workers):
    assert_complete(solve_batch(solver, GOALS, workers=workers), solver)


def test_processes(solver):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_complete(solve_batch(solver, ({"goal": goal} for goal in GOALS), workers=pool), solver)


def test_a_local_dask_cluster(solver):
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        assert_complete(solve_batch(solver, GOALS, workers=client.get_executor()), solver)


def test_one_failing_case_does_not_lose_the_others(solver):
    batch = solve_batch(solver, [GOALS[0], [np.nan, 0], {"gaol": 1}, GOALS[1]], x0=lambda case: [1, 1])
    assert [result is not None for result in batch.results] == [True, False, False, True]
    assert "goal[0] is NaN" in str(batch.errors[1])
    assert "'gaol'" in str(batch.errors[2])
    assert batch.results[0].history[0].x.tolist() == [1, 1]
    assert not batch.interrupted


class Counting(ThreadPoolExecutor):
    """Runs on one thread, counts its cases, and can press Ctrl-C or lose a task."""

    def __init__(self, trouble=None):
        super().__init__(1)
        self.tasks, self.cases, self.trouble = 0, 0, trouble

    def submit(self, function, solver, jobs, *arguments):
        self.tasks += 1
        self.cases += len(jobs)
        return super().submit(self.trouble if self.trouble and self.tasks == 4 else function, solver, jobs, *arguments)


def test_a_lost_task_costs_only_its_own_cases(solver):
    def crash(*_):
        raise ConnectionError("the worker died")

    with Counting(crash) as pool:
        batch = solve_batch(solver, GOALS, workers=pool)
    assert 0 < len(batch.errors) < len(GOALS) / 4
    assert [result is None for result in batch.results] == [k in batch.errors for k in range(len(GOALS))]


def test_an_interrupted_batch_keeps_its_cases_and_resumes(solver, tmp_path):
    path = tmp_path / "batch.db"

    def press_ctrl_c(solver, jobs, time_limit, stop):
        while True:
            with closing(sqlite3.connect(path)) as database:
                if database.execute("SELECT count(*) FROM results").fetchone()[0]:
                    break
        signal.pthread_kill(main_thread, signal.SIGINT)
        stop.wait(30)
        return []

    main_thread = threading.get_ident()
    with Counting(press_ctrl_c) as pool:
        cut = solve_batch(solver, GOALS, workers=pool, checkpoint=path)
    finished = sum(result is not None for result in cut.results)
    assert cut.interrupted
    assert 0 < finished < len(GOALS)
    with Counting() as pool:
        resumed = solve_batch(nearest_outside(), GOALS, workers=pool, checkpoint=path)
    assert pool.cases == len(GOALS) - finished
    assert_complete(resumed, solver)
    assert resumed.results[0].message == "Converged to a local optimum."
    assert len(resumed.results[0].history) == resumed.results[0].iterations + 1


def test_a_checkpoint_refuses_other_work_and_other_files(solver, tmp_path):
    path, notes = tmp_path / "batch.db", tmp_path / "notes.txt"
    solve_batch(solver, GOALS[:3], checkpoint=path)
    notes.write_text("keep me, please: I am not a database")
    for other_solver, cases in ((solver, GOALS[1:4]), (nearest_outside(2.0), GOALS[:3])):
        with pytest.raises(ValueError, match="belongs to another problem"):
            solve_batch(other_solver, cases, checkpoint=path)
    with pytest.raises(ValueError, match="not an innerconvex checkpoint"):
        solve_batch(solver, GOALS, checkpoint=notes)
    assert notes.read_text().startswith("keep me")
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 4")
    with pytest.raises(ValueError, match="format 4; upgrade"):
        solve_batch(solver, GOALS[:3], checkpoint=path)


def test_the_progress_bar_reaches_the_end(solver, capsys):
    solve_batch(solver, GOALS, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"workers": 0}, "at least 1"), ({"workers": "all"}, "Executor"), ({"time_limit": -1}, "time_limit")],
)
def test_bad_arguments(solver, arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        solve_batch(solver, GOALS, **arguments)

"""A checkpoint resumes its own work exactly, and is otherwise refused and left as it is."""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from stored import models

import innerconvex as ic
from innerconvex.studies import solve_batch


@pytest.fixture(scope="module")
def solver():
    return ic.Solver(models.problem, ic.Taylor(order=4))


@pytest.fixture(params=[1, 2, 3])
def unfinished(request, tmp_path):
    """A file of each format, with the first three of the four goals."""
    return copied(request.param, "unfinished.db", tmp_path)


def copied(version, name, folder):
    return Path(shutil.copy(Path(__file__).with_name(f"version_{version}") / name, folder))


def query(path, statement, *values):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement, values).fetchall()


def records(batch):
    states = [result.__getstate__() for result in batch.results]
    return [(state["message"], *(array.tobytes() for array in state["numbers"])) for state in states]


def stored_records(path):
    return query(path, "SELECT message, report, history, parameters FROM results ORDER BY number")


def assert_refused(path, cause, *arguments, **options):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        solve_batch(*arguments, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_stored_file_resumes_whole(solver, unfinished):
    before, version = stored_records(unfinished), query(unfinished, "PRAGMA user_version")
    batch = solve_batch(solver, models.GOALS, checkpoint=unfinished)
    assert records(batch)[:3] == before  # with their timings, so none was solved again
    distances = 1 - np.linalg.norm(models.GOALS, axis=1)
    np.testing.assert_allclose([result.cost for result in batch.results], distances**2, rtol=1e-5)
    assert records(solve_batch(solver, models.GOALS, checkpoint=unfinished)) == records(batch)
    assert query(unfinished, "PRAGMA user_version") == version


@pytest.mark.parametrize("kind", ["log", "hinge", "bound"])
@pytest.mark.parametrize("version", [1, 3])
def test_a_model_that_differs_only_far_from_zero(tmp_path, kind, version):
    path = copied(1, f"{kind}.db", tmp_path) if version == 1 else tmp_path / "new.db"
    assert records(solve_batch(*models.far_from_zero(kind), checkpoint=path)) == stored_records(path)
    assert query(path, "PRAGMA user_version") == [(version,)]
    for weight in (20, 50.001, 90):
        assert_refused(path, "another problem", *models.far_from_zero(kind, weight))


def test_a_file_cut_short(solver, unfinished):
    whole = unfinished.read_bytes()
    for length in [1, 15, 99, 100, len(whole) - 1, *range(512, len(whole), 512)]:
        unfinished.write_bytes(whole[:length])
        assert_refused(unfinished, "damaged|not an innerconvex checkpoint", solver, models.GOALS)


@pytest.mark.parametrize(
    "damage",
    [
        "number = 3",
        "number = 9",
        "report = (SELECT report FROM results WHERE number = 2)",
        "history = (SELECT history FROM results WHERE number = 2)",
        "(report, history, parameters) = (SELECT report, history, parameters FROM results WHERE number = 2)",
        "report = zeroblob(length(report))",
        "history = zeroblob(length(history))",
        "report = substr(report, 1, 160)",
        "report = x''",
        "history = substr(history, 1, length(history) - 80)",
        "history = substr(history, 1, length(history) - 3)",
        "parameters = NULL",
        "message = 'The solve was interrupted.'",
    ],
)
def test_a_damaged_or_misplaced_record(solver, unfinished, damage):
    query(unfinished, f"UPDATE results SET {damage} WHERE number = 0")
    assert_refused(unfinished, "damaged", solver, models.GOALS)


@pytest.mark.parametrize("entry", [0, 1, 2, 3, 6, 15, 16, 17, 18, 20])  # the verdict, x, constraints and multipliers
def test_a_changed_number_in_a_record(solver, unfinished, entry):
    report = np.frombuffer(stored_records(unfinished)[0][1], "<f8").copy()
    report[entry] = 0 if entry == 2 else report[entry] + 1
    query(unfinished, "UPDATE results SET report = ? WHERE number = 0", report.tobytes())
    assert_refused(unfinished, "damaged", solver, models.GOALS)


def test_no_flipped_bit_changes_a_result(solver, tmp_path):
    path, generator, refusals = tmp_path / "batch.db", np.random.default_rng(0), 0
    expected = solve_batch(solver, models.GOALS, checkpoint=path)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for place in [*range(100), *generator.choice(np.flatnonzero(whole), 200)]:
        damaged = whole.copy()
        damaged[place] ^= 1 << int(generator.integers(8))
        path.write_bytes(damaged.tobytes())
        try:
            batch = solve_batch(solver, models.GOALS, checkpoint=path, workers=1)
        except ValueError as error:
            assert path.name in str(error) and path.read_bytes() == damaged.tobytes()
            refusals += 1
        else:
            assert records(batch) == records(expected)
    assert refusals > 150


def test_records_of_another_batch_do_not_pass(tmp_path):
    ours, theirs = tmp_path / "ours.db", tmp_path / "theirs.db"
    solve_batch(*models.far_from_zero("log"), checkpoint=ours)
    solve_batch(*models.far_from_zero("log", 200), checkpoint=theirs)
    query(theirs, "UPDATE batch SET fingerprint = ?", *query(ours, "SELECT fingerprint FROM batch")[0])
    assert_refused(theirs, "checksum", *models.far_from_zero("log"))


def built(name="x", upper=9.0, guess=1.0, curvature=None, method=None, sign=1, swapped=False, **options):
    problem = ic.Problem()
    x, p = problem.variable(name, 2, upper=upper, guess=guess), problem.parameter("p")
    first, second = ca.vertsplit(x)[:: -1 if swapped else 1]
    cost = problem.term("bowl", ca.cosh(first), method=method, curvature=curvature) + (second - sign * p) ** 2
    problem.minimize(cost)
    return ic.Solver(problem, **options)


def test_everything_that_decides_a_result_identifies_the_batch(tmp_path):
    path, start = tmp_path / "batch.db", built().solve(parameters=[20])
    solve_batch(built(), [[1]], start, checkpoint=path)
    changes = {"name": "y", "upper": np.nextafter(9, 10), "guess": 2, "curvature": "convex", "method": "cubic"}
    for key, value in (changes | {"sign": -1, "swapped": True, "tolerance": 1e-6}).items():
        assert_refused(path, "another problem", built(**{key: value}), [[1]], start)
    assert_refused(path, "another problem", built(), [[1]], start.x)  # without the multipliers
    assert_refused(path, "another problem", built(), [[1]], start, time_limit=60)
    for same in (pickle.loads(pickle.dumps(built())), built(verbose=True, max_iterations=np.int64(500))):
        assert records(solve_batch(same, [[1]], start, checkpoint=path)) == stored_records(path)


def test_a_path_that_cannot_be_used(solver, tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "batch.db"):
        with pytest.raises(OSError, match="cannot use the checkpoint"):
            solve_batch(solver, models.GOALS, checkpoint=path)

"""A trajectory's checkpoint resumes when the same program rebuilds it, whichever release transcribed it."""

import lzma
import pickle
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from stored import trajectories
from stored.test_checkpoints import assert_refused, query, records, stored_records
from stored.trajectories import CASES, FAMILY, FINISHED, GUARDED, STARTS, solver_of

import innerconvex as ic
from innerconvex.studies import solve_batch
from innerconvex.trajectory import Mission
from innerconvex.trajectory.transcribing import transcription


def unpacked(version, name, folder):
    stored = Path(__file__).with_name(f"version_{version}") / "trajectories" / f"{name}.db.xz"
    (path := folder / f"{name}.db").write_bytes(lzma.decompress(stored.read_bytes()))
    return path


def transcribe_otherwise(monkeypatch):
    """Stand in for a later release, whose problems have more rows and another guess."""
    add_dynamics, first_guess = transcription.add_dynamics, transcription.first_guess

    def with_more_rows(nodes, written):
        written.problem.constrain(nodes.system.name("far limits"), nodes.left[0, :], upper=1e3)
        add_dynamics(nodes, written)

    monkeypatch.setattr(transcription, "add_dynamics", with_more_rows)
    monkeypatch.setattr(transcription, "first_guess", lambda on: {k: v + 0.01 for k, v in first_guess(on).items()})


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_file_opens_whole_and_resumes(version, name, tmp_path):
    path, start = unpacked(version, name, tmp_path), STARTS.get(name)
    before, identity = stored_records(path), query(path, "SELECT * FROM batch")
    assert len(before) == (3 if name in FINISHED else 2)
    assert_refused(path, "another problem", solver_of(name, weight=1.001), CASES, start)
    assert_refused(path, "another problem", solver_of(name, tolerance=1e-5), CASES, start)
    solver = solver_of(name)
    assert_refused(path, "another problem", solver, CASES[::-1], start)
    assert_refused(path, "another problem", solver, CASES, solver.solve().x)
    for _ in range(2):  # the second time, the file also holds what this release added
        batch = solve_batch(solver, CASES, start, checkpoint=path)
        assert records(batch) == stored_records(path) and records(batch)[: len(before)] == before
    assert (query(path, "SELECT * FROM batch"), query(path, "PRAGMA user_version")) == (identity, [(version,)])
    for case, result in zip(CASES, batch.results, strict=True):
        reached = result[next(f"{state} at end" for state in ("angle", "level", "position") if has(result, state))]
        assert np.ravel(reached)[0] == pytest.approx(case["goal"] * (3 if name == "several_guards" else 1))
        assert result.admissible and result.history[-1].x.size == result.x.size
        assert version == 1 or bool(result.between_nodes) == (name in GUARDED)
        assert solver.solve(result, case).cost == pytest.approx(solver.solve(None, case).cost, rel=0.02)


def has(result, name):
    return name in result.__getstate__()["shapes"][0]


def test_the_first_releases_records_keep_their_own_cost_and_rows(tmp_path):
    old = solve_batch(solver_of("pendulum"), CASES, checkpoint=unpacked(1, "pendulum", tmp_path)).results[0]
    assert old.cost == pytest.approx(old["torque"][0] ** 2 @ [0.25, 0.5, 0.5, 0.5, 0.25])  # the trapezoid rule
    name = "several_guards"
    old, _, new = solve_batch(solver_of(name), CASES, checkpoint=unpacked(1, name, tmp_path)).results
    assert old["thrust at samples"].shape == new["thrust at samples"].shape == (3, 4)
    assert old["obstacle between nodes"].shape == (11, 4)  # two polynomials of degree six, without the nodes
    assert pickle.loads(pickle.dumps(old))["lane at samples"].tolist() == old["lane at samples"].tolist()


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("number", [0, 2])
def test_a_damaged_record_is_refused(version, number, tmp_path):
    path, solver = unpacked(version, "one_guard", tmp_path), solver_of("one_guard")
    solve_batch(solver, CASES, checkpoint=path)
    report = np.frombuffer(stored_records(path)[number][1], "<f8").copy()
    report[1] *= 1.0001  # the cost
    query(path, "UPDATE results SET report = ? WHERE number = ?", report.tobytes(), number)
    assert_refused(path, "damaged", solver, CASES)


def test_damaged_details_are_refused(tmp_path):
    path = unpacked(3, "one_guard", tmp_path)
    query(path, "UPDATE details SET details = replace(details, 'proven', 'checked') WHERE number = 1")
    assert_refused(path, "damaged", solver_of("one_guard"), CASES)


@pytest.mark.parametrize("name", ["held", "several_guards"])
def test_a_file_outlives_a_change_of_the_transcription(name, tmp_path, monkeypatch):
    path, start = tmp_path / "batch.db", STARTS.get(name)
    earlier = solve_batch(solver_of(name), CASES, start, checkpoint=path)
    query(path, "DELETE FROM results WHERE number = 2")
    transcribe_otherwise(monkeypatch)
    assert_refused(path, "another problem", solver_of(name, weight=1.001), CASES, start)
    solver = solver_of(name)
    later = solve_batch(solver, CASES, start, checkpoint=path)
    assert records(later)[:2] == records(earlier)[:2]
    kept, first = later.results[0], earlier.results[0]
    for rows in first.__getstate__()["shapes"][2]:
        np.testing.assert_array_equal([kept[rows], kept.multiplier(rows)], [first[rows], first.multiplier(rows)])
    assert kept.between_nodes == first.between_nodes and np.isfinite(later.results[2]["far limits"]).all()
    if name in GUARDED:
        np.testing.assert_array_equal(kept["thrust at samples"], first["thrust at samples"])
    assert solver.solve(kept, CASES[0]).cost == pytest.approx(kept.cost, rel=0.01)
    assert records(solve_batch(pickle.loads(pickle.dumps(solver)), CASES, start, checkpoint=path)) == records(later)


def relay(nodes=3, jump=0.1, limit=5.0, weight=1.0, guess=0.0, upper=9.0, at=0.5, penalty=None, top=1.0, **options):
    mission = Mission()
    goal, phases, ends = mission.parameter("goal", default=1), [], []
    road = ca.interpolant("road", "linear", [[-9, 0, 9]], [0, top, 0])
    for name in ("first", "second"):
        phases.append(phase := mission.phase(name, 1.0, nodes, **options))
        x, u = phase.state("x"), phase.control("u", upper=upper)
        phase.dynamics(x=u - 0.1 * ca.sin(x))
        phase.constrain("limit", x <= limit, at=at, penalty=penalty)
        phase.guess(u=guess)
        ends.append(phase.at("end", x))
        phase.minimize(running=u**2 + 0.01 * road(x))
    phases[0].start(x=0)
    phases[1].end(x=goal)
    mission.join(*phases, x=jump)
    mission.minimize(weight * ends[0] ** 2)
    return mission.problem()


def test_all_that_the_user_stated_identifies_a_mission(tmp_path, monkeypatch):
    path = tmp_path / "batch.db"
    solve_batch(ic.Solver(relay()), CASES, checkpoint=path)
    transcribe_otherwise(monkeypatch)  # so that only the statement can tell
    assert records(solve_batch(ic.Solver(relay()), CASES, checkpoint=path)) == stored_records(path)
    changes = {"nodes": 4, "jump": 0.2, "limit": 6, "weight": 2, "guess": 1, "upper": 8, "at": 0.0, "penalty": 1}
    for key, value in (changes | {"top": 2, "substeps": 3, "hold": "zero", "scheme": "radau"}).items():
        assert_refused(path, "another problem", ic.Solver(relay(**{key: value})), CASES)


@pytest.mark.parametrize(
    "amend",
    [
        lambda problem: problem.minimize(0),
        lambda problem: problem.variable("spare", lower=0, upper=1),
        lambda problem: problem.parameter("unused", default=1),
        lambda problem: problem.constrain("impossible", 1, upper=0),
    ],
)
@pytest.mark.parametrize("version", [1, 3])
def test_a_problem_that_was_changed_afterwards_is_another(version, amend, tmp_path):
    amend(problem := trajectories.pendulum().problem())
    assert_refused(unpacked(version, "pendulum", tmp_path), "another", ic.Solver(problem, tolerance=1e-4), CASES)

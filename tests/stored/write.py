"""Writes files of the stored formats: `python write.py FOLDER PART...`, with the parts in `WRITERS`.

`version_1` is from commit 0c80182. Its `objects` had the lowest CasADi and NumPy, so that every allowed
version opens them. `version_2/trajectories` and `version_2/every_kind.pickle.xz` are from commit 033fd58.
Never write a kept file again: a new format gets a new folder.
"""

import lzma
import pickle
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

import casadi as ca
import models
import trajectories
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex import trajectory
from innerconvex.cli import application
from innerconvex.convexify import approximation_of
from innerconvex.studies import multistart, solve_batch
from innerconvex.trajectory import TrajectorySolver


def command(*arguments):
    run = CliRunner().invoke(application(), list(map(str, arguments)))
    assert run.exit_code == 0, run.output
    return run.stdout


def write_objects(folder):
    solver, methods = ic.Solver(models.problem), list(map(approximation_of, models.METHODS))
    result = solver.solve()
    objects = {
        "problems": [models.nearest_outside(method) for method in methods],
        "solvers": [ic.Solver(models.problem, method, 1e-7, 300, penalty=20.0) for method in methods],
        "result": result,
        "iterate": result.history[-1],
        "parts": (result.status, result.kkt, result.timings, ic.ModelError("refused")),
        "batch": solve_batch(solver, [models.GOALS[1], [1, 2, 3]]),
        "multistart": multistart(solver, 2),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))


def write_lone_objects(folder):
    (folder / "status.pickle").write_bytes(pickle.dumps(ic.Status.STALLED))
    (folder / "error.pickle").write_bytes(pickle.dumps(ic.ModelError("refused")))


def write_trajectories(folder):
    planner = TrajectorySolver(models.shuttle())
    path = planner.solve()
    with ca.global_pickle_context():
        (folder / "trajectory.pickle").write_bytes(pickle.dumps((models.shuttle(), planner, path)))
    path.save_json(folder / "trajectory.json", samples=2)


def write_guarded(folder):
    solver = ic.Solver(problem := models.guarded_shuttle().problem(), explore=True, max_newton_steps=200)
    (folder / "guarded.pickle").write_bytes(pickle.dumps((problem, solver, solver.solve())))


def write_checkpoints(folder):
    solve_batch(ic.Solver(models.problem, ic.Taylor(order=4)), models.GOALS, checkpoint=folder / "unfinished.db")
    with closing(sqlite3.connect(folder / "unfinished.db", isolation_level=None)) as database:
        database.executescript("DELETE FROM results WHERE number = 3; VACUUM")
    for kind in ("log", "hinge", "bound"):
        solve_batch(*models.far_from_zero(kind), checkpoint=folder / f"{kind}.db")


def write_trajectory_checkpoints(folder):
    """The files are compressed, as most of their pages are empty."""
    (folder / "trajectories").mkdir(parents=True)
    for name in trajectories.FAMILY:
        with tempfile.TemporaryDirectory() as scratch:
            path, start = Path(scratch, "batch.db"), trajectories.STARTS.get(name)
            batch = solve_batch(trajectories.solver_of(name), trajectories.CASES, start, checkpoint=path)
            assert all(result.admissible for result in batch.results), name
            if name not in trajectories.FINISHED:
                with closing(sqlite3.connect(path, isolation_level=None)) as database:
                    database.executescript("DELETE FROM results WHERE number = 2; VACUUM")
            (folder / "trajectories" / f"{name}.db.xz").write_bytes(lzma.compress(path.read_bytes()))


def write_guarded_results(folder):
    """For each trajectory: its plain solver, that one's result, and a planner with its path."""
    objects = {}
    for name in trajectories.GUARDED:
        solver, planner = trajectories.solver_of(name), TrajectorySolver(trajectories.FAMILY[name](), tolerance=1e-4)
        objects[name] = solver, solver.solve(), planner, planner.solve()
    with ca.global_pickle_context():
        (folder / "trajectories" / "guarded.pickle.xz").write_bytes(lzma.compress(pickle.dumps(objects)))


def two_phases():
    mission = trajectory.Mission()
    first, second = phases = [mission.phase(name, 1.0, 3) for name in ("first", "second")]
    for phase in phases:
        level, valve = phase.state("level"), phase.control("valve")
        phase.dynamics(level=valve - ca.sin(level))
        phase.minimize(running=valve**2 + phase.rate_of("valve") ** 2)
        phase.constrain("spent", phase.integral(valve**2) <= 9)
    first.start(level=0)
    second.end(level=1)
    mission.join(first, second)
    return mission


def write_every_kind(folder):
    """Objects that between them name every class that a pickle can hold. A path that was used holds more."""
    plans = [
        build() for build in (trajectories.spring, trajectories.fading, trajectories.stiff, trajectories.one_guard)
    ]
    modules, solved = [ic, trajectory], []
    if hasattr(trajectory, "Mission"):
        plans.append(two_phases())
        modules.append(import_module("innerconvex.control"))
    for plan in plans:
        planner = TrajectorySolver(plan)
        path = planner.solve()
        solved.append((plan, planner, path, path.cost, path.at(0.7), path.dynamics_error))
    public = {(module.__name__, name): getattr(module, name) for module in modules for name in module.__all__}
    with ca.global_pickle_context():
        (folder / "every_kind.pickle.xz").write_bytes(lzma.compress(pickle.dumps((public, solved))))


def write_outputs(folder):
    scratch = Path(tempfile.mkdtemp())
    (folder / "cases.csv").write_text("name,goal[0],goal[1]\nnear,0.3,0.4\nsouth,0,-0.25\n")
    solved = command("solve", models.__file__, "--cases", folder / "cases.csv", "--json", "--out", folder / "solve.csv")
    (folder / "solve.json").write_text(solved)
    command("reproduce", "--out", scratch, "--count", 2, "--pseudospectral", 0)
    shutil.copy(scratch / "results.csv", folder / "study.csv")
    command("export", models.__file__, scratch / "export", "--prefix", "old")
    (folder / "export").mkdir()
    for name in (".innerconvex-export.json", "Makefile", "old.h"):
        shutil.copy(scratch / "export" / name, folder / "export")
    shutil.rmtree(scratch)


WRITERS = {
    "objects": write_objects,
    "lone_objects": write_lone_objects,
    "trajectories": write_trajectories,
    "guarded": write_guarded,
    "checkpoints": write_checkpoints,
    "trajectory_checkpoints": write_trajectory_checkpoints,
    "guarded_results": write_guarded_results,
    "every_kind": write_every_kind,
    "outputs": write_outputs,
}

if __name__ == "__main__":
    for part in sys.argv[2:]:
        WRITERS[part](Path(sys.argv[1]))

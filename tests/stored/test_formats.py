"""Files that earlier releases wrote still open whole, and present output keeps their fields."""

import csv
import hashlib
import json
import pickle
import shutil
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from packaging.version import Version
from scipy.interpolate import CubicHermiteSpline
from stored import models
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex.cli import application
from innerconvex.convexify import approximation_of
from innerconvex.trajectory import TrajectorySolver, load_json

FIRST = Path(__file__).with_name("version_1")


def command(*arguments):
    run = CliRunner().invoke(application(), list(map(str, arguments)))
    assert run.exit_code == 0, run.output
    return run.stdout


def assert_keeps(present, stored, free=()):
    """Every stored field is there with its value, or for the free ones with its type."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key in free:
                assert type(present[key]) is type(value), key
            else:
                assert_keeps(present[key], value, free)
    elif isinstance(stored, list):
        for pair in zip(present, stored, strict=True):
            assert_keeps(*pair, free)
    else:
        assert present == (pytest.approx(stored, abs=1e-3) if isinstance(stored, float) else stored)


def rows_of(path):
    def typed(cell):
        try:
            return json.loads(cell)
        except ValueError:
            return cell

    with path.open(encoding="utf-8", newline="") as file:
        return [{heading: typed(cell) for heading, cell in row.items()} for row in csv.DictReader(file)]


def assert_nearest(result):
    assert (result.status, result.admissible) == ("converged", True)
    assert result.objective == pytest.approx(-0.25, rel=1e-4)
    np.testing.assert_allclose(result["x"], [0.6, 0.8], atol=5e-3)


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((FIRST / "objects.pickle").read_bytes())


@pytest.mark.parametrize("index", range(len(models.METHODS)))
def test_problems_and_solvers_keep_their_approximations(objects, index):
    method, problem, solver = models.METHODS[index], objects["problems"][index], objects["solvers"][index]
    assert problem.__getstate__()["terms"] == {"distance": (1, approximation_of(method), "convex")}
    assert ic.Solver(problem).explain() == ic.Solver(models.nearest_outside(method)).explain()
    options = {"method": approximation_of(method), "tolerance": 1e-7, "max_iterations": 300, "penalty": 20}
    assert solver.__getstate__()["options"].items() >= options.items()
    assert_nearest(solver.solve())


def test_results_and_iterates(objects):
    result, iterate = objects["result"], objects["iterate"]
    assert_nearest(result)
    assert (result.message, result["goal"].tolist()) == ("Converged to a local optimum.", [0.3, 0.4])
    assert (result["outside"], result.multiplier("outside")) == pytest.approx((1, -0.5), abs=1e-4)
    assert (len(result.history), result.history[0]["x"].tolist()) == (result.iterations + 1, [2, 1])
    assert (iterate["x"].tolist(), iterate.cost, iterate.admissible) == (result.x.tolist(), result.cost, True)
    assert objects["parts"][:3] == (result.status, result.kkt, result.timings)
    assert isinstance(objects["parts"][3], ic.ModelError)
    assert_nearest(ic.Solver(models.problem).solve(result))


def test_batches_and_multistarts(objects):
    batch, found = objects["batch"], objects["multistart"]
    assert (batch.results[0].cost, batch.results[1]) == (pytest.approx(0.75**2), None)
    assert ("shape" in str(batch.errors[1]), batch.interrupted, len(found.results)) == (True, False, 2)
    assert_nearest(found.best)


@pytest.mark.skipif(Version(ca.__version__) < Version("3.8.2"), reason="a newer CasADi wrote them")
def test_trajectory_objects():
    with ca.global_unpickle_context():
        trajectory, planner, path = pickle.loads((FIRST / "trajectory.pickle").read_bytes())
    for each in (path, planner.solve(), TrajectorySolver(trajectory).solve()):
        assert (each.status, each.at(1.0)["position"], each["spare"]) == pytest.approx(("converged", 2, 1), abs=1e-3)
    assert planner.replan(path, 0.5, {"reach": 6})["position"][-1] == pytest.approx(6)


@pytest.mark.skipif(Version(ca.__version__) < Version("3.8.2"), reason="a newer CasADi wrote them")
def test_a_problem_keeps_its_constraints_between_nodes():
    problem, solver, stored = pickle.loads((FIRST.with_name("version_2") / "guarded.pickle").read_bytes())
    assert solver.__getstate__()["options"]["explore"]
    for result in (stored, solver.solve(), ic.Solver(problem).solve()):
        speed = CubicHermiteSpline(np.linspace(0, 2, 6), result["position"][0], result["speed"][0]).derivative()
        assert result.between_nodes == {"slow": "proven"} and 2.85 < speed(1.0) <= 2.9 + 1e-8


def test_trajectory_json(tmp_path):
    record = load_json(FIRST / "trajectory.json")
    np.testing.assert_allclose(record["time"], np.linspace(0, 2, 9))
    np.testing.assert_allclose(record["signals"]["position"][::4], [0, 2, 4], atol=1e-3)
    stored = json.loads((FIRST / "trajectory.json").read_text())
    assert_keeps(json.loads(json.dumps(record, default=lambda array: array.tolist())), stored)
    TrajectorySolver(models.shuttle()).solve().save_json(tmp_path / "path.json", samples=2)
    assert_keeps(json.loads((tmp_path / "path.json").read_text()), stored, free={"message"})


def test_the_commands_json_and_csv(tmp_path):
    printed = command("solve", models.__file__, "--cases", FIRST / "cases.csv", "--json", "--out", tmp_path / "out.csv")
    free = {"iterations", "message"}
    assert_keeps(json.loads(printed), json.loads((FIRST / "solve.json").read_text()), free)
    assert_keeps(rows_of(tmp_path / "out.csv"), rows_of(FIRST / "solve.csv"), free)


def test_the_studys_csv(tmp_path):
    command("reproduce", "--out", tmp_path, "--count", 2, "--pseudospectral", 0)
    present, stored = rows_of(tmp_path / "results.csv"), rows_of(FIRST / "study.csv")
    assert list(present[0])[: len(stored[0])] == list(stored[0])
    counts = {"iterations", "first_admissible", "later_inadmissible", "convex_problems", "newton_steps"}
    times = {heading for heading in stored[0] if heading.endswith("seconds")}
    assert_keeps(present, stored, counts | times | {"cost", "best_cost"})
    for row, earlier in zip(present, stored, strict=True):
        assert row["best_cost"] == pytest.approx(earlier["best_cost"], rel=0.02)  # the study's tolerance is 1%
        assert row["best_cost"] <= row["cost"] < 2 * earlier["cost"]
        assert row["first_admissible"] <= row["iterations"] <= row["newton_steps"]
        assert 0 < sum(row[part] for part in times - {"seconds"}) <= row["seconds"]


@pytest.mark.parametrize("version", [1, 2])
def test_an_export_replaces_the_files_of_an_earlier_release(tmp_path, version):
    earlier = FIRST.with_name(f"version_{version}") / "export"
    folder = shutil.copytree(earlier, tmp_path / "export")
    ic.Solver(models.problem).export(folder, prefix="fresh")
    assert not (folder / "old.h").exists()
    assert "fresh" in (folder / "Makefile").read_text()
    stored, present = (json.loads((at / ".innerconvex-export.json").read_text()) for at in (earlier, folder))
    assert (stored["version"], present["version"]) == (version, 2)
    assert_keeps(present, stored, free={"files", "version"})
    assert present["files"]["Makefile"] == hashlib.sha256((folder / "Makefile").read_bytes()).hexdigest()

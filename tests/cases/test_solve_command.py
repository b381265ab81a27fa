import csv
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex.cli import application

EXAMPLES = Path(__file__).parents[2] / "examples"
MODEL = """
import innerconvex as ic
print("loading")
problem = ic.Problem()
x = problem.variable("status", upper=10)
problem.maximize(-(x - 1) ** 2)
problem.constrain("floor", x >= problem.parameter("low"))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("cases.csv").write_text("low\n3\n11\n4\n")


def solve(*arguments):
    return CliRunner().invoke(application(), ["solve", *map(str, arguments)], catch_exceptions=False)


def results():
    with open("out.csv", encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_example_clears_each_obstacle():
    assert solve(EXAMPLES / "detour.py", "--cases", EXAMPLES / "detour_cases.csv", "--out", "out.csv").exit_code == 0
    rows = results()
    assert [row["name"] for row in rows] == ["small", "wide", "diagonal", "clear of the line"]
    for row in rows:
        path = np.array([[float(row[f"path[{axis}, {k}]"]) for axis in range(2)] for k in range(13)])
        centre, goal = ([float(row[f"{name}[{axis}]"]) for axis in range(2)] for name in ("centre", "goal"))
        assert np.linalg.norm(path - centre, axis=1).min() >= float(row["radius"]) - 1e-8
        assert path[-1] == pytest.approx(goal)
        assert float(row["objective"]) == pytest.approx(12 * np.sum(np.diff(path, axis=0) ** 2))
    assert float(rows[-1]["objective"]) == pytest.approx(100)


def test_an_unsolved_case_gives_exit_code_1_and_spares_the_rest():
    Path("model.py").write_text(MODEL + "solver = ic.Solver(problem, verbose=True)")
    run = solve("model.py", "--cases", "cases.csv", "--out", "out.csv", "--json", "--tolerance", 1e-9)
    report = json.loads(run.stdout)
    assert (run.exit_code, report["version"], report["solved"]) == (1, 1, False)
    assert [(r["row"], r["status"]) for r in report["results"]] == [
        (2, "converged"),
        (3, "infeasible"),
        (4, "converged"),
    ]
    assert report["results"][2]["objective"] == pytest.approx(-9)
    assert [row["admissible"] for row in results()] == ["true", "false", "true"]
    assert float(results()[0]["variable status"]) == pytest.approx(3)


def test_limits_reach_the_solver():
    assert "iteration_limit" in solve(EXAMPLES / "detour.py", "--max-iterations", 1).stdout
    assert "time_limit" in solve(EXAMPLES / "detour.py", "--time-limit", 0).stdout


def test_text_stays_text():
    labels = ["=1+1", "@SUM(A1)", "-2+3", 'a "b", c\nd', "-2.5", "Zoë"]
    with open("cases.csv", "w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([["+tag", "low", "message"], *([label, 2, "mine"] for label in labels)])
    run = solve("model.py", "--cases", "cases.csv", "--out", "out.csv", "--json")
    assert [row["'+tag"] for row in results()] == ["'=1+1", "'@SUM(A1)", "'-2+3", *labels[3:]]
    assert results()[0]["input message"] == "mine"
    assert [record["columns"]["+tag"] for record in json.loads(run.stdout)["results"]] == labels


def test_no_file_is_overwritten():
    run = solve("model.py", "--cases", "cases.csv", "--out", "cases.csv")
    assert run.exit_code == 2 and "already exists" in run.stderr
    assert Path("cases.csv").read_text() == "low\n3\n11\n4\n"


def test_an_interrupt_keeps_the_finished_rows(monkeypatch):
    original = ic.Solver.solve

    def interrupted(solver, parameters, **options):
        return original(solver, parameters=parameters, callback=lambda _: parameters[0] == 5, **options)

    monkeypatch.setattr(ic.Solver, "solve", interrupted)
    Path("cases.csv").write_text("low\n3\n5\n4\n")
    assert solve("model.py", "--cases", "cases.csv", "--out", "out.csv").exit_code == 1
    assert [row["status"] for row in results()] == ["converged", "interrupted"]


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (MODEL, ["absent.py"], "absent.py: no such file"),
        (MODEL, ["cases.csv"], "a model is a Python file"),
        (MODEL, ["model.py"], "'low', with --cases"),
        (MODEL, ["model.py", "--cases", "absent.csv"], "absent.csv: No such file"),
        (MODEL, ["model.py", "--cases", "model.py"], "no row is a header"),
        (MODEL, ["model.py", "--method", "newton"], "newton"),
        (MODEL, ["model.py", "--time-limit", "nan"], "--time-limit"),
        ("\n1 / 0", ["model.py"], "model.py, line 2: ZeroDivisionError"),
        ("def (", ["model.py"], "SyntaxError"),
        ("raise SystemExit", ["model.py"], "SystemExit"),
        ("problem = {}", ["model.py"], "`problem` is of type dict"),
    ],
)
def test_bad_input_gives_exit_code_2_and_no_file(model, arguments, message):
    Path("model.py").write_text(model)
    run = solve(*arguments, "--out", "out.csv")
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert not Path("out.csv").exists()


def test_a_label_that_the_terminal_cannot_show_does_not_stop_the_run():
    Path("cases.csv").write_text("name,low\nΩ,2\n", encoding="utf-8")
    run = CliRunner(charset="cp1252").invoke(application(), ["solve", "model.py", "--cases", "cases.csv"])
    assert run.exit_code == 0 and "row 2 (\\u03a9): converged" in run.stdout

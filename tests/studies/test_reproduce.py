import csv

import numpy as np
import pytest
from browser import opened
from typer.testing import CliRunner

from innerconvex.cli import application
from innerconvex.gallery import flight

CASES = 6


def reproduce(folder):
    return CliRunner().invoke(
        application(), ["reproduce", "--out", str(folder), "--count", str(CASES), "--pseudospectral", "1"]
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run = reproduce(folder)
    assert run.exit_code == 0, run.output
    return folder


def test_the_csv_has_every_solve_and_the_methods_agree(folder):
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["method"] for row in rows[:4]] == ["taylor", "auto", "linearise", "pseudospectral"]
    assert len(rows) == 3 * CASES + 1
    costs = [float(row["cost"]) for row in rows[:4]]
    assert costs == pytest.approx([costs[3]] * 4, rel=0.02)
    for row in rows:
        assert flight.keep_out(np.array([float(row[f"end_position_{axis}"]) for axis in "xyz"])) > 0
        if row["method"] in ("taylor", "auto"):
            assert row["later_inadmissible"] == "0"
            assert float(row["cost"]) >= float(row["best_cost"])


def test_an_earlier_study_is_not_overwritten(folder):
    before = (folder / "results.csv").read_bytes()
    run = reproduce(folder)
    assert run.exit_code == 2
    assert "already exists" in run.output
    assert (folder / "results.csv").read_bytes() == before


def test_the_report_opens_offline_without_errors(folder, tmp_path):
    markup = opened((folder / "report.html").as_uri(), tmp_path)
    assert "<canvas" in markup
    assert markup.count('src="data:image/svg+xml') == 6

"""`innerconvex solve` gives a trajectory the answers of `TrajectorySolver`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from innerconvex.cli import application

DASH = """
import casadi as ca
from innerconvex.trajectory import Trajectory, TrajectorySolver
trajectory = Trajectory(1.0, 5, hold="zero")
duration = trajectory.free_duration(0.1)
x, v, push = trajectory.chain("x", "v", "push")
trajectory.start(x=0, v=0)
trajectory.end(x=trajectory.parameter("reach"), v=0)
trajectory.constrain("limit", [push <= 1, push >= -BRAKE])
trajectory.constrain("near", ca.exp(x) <= 1e9, between_nodes=True)
trajectory.minimize(terminal=duration)
"""
COARSE = """
from innerconvex.trajectory import Trajectory
trajectory = Trajectory(4.0, 3, substeps=1)
trajectory.dynamics(x=-trajectory.state("x") ** 2)
trajectory.start(x=1)
"""


def solve(tmp_path, model, reaches=()):
    (tmp_path / "model.py").write_text(model)
    (tmp_path / "cases.csv").write_text("\n".join(map(str, ["reach", *reaches])))
    cases = ["--cases", str(tmp_path / "cases.csv")] * bool(reaches)
    run = CliRunner().invoke(application(), ["solve", str(tmp_path / "model.py"), "--json", *cases])
    return run.exit_code, json.loads(run.stdout)["results"]


def test_cases_come_in_order_and_in_real_units(tmp_path):
    reaches = [9, 1, 4, 16, 2.25]
    code, results = solve(tmp_path, DASH.replace("BRAKE", "1"), reaches)
    assert code == 0 and [result["parameters"] for result in results] == [{"reach": reach} for reach in reaches]
    for reach, result in zip(reaches, results, strict=True):
        np.testing.assert_allclose(
            result["variables"]["v"], np.sqrt(reach) * np.array([[0, 0.5, 1, 0.5, 0]]), atol=1e-5
        )


def test_a_files_solver_refines_and_reports_at_the_stated_nodes(tmp_path):
    model = DASH.replace("BRAKE", "2") + "solver = TrajectorySolver(trajectory, accuracy=1e-3)"
    code, results = solve(tmp_path, model, [1, 4])
    assert code == 0 and [result["objective"] for result in results] == pytest.approx([3**0.5, 12**0.5], rel=1e-3)
    assert results[1]["variables"]["v"][0][:3] == pytest.approx([0, 0.75**0.5, 3**0.5], abs=0.01)


def test_a_path_that_the_true_dynamics_miss_is_not_solved(tmp_path):
    code, (result,) = solve(tmp_path, COARSE)
    assert code == 1 and not result["admissible"] and "true dynamics miss" in result["message"]

"""One short use of each dependency. `.ci/versions` runs these with the lowest and the newest versions."""

import casadi as ca
import numpy as np
import pytest
from dask.distributed import Client
from scipy.optimize import minimize
from stored import models
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex import plots
from innerconvex.cli import application
from innerconvex.gallery import flight
from innerconvex.model.expansion import expands_beyond
from innerconvex.paper.pseudospectral import solve_pseudospectral
from innerconvex.studies import multistart, solve_batch
from innerconvex.trajectory import Trajectory, TrajectorySolver


@pytest.mark.parametrize("command", ["", "demo", "export", "reproduce", "solve"])
def test_help(command):
    run = CliRunner().invoke(application(), [*command.split(), "--help"])
    assert (run.exit_code, "Usage" in run.output) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "cause"), [("solve", "Missing argument"), ("solve model.py --decimal dot", "Invalid value")]
)
def test_bad_usage(arguments, cause):
    run = CliRunner().invoke(application(), arguments.split())
    assert (run.exit_code, cause in run.output) == (2, True)


def test_opti_with_a_mapped_function():
    opti, y = ca.Opti(), ca.SX.sym("y")
    x = opti.variable(1, 300)
    opti.minimize(ca.sum2(ca.Function("bowl", [y], [ca.cosh(y - 2)]).map(300)(x)))
    opti.subject_to(x <= 1)
    assert ic.solve_opti(opti).value(x) == pytest.approx(np.ones(300), abs=1e-5)
    assert expands_beyond(ca.Function("cost", [opti.x], [opti.f]), 500)


def test_scipy_with_a_traced_function():
    def bowl(x):
        return np.mean(np.exp(x)) + np.sum((x - [1, 2]) ** 2)

    assert minimize(bowl, [0, 0], method=ic.minimize).fun == pytest.approx(minimize(bowl, [0, 0]).fun)


def test_exact_linear_dynamics():
    trajectory = Trajectory(1, 4)
    level, inflow = trajectory.state("level"), trajectory.control("inflow")
    trajectory.dynamics(level=inflow - level)
    trajectory.start(level=1)
    trajectory.minimize(running=inflow**2)
    assert TrajectorySolver(trajectory).solve()["level"][-1] == pytest.approx(np.exp(-1), abs=1e-5)


@pytest.mark.parametrize("form", ["semidefinite", "cone", "linear"])
def test_a_sum_of_squares(form):
    problem = ic.Problem()
    x = problem.variable("x", 2, guess=[2, 1])
    problem.minimize((x[0] * x[1] - 1) ** 2 + (x[0] - 1) ** 2)
    solver = ic.Solver(problem, ic.SosConvex(form))
    assert "sos-convex" in solver.explain()
    assert solver.solve()["x"] == pytest.approx([1, 1], abs=1e-2)


def test_a_batch_on_dask_with_a_progress_bar(capsys):
    with Client(processes=False, n_workers=1, protocol="inproc://", dashboard_address=None) as client:
        batch = solve_batch(ic.Solver(models.problem), models.GOALS[:1], workers=client.get_executor(), progress=True)
    assert batch.results[0].cost == pytest.approx(0.25)
    assert "100%" in capsys.readouterr().err


def test_plots(tmp_path):
    result = multistart(ic.Solver(models.problem), 2).best
    plots.plot_cost(result).savefig(tmp_path / "cost.png")
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")
    assert "scatter3d" in plots.plot_paths(result, lambda at: [[*at.x, 0]]).to_html(include_plotlyjs=False)


def test_the_pseudospectral_peer():
    pytest.importorskip("yapss")
    case = flight.random_cases(1)[0]
    result = ic.Solver(flight.problem(), tolerance=1e-2).solve(parameters=case)
    assert solve_pseudospectral(case, result.x).cost == pytest.approx(result.cost, rel=0.1)

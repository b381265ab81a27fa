import io
import pickle

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex import plots


@pytest.fixture(scope="module")
def results():
    problem = ic.Problem()
    x, radius = problem.variable("x", 3, lower=-2, upper=2, guess=[0.1, 0.2, 0]), problem.parameter("radius")
    problem.minimize(ca.sumsqr(x - ca.DM([0.5, 0, 0])))
    problem.constrain(r"_price $\bad{$", ca.norm_2(x) >= radius)
    problem.constrain("flat", x[2] == 0)
    solver = ic.Solver(problem, "taylor")
    return [solver.solve(parameters=radius) for radius in (1.0, 1.5, 9.0)]


def test_cost_beside_its_overestimate(results):
    cost, model = plots.plot_cost(results[0]).axes[0].lines
    np.testing.assert_array_equal(cost.get_ydata(), [iterate.cost for iterate in results[0].history])
    assert np.all(model.get_ydata()[1:] >= cost.get_ydata()[1:] - 1e-12)


def test_margins_are_those_of_the_inequalities_and_names_stay_text(results):
    figure = plots.plot_margins(results[0])
    margin, _ = figure.axes[0].lines
    np.testing.assert_allclose(margin.get_ydata(), [np.linalg.norm(it.x) - 1 for it in results[0].history], atol=1e-12)
    figure.savefig(io.BytesIO())
    assert "price" in figure.axes[0].get_legend().get_texts()[-1].get_text()


def test_an_unpickled_result_shows_its_violation(results):
    margin, _ = plots.plot_margins(pickle.loads(pickle.dumps(results[2]))).axes[0].lines
    assert margin.get_ydata()[0] == pytest.approx(np.sqrt(0.05) - 9)


def test_unsolved_cases_count_against_the_shares(results):
    (overcost,) = plots.plot_overcost({"a": results}, [0.25, 0.5, 1]).axes[0].lines
    np.testing.assert_allclose(overcost.get_xydata()[1:], [[0, 100 / 3], [100, 200 / 3]], atol=1e-4)
    _, converged = plots.plot_convergence({"a": results}).axes[0].lines
    assert converged.get_xydata()[-1].tolist() == pytest.approx([max(r.iterations for r in results[:2]), 200 / 3])
    assert len(plots.plot_convergence({"none solved": results[2:]}).axes[0].lines[0].get_xdata()) == 0


def test_time_figures_account_for_every_case(results):
    assert sum(bar.get_height() for bar in plots.plot_solve_time({"a": results}).axes[0].patches) == 3
    assert sum(bar.get_width() for bar in plots.plot_time_split({"a": results}).axes[0].patches) == pytest.approx(100)


def test_paths(results):
    guess, _, final = plots.plot_paths(results[0], lambda iterate: iterate.x[None]).data
    assert (guess.y[0], final.x[0]) == (0.2, pytest.approx(1))
    assert len(plots.plot_paths(results[2], lambda iterate: iterate.x[:, None]).data) == 2

"""Terms that only the host can evaluate: adaptive integrators, root finders and callbacks."""

from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
from models.peer import assert_truthful, ipopt_cost, shooting, solved

import innerconvex as ic
from innerconvex.studies import multistart

X, U = ca.SX.sym("x", 2), ca.SX.sym("u")
DAE = {"x": X, "p": U, "ode": ca.vertcat((1 - X[1] ** 2) * X[0] - X[1] + U, X[0]), "quad": ca.sumsqr(X) + U**2}
TIGHT = {"abstol": 1e-11, "reltol": 1e-11}


class Valley(ca.Callback):
    """Rosenbrock's function, with no derivatives."""

    def __init__(self, fault=lambda point: None):
        ca.Callback.__init__(self)
        self.points, self._fault = [], fault
        self.construct("valley", {})

    def get_sparsity_in(self, _):
        return ca.Sparsity.dense(2)

    def eval(self, arguments):
        a, b = arguments[0].nonzeros()
        self.points.append((a, b))
        return [self._fault((a, b)) or (1 - a) ** 2 + 10 * (b - a * a) ** 2]


def solver_of(function, **bounds):
    return ic.Solver(ic.Problem.from_nlp({"x": X, "f": function(X)}, **bounds))


@pytest.mark.parametrize(
    ("plugin", "options"), [("cvodes", TIGHT), ("idas", {}), ("collocation", {"number_of_finite_elements": 2})]
)
def test_an_integrator_in_multiple_shooting(plugin, options):
    step = ca.integrator("step", plugin, DAE, 0, 0.5, options)
    nlp, start = shooting(lambda x, u: step(x0=x, p=u)["xf"], [0.0, 1.0], 4)
    assert solved(nlp, start, lbg=0, ubg=0).cost == pytest.approx(ipopt_cost(nlp, start, lbg=0, ubg=0), rel=1e-6)


def test_calls_that_feed_one_another():
    step, u, state, cost = ca.integrator("step", "cvodes", DAE, 0, 0.7, TIGHT), ca.MX.sym("u", 4), [0, 1], 0
    for control in ca.vertsplit(u):
        after = step(x0=state, p=ca.tanh(control))
        state, cost = after["xf"], cost + after["qf"]
    nlp = {"x": u, "f": cost, "g": ca.norm_2(state)}
    assert solved(nlp, np.zeros(4), ubg=0.3).cost == pytest.approx(ipopt_cost(nlp, np.zeros(4), ubg=0.3), rel=1e-6)


def test_a_root_finder_at_unknowns_and_at_parameters():
    root = ca.rootfinder("root", "newton", {"x": U, "p": X, "g": U**3 + U - X[0] * X[1]})
    x, p = ca.MX.sym("x", 2), ca.MX.sym("p", 2)
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x), "g": root(0, x) - root(0, p)}
    solver = ic.Solver(ic.Problem.from_nlp(nlp, lbg=0))
    assert "with its own derivatives" in solver.explain() and "at parameters" in solver.explain()
    result = solver.solve([3, 2], [1, 2])
    assert_truthful(nlp, result, lbg=0)
    assert result.cost == pytest.approx(4)


def test_an_integrator_that_fails_marks_the_edge_of_its_domain():
    blowing_up = {"x": U, "p": X[0], "ode": X[0] * U**2}
    run, rate = (
        ca.integrator("run", "cvodes", blowing_up, 0, 1, TIGHT | {"disable_internal_warnings": True}),
        ca.MX.sym("rate"),
    )
    solver = ic.Solver(ic.Problem.from_nlp({"x": rate, "f": (run(x0=1, p=rate)["xf"] - 5) ** 2}))
    assert solver.solve(0).x == pytest.approx([0.8], abs=1e-5)
    hopeless = ic.Solver(ic.Problem.from_nlp({"x": rate, "f": run(x0=1, p=rate)["xf"]}, lbx=2, ubx=3)).solve(2.5)
    assert hopeless.status == "invalid_number" and "'run' failed" in hopeless.message


def test_differences_stay_within_the_bounds_of_a_scaled_argument():
    valley = Valley()
    problem = ic.Problem()
    limit = problem.parameter("limit")
    x = problem.variable("x", 2, lower=-limit, upper=[limit, 3 * limit])
    problem.minimize(valley(ca.vertcat(-2 * x[0], x[1] / 3)))
    solver = ic.Solver(problem)
    assert "'valley'" in solver.explain() and "finite differences" in solver.explain()
    result = solver.solve([-0.25, 0.75], [0.25])
    assert result.status == "converged" and result.cost == pytest.approx(0.25, abs=1e-7)
    assert np.all(np.abs(np.array(valley.points)[:, 0]) <= 0.5) and np.max(np.array(valley.points)[:, 1]) <= 0.25


def test_a_callbacks_exception_propagates_and_spoils_nothing():
    def fault(_):
        if len(valley.points) == 9:
            raise KeyError("no such key")

    valley = Valley(fault)
    solver = solver_of(valley)
    with pytest.raises(KeyError, match="no such key"):
        solver.solve([-1, 1])
    assert len(valley.points) == 9
    assert solver.solve([-1, 1]).x == pytest.approx([1, 1], abs=1e-3)


def test_nan_is_outside_the_domain():
    valley = Valley(lambda point: np.nan if point[0] > 1.001 else None)
    assert solver_of(valley).solve([-1, 1]).x == pytest.approx([1, 1], abs=1e-3)


def test_threads_and_starts_share_a_solver():
    valley = Valley()
    solver = solver_of(valley, lbx=-2, ubx=2)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(solver.solve, [[-1, 1]] * 3))
    assert all(np.array_equal(result.x, results[0].x) for result in results)
    assert multistart(solver, 2, workers=1).best.cost < 1e-7


def test_an_export_refuses_the_term_by_name(tmp_path):
    valley = Valley()
    with pytest.raises(ic.ModelError, match="cannot hold 'valley'"):
        solver_of(valley).export(tmp_path / "out")
    assert not (tmp_path / "out").exists()

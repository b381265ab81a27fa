"""A translation that differs from CasADi's evaluation becomes a black box, or is refused by name.

Most tests spoil a translation on purpose. A decay from 1 must end below 1/2, so the least rate is log 2.
"""

import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import casadi as ca
import numpy as np
import pytest
import scipy.special

import innerconvex as ic
from innerconvex.control import Controller
from innerconvex.convexify import groups
from innerconvex.model import nlp as snapshots
from innerconvex.model.reference import Reference
from innerconvex.structure import reading
from innerconvex.studies import solve_batch
from innerconvex.trajectory import Trajectory, TrajectorySolver

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
Y, RATE = ca.SX.sym("y"), ca.SX.sym("rate")
DAE, STEPS = {"x": Y, "p": RATE, "ode": -RATE * Y}, {"number_of_finite_elements": 10}
DECAY, OTHER = (ca.integrator(name, "rk", DAE, 0, 1, STEPS) for name in ("decay", "other"))
LEAST = pytest.approx(np.log(2), rel=1e-5)


@pytest.fixture(params=[np.inf, 1.5], ids=["everywhere", "only near the answer"])
def wrong_formula(request, monkeypatch):
    unrolled = reading.unrolled

    def spoilt(integrator):
        symbols = integrator.sx_in()
        end, *others = unrolled(integrator).call(symbols)
        error = 0.1 * ca.fmax(1 - symbols[integrator.index_in("p")] / request.param, 0) ** 3
        return ca.Function("spoilt", symbols, [end - error * (integrator.name() == "decay"), *others])

    monkeypatch.setattr(reading, "unrolled", spoilt)


@pytest.fixture
def wrong_expansion(monkeypatch):
    def spoilt(function):
        symbols = function.mx_in()
        f, g = function.call(symbols)
        return ca.Function("spoilt", symbols, [f, g - 0.01])

    monkeypatch.setattr(snapshots, "expandable", spoilt)


def decay_nlp(kind=ca.MX):
    x = kind.sym("x")
    return {"x": x, "f": x**2, "g": (DECAY(x0=1, p=x)["xf"] + OTHER(x0=1, p=x)["xf"]) / 2}


def decay_solver(kind=ca.MX):
    return ic.Solver(ic.Problem.from_nlp(decay_nlp(kind), lbx=0, ubg=0.5))


def decaying_trajectory():
    plan = Trajectory(1.0, 4, hold="zero")
    x, rate = plan.state("x"), plan.control("rate", lower=0)
    plan.dynamics(x=rate)
    plan.start(x=0)
    plan.constrain("decayed", DECAY(x0=1, p=rate)["xf"] <= 0.5)
    plan.minimize(running=rate**2 + x**2)
    return plan


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_only_the_wrong_function_becomes_a_black_box(wrong_formula, kind):
    solver = decay_solver(kind)
    with pytest.warns(RuntimeWarning, match=r"CasADi evaluates 'decay', .* for constraint g\[0\]") as caught:
        result = solver.solve(2)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.status == "converged" and result.x[0] == LEAST and solver.solve(3).x[0] == LEAST
    assert "Opaque term 'decay'" in solver.explain() and "'other'" not in solver.explain()


def test_wrongly_expanded_rows_become_a_black_box_before_any_iterate(wrong_expansion):
    solver, iterates = decay_solver(), []
    for own in (pickle.loads(pickle.dumps(solver)), solver):
        with pytest.warns(RuntimeWarning, match=r"CasADi evaluates constraint g\[0\], whose"):
            assert own.solve(0.68, callback=iterates.append).x[0] == LEAST
    assert all(iterate.x[0] > np.log(2) - 1e-5 for iterate in iterates if iterate.admissible)


def test_additions_to_an_nlp_are_no_mismatch_and_survive_a_repair(wrong_expansion):
    problem = ic.Problem.from_nlp(decay_nlp(), lbx=1, ubg=0.5)
    extra = problem.variable("extra")
    problem.constrain("limit", extra**2 <= problem.parameter("square", default=4))
    problem.maximize(extra)
    with pytest.warns(RuntimeWarning, match=r"evaluates constraint g\[0\], whose"):
        assert ic.Solver(problem).solve().objective == pytest.approx(2)


def test_a_part_that_cannot_be_a_black_box_is_refused_by_name(wrong_expansion, monkeypatch):
    monkeypatch.setattr(groups, "MOST_INPUTS", 3)
    x = ca.MX.sym("x", 4)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.sumsqr(x - 1), "g": ca.sin(x[2])}, ubg=0.5))
    for _ in range(2):
        with pytest.raises(ic.ModelError, match=r"cannot hold constraint g\[0\].* couples 4 variables"):
            solver.solve()


def test_an_export_is_refused_before_and_after_a_repair(wrong_formula, tmp_path):
    solver = decay_solver()
    with pytest.raises(ic.ModelError, match="an export cannot hold 'decay', whose translation differs"):
        solver.export(tmp_path, x0=2)
    with pytest.warns(RuntimeWarning):
        solver.solve(2)
    with pytest.raises(ic.ModelError, match=r"an export cannot hold .*'decay', whose translation differs"):
        solver.export(tmp_path, x0=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wrong_formula", [1.5], indirect=True)
def test_an_export_checks_its_own_sample(wrong_formula, tmp_path):
    problem = ic.Problem()
    x = problem.variable("x", lower=problem.parameter("least"), guess=3)
    problem.minimize(x + DECAY(x0=1, p=x)["xf"])
    solver = ic.Solver(problem)
    assert solver.solve(parameters=[2]).status == "converged"
    with pytest.raises(ic.ModelError, match=r"'decay'.* for the cost"):
        solver.export(tmp_path, parameters=[1])


def test_nlpsol_and_opti(wrong_formula):
    opti = ca.Opti()
    x = opti.variable()
    opti.minimize(x**2)
    opti.subject_to(DECAY(x0=1, p=x)["xf"] <= 0.5)
    opti.set_initial(x, 2)
    with pytest.warns(RuntimeWarning, match="'decay'"):
        assert ic.solve_opti(opti).value(x) == LEAST
    with pytest.warns(RuntimeWarning, match="'decay'"):
        assert float(ic.nlpsol("solver", decay_nlp())(x0=2, ubg=0.5)["x"]) == LEAST


def test_a_trajectory_is_repaired_and_a_controller_refused(wrong_formula):
    with pytest.warns(RuntimeWarning, match="'decay'"):
        assert TrajectorySolver(decaying_trajectory()).solve()["rate"].ravel()[0] == LEAST
    controller = Controller(decaying_trajectory())
    for _ in range(2):
        with pytest.raises(ic.ModelError, match="a controller cannot hold 'decay'"):
            controller.step([0.0])
    assert controller.step([0.0], time_limit=0).control is None


def test_threads_that_begin_together_all_get_the_repair(wrong_formula):
    solver, barrier = decay_solver(), Barrier(4)

    def solve(start):
        barrier.wait()
        return solver.solve(start).x[0]

    with pytest.warns(RuntimeWarning) as caught, ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, [2, 3, 4, 5])) == [LEAST] * 4
    assert len(caught) == 1


def test_a_batch(wrong_formula):
    with pytest.warns(RuntimeWarning):
        batch = solve_batch(decay_solver(), [{}] * 4, x0=2, workers=2)
    assert [result.x[0] for result in batch.results] == [LEAST] * 4


@pytest.mark.parametrize("wrong_formula", [1.5], indirect=True)
def test_a_stopped_solve_is_judged_again_and_stays_stopped(wrong_formula):
    with pytest.warns(RuntimeWarning):
        result = decay_solver().solve(2, callback=lambda iterate: iterate.x[0] < 1)
    assert result.status == "interrupted" and result.constraints[0] == pytest.approx(np.exp(-result.x[0]))


@pytest.mark.parametrize("wrong_formula", [1.5], indirect=True)
def test_a_solve_with_no_time_is_not_the_first_answer(wrong_formula):
    solver = decay_solver()
    assert solver.solve(2, time_limit=0).admissible
    with pytest.warns(RuntimeWarning):
        assert solver.solve(2).x[0] == LEAST


def test_tiny_pivots_in_parameters_are_left_to_casadi():
    x, corner = ca.MX.sym("x", 18), ca.MX.sym("corner")
    matrix = ca.diagcat(*[ca.blockcat(corner, 1, 1, corner)] * 9)
    nlp = {"x": x, "p": corner, "f": ca.sumsqr(ca.solve(matrix, x, "qr") - ca.DM([1, 2] * 9))}
    with pytest.warns(RuntimeWarning, match="'solve'"):
        result = ic.Solver(ic.Problem.from_nlp(nlp)).solve(0, 1e-17)
    np.testing.assert_allclose(result.x, [2, 1] * 9, atol=1e-5)


def test_only_the_first_solve_is_checked(monkeypatch):
    points, values = [], Reference.values
    monkeypatch.setattr(Reference, "values", lambda self, x, p: points.append(x[0]) or values(self, x, p))
    solver = decay_solver()
    for start in (2, 3, np.array([4.0])):
        solver.solve(start)
    assert points == [2, LEAST]


class Noisy(ca.Callback):
    def __init__(self, noise):
        ca.Callback.__init__(self)
        self.points, self._noise, self._random = [], noise, np.random.default_rng(0)
        self.construct("noisy", {})

    def eval(self, arguments):
        self.points.append(float(arguments[0]))
        return [(arguments[0] + 1) ** 2 + self._noise * self._random.normal()]


@pytest.mark.parametrize(("kind", "added"), [(ca.SX, 0), (ca.MX, 2)])
def test_a_callback_is_called_again_only_to_check_an_expansion(kind, added):
    x, function = kind.sym("x"), Noisy(0)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": function(x)}))
    solver.solve(2)
    first = len(function.points)
    solver.solve(2)
    assert first == len(function.points) - first + added


def test_noise_is_no_mismatch_and_the_check_keeps_to_the_bounds():
    x, function = ca.MX.sym("x"), Noisy(1e-5)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": function(x)}, lbx=0, ubx=2))
    assert solver.solve(2).admissible and 0 <= min(function.points) <= max(function.points) <= 2


def solved_near(x):
    """It equals x but for rounding, which differs between CasADi's solver and the formula."""
    matrix = ca.DM(np.random.default_rng(0).normal(size=(8, 8))) + ca.diag(x)
    return ca.solve(matrix, matrix @ x, "qr")


@pytest.mark.parametrize(
    "rows",
    [
        lambda x: 1e9 * (solved_near(x) - x),
        lambda x: ca.floor(solved_near(x)),
        lambda x: ca.sqrt(solved_near(x) - ca.DM(range(1, 9))),
        lambda x: ca.log(-solved_near(x)),
        lambda x: ca.MX(ca.DM.eye(8).full()) @ ca.log(x - 1),
    ],
    ids=["cancellation", "jump", "edge of a domain", "NaN in both", "zero times infinity"],
)
def test_what_rounding_explains_is_no_mismatch(rows):
    x, start = ca.MX.sym("x", 8), np.arange(1.0, 9)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": 0, "g": rows(x)}))
    np.testing.assert_array_equal(solver.solve(start, time_limit=0).x, start)
    assert "Opaque" not in solver.explain()


def test_what_casadi_computes_poorly_or_not_at_all_keeps_its_formula():
    x = ca.MX.sym("x", 2)
    batched = ca.interpolant("batched", "linear", [[0, 1, 2]], [0, 10, 30], {"batch_x": 2})
    cases = [
        (ca.erfinv(x - 0.81), scipy.special.erfinv([-0.31, 0.69])),
        (ca.inv_node(ca.diag(x) + 1)[:, 0], np.linalg.inv([[1.5, 1], [1, 2.5]])[:, 0]),
        (batched(x.T).T, [5, 20]),
    ]
    for rows, expected in cases:
        result = ic.Solver(ic.Problem.from_nlp({"x": x, "f": 0, "g": rows})).solve([0.5, 1.5], time_limit=0)
        np.testing.assert_allclose(result.constraints, expected, rtol=1e-12)

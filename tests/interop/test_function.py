"""`nlpsol` as a `casadi.Function`, with CasADi's options and IPOPT's statistics, and Opti after a solve."""

import gc
import warnings
import weakref

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from models.peer import QUIET
from numpy.testing import assert_allclose

import innerconvex as ic

X, P = ca.SX.sym("x", 2), ca.SX.sym("p", 1, 2)
NLP = {"x": X, "p": P, "f": ca.sumsqr(X - P.T), "g": ca.sumsqr(X)}
GOAL = ca.DM([[3, 4]])


def both(options=None):
    return ic.nlpsol("s", "ipopt", NLP, options), ca.nlpsol("s", "ipopt", NLP, QUIET | (options or {}))


def test_it_has_the_signature_and_the_statistics_of_casadis_solver():
    ours, theirs = both()
    assert isinstance(ours, ca.Function) and (ours.name_in(), ours.name_out()) == (theirs.name_in(), theirs.name_out())
    for k in range(ours.n_in()):
        assert (ours.size_in(k), ours.default_in(k)) == (theirs.size_in(k), theirs.default_in(k))
    for found, expected in zip(*(solver(0, GOAL, -9, 9, 0, 1, 0, 0) for solver in (ours, theirs)), strict=True):
        assert_allclose(found, expected, atol=1e-6)
    stats = ours.stats()
    assert stats.keys() >= theirs.stats().keys() and stats["iterations"].keys() >= theirs.stats()["iterations"].keys()
    assert {len(column) for column in stats["iterations"].values()} == {stats["iter_count"] + 1}
    assert stats["n_call_nlp_f"] >= stats["n_call_nlp_grad_f"] >= stats["iter_count"] > 0


@pytest.mark.parametrize("symbol", [ca.MX, ca.SX])
def test_it_outlives_its_name_in_an_expression_and_no_longer(symbol):
    solver, goal = ic.nlpsol("s", NLP), symbol.sym("goal", 1, 2)
    policy, core = ca.Function("policy", [goal], [solver(p=goal, ubg=1)["x"]]), weakref.ref(solver._core)
    del solver
    for has_gone in (False, True):
        ic.nlpsol("other", NLP)
        gc.collect()
        assert (core() is None) == has_gone
        if not has_gone:
            assert_allclose(policy(GOAL).T, [[0.6, 0.8]], atol=1e-6)
            policy = None


@pytest.mark.parametrize("parallelism", ["serial", "thread"])
def test_it_is_mapped(parallelism):
    answer = ic.nlpsol("s", NLP).map(3, parallelism)(p=ca.DM([[3, 4, 0, 2, 0.1, 0.2]]), ubg=1)
    assert_allclose(answer["x"].T, [[0.6, 0.8], [0, 1], [0.1, 0.2]], atol=1e-6)


def test_it_is_an_opaque_term_of_another_problem():
    inner, goal = ic.nlpsol("inner", NLP, {"tolerance": 1e-13}), ca.MX.sym("goal")
    outer = ic.nlpsol("outer", {"x": goal, "f": (inner(p=ca.horzcat(goal, 2), ubg=1)["x"][0] - 0.6) ** 2})
    assert float(outer(x0=1)["x"]) == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_it_takes_a_builder(tmp_path, domain):
    model, builder = pyo.ConcreteModel(), ca.NlpBuilder()
    model.a, model.b = pyo.Var(), pyo.Var(domain=domain)
    model.cost = pyo.Objective(expr=(model.a - 3) ** 2 + (model.b - 4) ** 2)
    model.disc = pyo.Constraint(expr=model.a**2 + model.b**2 <= 1)
    model.write(str(tmp_path / "model.nl"))
    builder.import_nl(str(tmp_path / "model.nl"))
    if domain is pyo.Reals:
        assert float(ic.nlpsol("s", "ipopt", builder)(lbg=builder.g_lb, ubg=builder.g_ub)["f"]) == pytest.approx(16)
    else:
        with pytest.raises(ic.ModelError, match=r"integer.*x\[1\]"):
            ic.nlpsol("s", "ipopt", builder)


@pytest.mark.parametrize("plugin", ["ipopt", "sqpmethod"])
def test_every_option_that_casadi_lists_is_taken(plugin, capsys):
    quiet = QUIET if plugin == "ipopt" else {"qpsol": "qrqp"}
    ca.nlpsol("s", plugin, NLP, quiet).print_options()
    names = [line.split('"')[1] for line in capsys.readouterr().out.splitlines() if line.startswith('> "')]
    values = {"discrete": [False] * 2, "iteration_callback": None, "ipopt": {}, "iteration_callback_step": 1}
    assert len(names) > 80
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = ic.nlpsol("s", plugin, NLP, {name: values.get(name, 50) for name in names if name != "verbose"})
    assert float(solver(p=[3, 4], ubg=1)["f"]) == pytest.approx(16)


class Watcher(ca.Callback):
    def __init__(self):
        ca.Callback.__init__(self)
        self.seen = []
        self.construct("watcher", {})

    def get_n_in(self):
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index):
        return ca.Sparsity.dense(*[(2, 1), (1, 1), (1, 1), (2, 1), (1, 1), (0, 0)][index])

    def eval(self, arguments):
        self.seen.append([float(ca.sumsqr(arguments[0])), float(arguments[2])])
        return [len(self.seen) == 2]


def test_an_iteration_callback_sees_the_iterates_and_stops_the_solve():
    watcher = Watcher()
    solver = ic.nlpsol("s", "ipopt", NLP, {"iteration_callback": watcher})
    solver(x0=[0.1, 0], p=[3, 4], ubg=1)
    assert solver.stats()["return_status"] == "User_Requested_Stop" and len(watcher.seen) == 2
    assert_allclose(*np.transpose(watcher.seen))


def test_lam_p_through_a_table_and_a_callback():
    class Square(ca.Callback):
        def __init__(self):
            ca.Callback.__init__(self)
            self.construct("square", {})

        def eval(self, arguments):
            return [arguments[0] ** 2]

    x, p, square = ca.MX.sym("x"), ca.MX.sym("p"), Square()
    for function, slope in ((ca.interpolant("t", "linear", [[0, 5]], [0, 10]), 2), (square, 6)):
        answer = ic.nlpsol("s", {"x": x, "p": p, "f": (x - 1) ** 2 + function(p)})(p=3)
        assert float(answer["lam_p"]) == pytest.approx(-slope, rel=1e-5)


def test_opti_holds_the_answer_also_after_a_failure_and_in_its_callback():
    opti, seen = ca.Opti(), []
    x, limit = opti.variable(), opti.parameter()
    cap = x <= limit
    opti.minimize((x - 3) ** 2)
    opti.subject_to([cap, x >= 0])
    opti.set_initial(x, 0.5)
    opti.callback(lambda number: seen.append((number, opti.debug.value(x))))
    opti.set_value(limit, 2)
    ic.solve_opti(opti)
    assert_allclose([opti.value(x), opti.debug.value(x), opti.value(opti.dual(cap))], 2, rtol=1e-6)
    assert opti.value(x, opti.initial()) == 0.5 and seen[0] == (0, 0.5) and seen[-1] == (len(seen) - 1, opti.value(x))
    opti.set_value(limit, -1)
    with pytest.raises(RuntimeError, match="Infeasible"):
        ic.solve_opti(opti)
    assert -1 <= opti.debug.value(x) <= 0.5


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_model_with_no_variables_is_evaluated(kind):
    p = kind.sym("p")
    solver = ic.nlpsol("solver", {"x": kind(0, 1), "p": p, "f": p**2, "g": p + 1})
    answer = solver(p=3, ubg=5)
    assert solver.stats()["success"] and answer["x"].is_empty()
    assert [float(answer[name]) for name in ("f", "g", "lam_p")] == [9, 4, -6]
    solver(p=3, ubg=2)
    assert solver.stats()["status"] == "infeasible"


def test_large_dense_solve_in_a_few_variables_is_left_to_casadi():
    """Expanded, this model would be past the limit on operations."""
    rng = np.random.default_rng(0)
    size, x, p = 250, ca.MX.sym("x", 3), ca.MX.sym("p")
    first, second = rng.normal(size=(2, size, size)) / size
    response = ca.solve(np.eye(size) + x[0] * first + x[1] ** 2 * second, p * x[2] + rng.normal(size=size), "lapacklu")
    g = ca.vertcat(x[0] - x[1], ca.sum1(response) / size)
    nlp = {"x": x, "p": p, "f": ca.sumsqr(response) / size + ca.sumsqr(x - 1), "g": g}
    numbers = {"x0": 0, "p": 2, "lbg": [0.5, -np.inf], "ubg": [np.inf, 0.1]}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "hessian_approximation": "limited-memory"}}
    solver = ic.nlpsol("solver", nlp)
    ours, peer = solver(**numbers), ca.nlpsol("peer", "ipopt", nlp, quiet)(**numbers)
    assert solver.stats()["success"]
    for name in ("x", "f", "g", "lam_g", "lam_p"):
        np.testing.assert_allclose(ours[name], peer[name], atol=1e-4)

"""Large, dense and deep models."""

import sys

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic
from innerconvex.structure import reading


def sparse():
    x = ca.SX.sym("x", 2000)
    return Model(
        x, 100 * ca.sumsqr(x[1::2] - x[::2] ** 2) + ca.sumsqr(1 - x[::2]), [x[1:] ** 2 + x[:-1] ** 2], ubg=1.5
    ), 0.1


def dense_product():
    x = ca.SX.sym("x", 150)
    return Model(x, ca.sumsqr(x - 0.9), [np.prod(x.nonzeros())], lbg=1), 1.01


def dense_forms():
    rng, x = np.random.default_rng(0), ca.SX.sym("x", 60)
    return Model(x, ca.sumsqr(ca.tanh(ca.DM(rng.normal(size=(150, 60)) / 10) @ x) - rng.normal(size=150) / 5)), 0


def wide_sums():
    x = ca.SX.sym("x", 1600)
    cost = ca.sumsqr(x - np.linspace(0, 1, 1600)) + (ca.sumsqr(x) / 100 - 1) ** 2 + ca.log(ca.sum1(ca.exp(x)))
    return Model(x, cost + ca.cos(ca.sum1(x) / 1600), [ca.norm_2(x)], ubg=20), 0.2


def long_chain():
    x = ca.SX.sym("x", 2)
    state = x[0]
    for _ in range(3 * sys.getrecursionlimit()):
        state += 1e-3 * ca.sin(state + x[1])
    return Model(x, (state - 1) ** 2 + ca.sumsqr(x)), 0.1


def single_shooting():
    u = ca.SX.sym("u", 20)
    position, speed, cost, speeds = 1, 0, 0, []
    for control in u.nonzeros():
        for _ in range(3):
            position, speed = position + speed / 10, speed + ((1 - position**2) * speed - position + control) / 10
        cost += position**2 + speed**2 + control**2
        speeds.append(speed)
    return Model(u, cost, speeds, -1, 1, -0.25), 0


@pytest.mark.parametrize("build", [sparse, dense_product, dense_forms, long_chain, single_shooting])
def test_matches_ipopt(build):
    model, start = build()
    result = model.solve(start)
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(model.ipopt(start)["f"][0], rel=1e-6)


@pytest.mark.parametrize("equality", [False, True])
def test_a_deadline_within_a_factorisation_keeps_the_result_truthful(equality):
    model, start = dense_product()
    model.ubg = 1 if equality else np.inf
    solver = ic.Solver(model.problem())
    for limit in np.linspace(0, solver.solve(start).timings.total, 20):
        result = solver.solve(start, time_limit=limit)
        model.assert_truthful(result) if equality else model.assert_promise(result)
        assert result.status in ("time_limit", "converged")


def test_functions_of_wide_sums_stay_sparse():
    model, start = wide_sums()
    solver = ic.Solver(model.problem())
    result = solver.solve(start)
    model.assert_promise(result)
    assert result.status == "converged"
    lagrangian = model.f + result.constraint_multipliers[0] * model.g[0]
    assert np.abs(ca.Function("g", [model.x], [ca.gradient(lagrangian, model.x)])(result.x).full()).max() < 1e-5
    pivots, width = solver._plan.arrays["front_field"].reshape(solver._plan.sizes["fronts"], -1)[:, 1:3].T
    assert np.sum(pivots * width - pivots * (pivots + 1) // 2) < 30 * model.x.numel()  # below the factor's diagonal


def test_a_dense_term_forms_no_tensor():
    model, _ = dense_product()
    assert "series to order 2, regularised" in ic.Solver(model.problem(), ic.Taylor(order=6)).explain()


def test_size_limits_are_stated_when_refusing(monkeypatch):
    with pytest.raises(ic.ModelError, match="limit is 1,000,000"):
        ic.Problem().variable("x", (2000, 2000))
    x = ca.SX.sym("x", 1600)
    with pytest.raises(ic.ModelError, match="couples 1,600 variables; the limit is 1,500"):
        ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.sin(ca.sumsqr(x))}))
    monkeypatch.setattr(reading, "MOST_OPERATIONS", 100)
    with pytest.raises(ic.ModelError, match="operations; the limit is 100"):
        ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.sumsqr(x)}))

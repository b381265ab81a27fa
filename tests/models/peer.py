"""Solves an NLP in SX or MX, and judges the result by CasADi's evaluation and by IPOPT."""

from itertools import pairwise

import casadi as ca
import numpy as np

import innerconvex as ic

QUIET = {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0}, "print_time": False}


def solved(nlp, start, parameters=None, options=None, **bounds):
    result = ic.Solver(ic.Problem.from_nlp(nlp, **bounds), **options or {}).solve(start, parameters, time_limit=60)
    assert_truthful(nlp, result, **bounds)
    return result


def assert_truthful(nlp, result, lbg=-np.inf, ubg=np.inf, **_):
    """The result has converged, and the promise held on CasADi's own values."""
    assert result.status == "converged", result.message
    x = nlp["x"]
    model = ca.Function("model", [x, nlp.get("p", type(x).sym("p", 0))], [nlp["f"], nlp.get("g", type(x)(0, 1))])
    first = next(number for number, iterate in enumerate(result.history) if iterate.admissible)
    for iterate in (result.history[first], result):
        cost, rows = (value.full().ravel() for value in model(iterate.x, result.parameters))
        np.testing.assert_allclose(iterate.cost, cost, rtol=1e-10, atol=1e-11)
        assert np.all((rows >= lbg - 1.1e-8) & (rows <= ubg + 1.1e-8))
    assert all(later.admissible and later.cost <= earlier.cost for earlier, later in pairwise(result.history[first:]))


def ipopt_cost(nlp, start, **arguments):
    solver = ca.nlpsol("peer", "ipopt", nlp, QUIET)
    cost = float(solver(x0=start, **arguments)["f"])
    assert solver.stats()["success"]
    return cost


def shooting(step, start, nodes=8, symbol=ca.MX):
    """Return a regulator with one control, and its guess."""
    x, u = symbol.sym("x", len(start), nodes + 1), symbol.sym("u", 1, nodes)
    gaps = ca.vertcat(x[:, 0] - np.array(start), *(x[:, k + 1] - step(x[:, k], u[k]) for k in range(nodes)))
    return {"x": ca.veccat(x, u), "f": ca.sumsqr(x) + ca.sumsqr(u), "g": gaps}, np.r_[
        np.tile(start, nodes + 1), np.zeros(nodes)
    ]

"""The time to build and solve a model once, beside IPOPT's."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

import innerconvex as ic
from benchmarks.support.measuring import print_table, timed

Model = tuple[dict[str, Any], dict[str, Any]]  # for `nlpsol`, and its bounds and start


def least_squares(matrix: Any, symbol: Any) -> Model:
    x, observed = symbol.sym("x", matrix.shape[1]), np.random.default_rng(1).normal(size=matrix.shape[0])
    return {"x": x, "f": ca.sumsqr(ca.mtimes(ca.DM(matrix), x) - observed)}, {"x0": np.zeros(matrix.shape[1])}


def banded_least_squares(symbol: Any) -> Model:
    bands = np.random.default_rng(0).normal(size=(3, 8000)) + np.array([[0], [4], [0]])
    return least_squares(sp.csc_matrix(sp.dia_array((bands, [-2, -1, 0]), shape=(8002, 8000))), symbol)


def dense_least_squares(symbol: Any) -> Model:
    return least_squares(np.random.default_rng(0).normal(size=(200, 100)), symbol)


def runge_kutta(rate: Callable[[Any, Any], Any], size: int, interval: float) -> ca.Function:
    x, u = ca.SX.sym("x", size), ca.SX.sym("u")
    slopes = [rate(x, u)]
    for share in (0.5, 0.5, 1):
        slopes.append(rate(x + share * interval * slopes[-1], u))
    return ca.Function("step", [x, u], [x + interval / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])])


def spline_in_dynamics(symbol: Any) -> Model:
    """A car on a road whose slope is a cubic spline of 40 pieces, written out with `if_else`."""
    knots = np.linspace(0, 400, 41)
    heights = 0.05 * np.sin(knots / 30)

    def slope(position: Any) -> Any:
        value = ca.SX(heights[0])
        for left, right, first, second in zip(knots, knots[1:], heights, heights[1:], strict=False):
            share = (position - left) / (right - left)
            value = ca.if_else(position > left, first + (second - first) * share**2 * (3 - 2 * share), value)
        return value

    step = runge_kutta(lambda x, u: ca.vertcat(x[1], u - 9.81 * slope(x[0]) - 4e-4 * x[1] ** 2), 2, 0.4)
    x, u = symbol.sym("x", 2, 51), symbol.sym("u", 1, 50)
    gaps = ca.vertcat(x[:, 0] - ca.DM([1, 15]), ca.vec(x[:, 1:] - step.map(50)(x[:, :-1], u)))
    nlp = {"x": ca.veccat(x, u), "f": ca.sumsqr(u) + ca.sumsqr(x[1, :] - 18), "g": gaps}
    guess = np.c_[1 + 6 * np.arange(51), np.full(51, 15)]
    return nlp, {"x0": np.r_[guess.ravel(), np.zeros(50)], "lbg": 0, "ubg": 0}


def single_shooting(symbol: Any) -> Model:
    """Van der Pol's oscillator on 100 intervals, with a limit on a state."""
    step = runge_kutta(lambda x, u: ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u, x[0]), 2, 0.1)
    u, states = symbol.sym("u", 100), [ca.DM([0, 1])]
    for k in range(100):
        states.append(step(states[-1], u[k]))
    x = ca.horzcat(*states[1:])
    nlp = {"x": u, "f": 0.1 * (ca.sumsqr(x) + ca.sumsqr(u)), "g": x[0, :].T}
    return nlp, {"x0": np.zeros(100), "lbx": -1, "ubx": 1, "lbg": -0.25, "ubg": np.inf}


MODELS = banded_least_squares, dense_least_squares, spline_in_dynamics, single_shooting


def ours(model: Model) -> float:
    nlp, given = model
    bounds = {name: value for name, value in given.items() if name != "x0"}
    result = ic.Solver(ic.Problem.from_nlp(nlp, **bounds)).solve(given["x0"])
    return result.cost if result.status == "converged" else np.nan


def ipopt(model: Model) -> float:
    nlp, given = model
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    return float(ca.nlpsol("peer", "ipopt", nlp, options)(**given)["f"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[make.__name__ for make in MODELS])
    only = parser.parse_args().only
    for solve in (ours, ipopt):  # loads both
        solve(least_squares(np.eye(2), ca.SX))
    rows = []
    for make in (make for make in MODELS if not only or make.__name__ in only):
        for symbol in (ca.SX, ca.MX):
            model = make(symbol)
            (own, cost), (peer, best) = (min(timed(lambda s=s, m=model: s(m)) for _ in range(2)) for s in (ours, ipopt))
            cells = [f"{own:.2f}", f"{peer:.2f}", f"{own / (5 * peer + 0.3):.2f}", f"{cost / best - 1:.0e}"]
            rows.append([make.__name__.replace("_", " "), symbol.__name__, *cells])
    print_table(["Model", "Written in", "Ours (s)", "IPOPT (s)", "Over 5 times that plus 0.3 s", "Overcost"], rows)


if __name__ == "__main__":
    main()

"""Building with a neural network, and solving with tables of growing size."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

import innerconvex as ic
from benchmarks.building import Model, least_squares, ours, runge_kutta
from benchmarks.support.measuring import best_seconds, print_table, timed

NODES, WIDTH = 30, 64
ACTIVATIONS = {"tanh": ca.tanh, "softplus": lambda z: ca.log1p(ca.exp(z)), "ReLU": lambda z: ca.fmax(z, 0)}


def network(inputs: Any, outputs: int, activation: Callable[[Any], Any], width: int = WIDTH) -> Any:
    """Two hidden layers with seeded weights."""
    random, values = np.random.default_rng(1), inputs
    for size in (width, width):
        weights = random.normal(size=(size, values.size1())) / np.sqrt(values.size1())
        values = activation(weights @ values + ca.repmat(0.3 * random.normal(size=size), 1, values.size2()))
    return random.normal(size=(outputs, width)) / np.sqrt(width) @ values


def as_dynamics(activation: Callable[[Any], Any], nodes: int = NODES, width: int = WIDTH) -> Model:
    x, u, start = ca.MX.sym("x", 4, nodes + 1), ca.MX.sym("u", 2, nodes), np.array([1, -1, 0, 0])
    rates = ca.vertcat(x[2:, :-1], u) + 0.3 * network(ca.vertcat(x[:, :-1], u), 4, activation, width)
    gaps = ca.veccat(x[:, 0] - start, x[:, 1:] - x[:, :-1] - 0.1 * rates)
    nlp = {"x": ca.veccat(x, u), "f": ca.sumsqr(x) + 0.1 * ca.sumsqr(u), "g": gaps}
    return nlp, {"x0": np.r_[np.tile(start, nodes + 1), np.zeros(2 * nodes)], "lbg": 0, "ubg": 0}


def as_runge_kutta(activation: Callable[[Any], Any]) -> Model:
    step = runge_kutta(lambda x, u: ca.vertcat(x[1], u) + 0.3 * network(ca.vertcat(x, u), 2, activation), 2, 0.1)
    x, u = ca.MX.sym("x", 2, NODES + 1), ca.MX.sym("u", 1, NODES)
    gaps = ca.veccat(x[:, 0] - 1, x[:, 1:] - step.map(NODES)(x[:, :-1], u))
    nlp = {"x": ca.veccat(x, u), "f": ca.sumsqr(x) + 0.1 * ca.sumsqr(u), "g": gaps}
    return nlp, {"x0": np.r_[np.ones(2 * NODES + 2), np.zeros(NODES)], "lbg": 0, "ubg": 0}


def as_terrain(activation: Callable[[Any], Any], is_obstacle: bool, nodes: int = NODES, width: int = WIDTH) -> Model:
    line, inner = np.linspace([-2, -2], [2, 2], nodes + 2).T, ca.MX.sym("path", 2, nodes)
    length, heights = (
        nodes * ca.sumsqr(ca.diff(ca.horzcat(line[:, 0], inner, line[:, -1]), 1, 1)),
        network(inner, 1, activation, width),
    )
    given = {"x0": line[:, 1:-1].ravel(order="F")}
    if not is_obstacle:
        return {"x": ca.vec(inner), "f": length + ca.sum2(heights)}, given
    centre = float(network(ca.DM.zeros(2), 1, activation, width))
    return {"x": ca.vec(inner), "f": length, "g": (heights + 0.3 * ca.sum1(inner**2)).T}, given | {"lbg": centre + 0.3}


def networks() -> None:
    uses = {
        "dynamics": as_dynamics,
        "cost": partial(as_terrain, is_obstacle=False),
        "obstacle": partial(as_terrain, is_obstacle=True),
        "dynamics, in four Runge-Kutta stages": as_runge_kutta,
    }
    rows = []
    for use, make in uses.items():
        cells = []
        for activation in ACTIVATIONS.values():
            nlp, given = make(activation)
            start = given.pop("x0")
            build, solver = timed(lambda nlp=nlp, given=given: ic.Solver(ic.Problem.from_nlp(nlp, **given)))
            seconds, result = timed(partial(solver.solve, start))
            cells.append(
                f"{build:.1f} / {seconds:.2f}" + ("" if result.status == "converged" else f" ({result.status})")
            )
        rows.append([use, *cells])
    print_table(["The network is the", *ACTIVATIONS], rows)


def tables() -> None:
    """The same smooth function on ever finer grids, so that the solves are alike."""
    rows = []
    for kind, sizes in (("linear", (50, 200, 1000)), ("bspline", (20, 60))):
        seconds = []
        for size in sizes:
            axis = np.linspace(-3, 3, size)
            table = ca.interpolant("bowl", kind, [axis, axis], np.add.outer(np.cos(axis), axis / 3).ravel())
            x = ca.SX.sym("x", 2, 200)
            solver = ic.Solver(
                ic.Problem.from_nlp({"x": ca.vec(x), "f": ca.sumsqr(x - 1) + ca.sum2(table(x))}), max_newton_steps=4
            )
            seconds.append(best_seconds(solver.solve, 20))
            rows.append([kind, f"{size} by {size}", f"{seconds[-1] / seconds[0]:.2f}"])
    print_table(["Table", "Size", "Time of four Newton steps, over the smallest table's"], rows)


def main() -> None:
    ours(least_squares(np.eye(2), ca.SX))  # loads the library
    networks()
    print()
    tables()


if __name__ == "__main__":
    main()

"""Small models of the kinds that trip solvers, each with its exact answer."""

import math

import casadi as ca
import numpy as np
import pytest
from judging import Model

s, z, w = ca.SX.sym("s"), ca.SX.sym("z", 2), ca.SX.sym("w", 3)
x, y = z[0], z[1]
INF = math.inf


def distance(a, b):
    return ca.norm_2(z - ca.DM([a, b]))


def huber(r):
    return ca.if_else(ca.fabs(r) <= 1, r**2 / 2, ca.fabs(r) - 0.5)


# name: (model, start, optimal cost)
KINKS = {
    "squared norm at its minimum": (Model(z, distance(1, 2) ** 2), [1, 2], 0),
    "norm at its minimum": (Model(z, distance(1, 2)), [1, 2], 0),
    "norm from afar": (Model(z, distance(1, 2)), [50, -70], 0),
    "kink of a sum of norms": (Model(z, 3 * distance(0, 0) + distance(4, 0) + distance(0, 3)), [2, 2], 7),
    "cubed norm": (Model(z, distance(0, 0) ** 3 - 3 * x), [0, 0], -2),
    "norm under exp": (Model(z, ca.exp(distance(1, 1)) + x / 2), [0, 0], 1.5),
    "norm written with pow": (Model(z, (4 * x * x + y**2) ** 0.5 + x), [1, 1], 0),
    "hypot": (Model(z, ca.hypot(x - 1, y) + x / 2), [3, 3], 0.5),
    "norm of a nonlinear vector": (Model(z, ca.norm_2(ca.vertcat(x**2 - 4, x * y - 2))), [1, 3], 0),
    "norm times a positive variable": (
        Model(w, w[2] * ca.norm_2(w[:2] - 1) + w[2] + w[0] / 2, lbx=[-9, -9, 1]),
        [3, 4, 2],
        1.5,
    ),
    "drag at rest": (Model(z, ca.sumsqr(ca.norm_2(z) * z - ca.DM([4, 0])) + distance(2, 0) ** 2), [0, 0], 0),
    "maximised norm from its kink": (Model(z, -ca.norm_2(z), [ca.sumsqr(z)], ubg=4), [0, 0], -2),
    "lasso": (Model(z, ca.sumsqr(z - ca.DM([3, 0.2])) + ca.norm_1(z)), [0, 0], 2.79),
    "abs of a nonlinear term": (Model(z, 10 * ca.fabs(y - x**2) + (1 - x) ** 2), [-1.2, 1], 0),
    "nested abs": (Model(s, ca.fabs(ca.fabs(s) - 1) + s / 10), [-3], -0.1),
    "nested abs from the peak": (Model(s, ca.fabs(ca.fabs(s) - 1)), [0], 0),
    "nested abs from inside": (Model(s, ca.fabs(ca.fabs(s) - 1) + 1), [0.4], 1),
    "abs of a minimum": (Model(z, ca.fabs(ca.fmin(x, y)) + ca.sumsqr(z + 0.25)), [3, 2], 0.125),
    "abs under a saturating function": (Model(z, ca.tanh(ca.fabs(x - 1)) + (y - x) ** 2 + y**2 / 100), [2, 0], 1 / 101),
    "peak of a reciprocal": (Model(z, -1 / (1 + distance(1, 2))), [4, -1], -1),
    "concave abs from its kink": (Model(s, s**2 - ca.fabs(s)), [0], -0.25),
    "power of abs": (Model(s, ca.fabs(s) ** 1.5 + 1), [2], 1),
    "root of abs": (Model(s, ca.sqrt(ca.fabs(s)) + 1), [2], 1),
    "product of abs": (Model(z, (1 + ca.fabs(x)) * (1 + ca.fabs(y - 1))), [2, -2], 1),
    "abs times a variable": (Model(s, (s * ca.fabs(s) + 4) ** 2), [-0.5], 0),
    "minimax": (
        Model(z, ca.fmax(ca.fmax(x**2 + y**4, (2 - x) ** 2 + (2 - y) ** 2), 2 * ca.exp(y - x))),
        [2, 2],
        1.9522245,
    ),
    "squared hinge": (Model(s, ca.fmax(0, 1 - s) ** 2 + s**2), [3], 0.5),
    "maximin": (Model(z, -ca.fmin(ca.fmin(x, y), 3 - x - y)), [5, -4], -1),
    "nearer of two points": (Model(z, ca.fmin(distance(1, 0), distance(-1, 0)) + 1), [0, 2], 1),
    "saturation": (Model(s, (ca.fmin(ca.fmax(s, -1), 1) - 2) ** 2 + s**2 / 10), [0], 1.1),
    "either of two half-planes": (Model(z, ca.sumsqr(z), [ca.fmax(x, y)], lbg=1), [0, 0], 1),
    "ring in the maximum norm": (Model(z, x + y, [ca.norm_inf(z)], lbg=1, ubg=2), [-1.5, 0.2], -4),
    "outside a box from its centre": (Model(z, ca.sumsqr(z), [ca.norm_inf(z)], lbg=1), [0, 0], 1),
    "ball in the one-norm": (Model(z, distance(3, 0.5) ** 2, [ca.norm_1(z)], ubg=1), [0, 0], 4.25),
    "abs written with if_else": (
        Model(z, ca.if_else(x > 1, 2 * (x - 1), 1 - x) + (y - x) ** 2 + y**2 / 4),
        [5, 0],
        0.2,
    ),
    "huber": (Model(s, huber(s - 5) + huber(s) + huber(s + 0.5)), [30], 4.5625),
    "NaN in the branch not taken": (Model(s, (s + 1) ** 2 + ca.if_else(s > 0, s * ca.sqrt(s), 0)), [-3], 0),
}
DOMAINS = {
    "concave cost and constraint": (Model(s, ca.log(s), [s**2], lbg=5), [3], math.log(5) / 2),
    "start on the edge": (Model(s, s - ca.log(s), lbx=0), [0], 1),
    "start on the edge, no bound": (Model(s, s - ca.log(s)), [0], 1),
    "start outside, no bound": (Model(s, s - ca.log(s)), [-2], 1),
    "step would leave the domain": (Model(s, s - ca.log(s)), [50], 1),
    "infinite slope at the start": (Model(s, s - 2 * ca.sqrt(s), lbx=0), [0], -1),
    "infinite slope at the optimum": (Model(s, ca.sqrt(s), lbx=0, ubx=4), [1], 0),
    "start at an optimum of infinite slope": (Model(s, ca.sqrt(s), lbx=0, ubx=4), [0], 0),
    "infinite slope on a bound away from zero": (Model(z, ca.sqrt(x - 1) + (y - x) ** 2, lbx=[1, -INF]), [3, 0], 0),
    "infinite slope at the optimum, no bound": (Model(s, ca.sqrt(s) + 1), [5], 1),
    "arc cosine": (Model(s, ca.acos(s), lbx=-1, ubx=1), [0], 0),
    "infinite curvature at the optimum": (Model(s, s**1.5 + s, lbx=0), [1], 0),
    "root in a constraint": (Model(z, x + y, [ca.sqrt(x) + ca.sqrt(y)], lbx=0, lbg=2), [0, 0], 2),
    "entropy": (Model(w, ca.dot(w, ca.log(w)), [ca.sum1(w)], lbx=0, lbg=1, ubg=1), [1, 0, 0], -math.log(3)),
    "domain kept by a linear row": (Model(z, x - ca.log(x - y) + y**2, [x - y], lbg=0), [0, 3], 0.75),
    "semicircle": (Model(s, -ca.sqrt(1 - s**2) - s, lbx=-1, ubx=1), [-1], -math.sqrt(2)),
    "reciprocal": (Model(s, s + 1 / s, lbx=0), [0], 2),
    "root of a fixed zero": (Model(z, ca.sqrt(x) + (y - 1) ** 2, lbx=[0, -INF], ubx=[0, INF]), [1, 5], 0),
    "overflow nearby": (Model(s, ca.exp(s) + ca.exp(-s)), [200], 2),
    "variable exponent": (Model(s, s**s, lbx=0), [2], math.exp(-1 / math.e)),
}
FLAT_STARTS = {
    "quartic on an interval": (Model(s, s**4 - 2 * s**2, lbx=0, ubx=2), [0.1], -1),
    "local maximum": (Model(s, s**4 - 2 * s**2), [0], -1),
    "saddle": (Model(z, x**2 + (y**2 - 1) ** 2), [1, 0], 0),
    "centre of an obstacle": (Model(z, ca.sumsqr(z), [ca.sumsqr(z)], lbg=1), [0, 0], 1),
    "origin of a product": (Model(z, x + y, [x * y], lbx=0, lbg=1), [0, 0], 2),
    "origin of a volume": (Model(w, -w[0] * w[1] * w[2], [ca.sum1(w)], lbx=0, ubg=3), [0, 0, 0], -1),
    "degenerate minimum": (Model(z, (x - 1) ** 4 + (x - y) ** 6), [3, -2], 0),
    "no cost": (Model(z, ca.SX(0), [x * y, distance(0, 0)], lbg=[1, 0], ubg=[INF, 2]), [-3, 2], 0),
    "unused variable": (Model(z, (x - 1) ** 2), [0, 7], 0),
}
LINEAR = {
    "no freedom left": (Model(s, ca.cos(s), [s - 1], lbg=0, ubg=0), [5], math.cos(1)),
    "all variables fixed": (Model(z, x * y, [x**2], lbx=[2, 3], ubx=[2, 3], ubg=4), [0, 0], 6),
    "dependent equalities": (
        Model(z, ca.sumsqr(z), [x + y, 2 * x + 2 * y, -x - y], lbg=[2, 4, -2], ubg=[2, 4, -2]),
        [0, 0],
        2,
    ),
    "no interior": (Model(z, distance(2, 2) ** 2, [x + y, x + y], lbg=[2, -INF], ubg=[INF, 2]), [0, 0], 2),
    "equality that meets the box at a corner": (Model(z, ca.exp(x * y), [x + y], 0, 1, 2, 2), [0, 0], math.e),
    "equality that holds a variable on its bound": (
        Model(z, x + (y - 1) ** 2, [3 * x], lbx=0, lbg=0, ubg=0),
        [4, 4],
        0,
    ),
    "linear program": (Model(z, -x - 2 * y, [x + y, y - x], lbx=0, ubg=[4, 2]), [9, 9], -7),
    "constant constraint": (Model(s, (s - 1) ** 2, [ca.SX(1)], ubg=2), [0], 0),
}
SCALES = {
    "huge bounds": (Model(z, (1 - x) ** 2 + 100 * (y - x**2) ** 2, lbx=[-1e8, -1e20], ubx=[1e8, 1e20]), [-1.2, 1], 0),
    "huge bounds on rows": (Model(z, x + y, [ca.sumsqr(z), x - y], -1e15, 1e15, [-1e18, -1e12], [2, 1e12]), [3, 1], -2),
    "orbit in metres": (Model(z, distance(3.5e6, 0) / 1e3, [ca.sumsqr(z)], lbg=7e6**2), [1e6, 9e6], 3500),
    "orbit in metres from the origin": (Model(z, distance(3.5e6, 1) / 1e3, [ca.sumsqr(z)], lbg=7e6**2), [0, 0], 3500),
    "far optimum": (Model(z, ca.sumsqr(z - 1e9) / 1e9 + 1), [0, 0], 1),
    "far bound": (Model(s, -s, ubx=1e12), [0], -1e12),
    "microns": (Model(z, 1e6 * (x + y), [1e12 * ca.sumsqr(z)], ubg=2), [0, 0], -2),
    "mixed units": (Model(z, (x / 1e6 - 1) ** 2 + (y * 1e6 - 1) ** 2, [x * y], lbg=4), [1e6, 1e-6], 2),
    "large offset": (Model(z, 1e9 + ca.sumsqr(z - 1e3)), [0, 0], 1e9),
    "distant start": (Model(z, x + y, [ca.sumsqr(z)], ubg=2), [1e8, -1e7], -2),
}
CURVED = {
    "sliding along an obstacle": (Model(z, distance(0.05, 0) ** 2, [ca.sumsqr(z)], lbg=1), [-0.5, 2], 0.95**2),
    "sliding along a norm": (Model(z, distance(0.01, 0) ** 2, [ca.norm_2(z)], lbg=1), [-2, 0.5], 0.99**2),
    "thin ring": (Model(z, x, [ca.sumsqr(z)], lbg=1, ubg=1.0001), [1, 0.3], -math.sqrt(1.0001)),
    "circle from two inequalities": (Model(z, x + y, [ca.sumsqr(z)] * 2, lbg=[2, -INF], ubg=[INF, 2]), [1, 0], -2),
    "ball of no radius": (Model(z, x + y, [distance(1, 1)], ubg=0), [0, 0], 2),
    "complementarity": (Model(z, distance(1, 2) ** 2, [x * y], lbx=0, ubg=0), [0.5, 1], 1),
}
SOLVABLE = KINKS | DOMAINS | FLAT_STARTS | LINEAR | SCALES | CURVED


@pytest.mark.parametrize("name", SOLVABLE)
def test_converges_to_the_exact_cost(name):
    model, start, cost = SOLVABLE[name]
    result = model.solve(start)
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(cost, rel=1e-6, abs=1e-6)
    assert result.iterations <= (30 if name.startswith("sliding") else 250 if name.startswith("overflow") else 100)


# name: (model, start, the rows that the message must name)
INFEASIBLE = {
    "equalities conflict": (
        Model(z, ca.sumsqr(z), [x + y, x - y, x + y], lbg=[1, 0, 2], ubg=[1, 0, 2]),
        [0, 0],
        ["g[0]", "g[2]"],
    ),
    "equality against a fixed variable": (Model(z, y**2, [2 * x], [1, -9], [1, 9], 3, 3), [0, 0], ["g[0]", "x[0]"]),
    "inequalities conflict": (
        Model(z, ca.sumsqr(z), [x + y, y, x + y], lbg=[2, -9, -INF], ubg=[INF, 9, 1]),
        [0, 0],
        ["g[0]", "g[2]"],
    ),
    "equality outside the box": (Model(z, x, [x + y], 0, 1, 3, 3), [0, 0], ["x["]),
    "discs apart": (Model(z, x, [distance(-2, 0) ** 2, distance(2, 0) ** 2], ubg=1), [0, 1], ["g["]),
    "balls apart": (Model(z, x, [distance(-2, 0), distance(2, 0)], ubg=1), [0, 1], ["g["]),
    "box inside an obstacle": (Model(z, x, [x, ca.sumsqr(z)], -1, 1, [-5, 9]), [0.5, 0], ["g[1]"]),
    "sine too large": (Model(s, s**2, [ca.sin(s)], lbg=2), [0], ["g[0]"]),
    "negative square": (Model(z, x, [ca.sumsqr(z)], lbg=-1, ubg=-1), [1, 1], ["g[0]"]),
    "constant constraint": (Model(s, s**2, [s, ca.SX(3)], ubg=2), [0], ["g[1]"]),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_names_the_rows(name):
    model, start, rows = INFEASIBLE[name]
    result = model.solve(start)
    model.assert_truthful(result)
    assert (result.status, result.admissible) == ("infeasible", False)
    assert result.iterations <= 100
    assert np.isfinite(result.x).all()
    for row in rows:
        assert row in result.message


UNBOUNDED = {
    "valley": (Model(z, x**2 - y), [1, 1]),
    "linear": (Model(z, -x, [x - y], ubg=1), [0, 0]),
    "along an equality": (Model(z, x, [0.3 * x - 0.7 * y], lbg=0.1, ubg=0.1), [0, 0]),
    "concave": (Model(z, -ca.sumsqr(z)), [1, 0]),
    "cubic": (Model(s, s**3), [-1]),
    "exponential": (Model(s, -ca.exp(s)), [0]),
    "logarithm": (Model(s, -ca.log(s), lbx=1), [2]),
    "outside an obstacle": (Model(z, x, [ca.sumsqr(z)], lbg=1), [0, 0.5]),
    "inside a parabola": (Model(z, -y, [x**2 - y], ubg=0), [2, 0]),
    "along a curve": (Model(z, -x, [y - ca.tanh(x)], lbg=0, ubg=0), [0, 0]),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(name):
    model, start = UNBOUNDED[name]
    result = model.solve(start)
    model.assert_truthful(result)
    assert (result.status, result.admissible) == ("unbounded", True)


def test_a_model_that_is_nowhere_finite_names_its_row():
    result = Model(s, s**2, [s, ca.log(-1 - s**2)], ubg=5).solve([1])
    assert (result.status, result.admissible) == ("invalid_number", False)
    assert "g[1]" in result.message


def test_a_norm_that_cannot_be_lifted_is_never_called_converged_at_zero():
    model = Model(z, ca.sin(distance(0, 0)) + x / 2 + 1, lbx=-1, ubx=1)
    result = model.solve([0.7, 0.2])
    model.assert_promise(result)
    assert result.status == "stalled"
    assert result.cost == pytest.approx(1, abs=1e-6)

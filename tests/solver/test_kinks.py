"""Optima on kinks that no cone or epigraph can replace."""

import math

import casadi as ca
import numpy as np
import pytest
from judging import Model

z = ca.SX.sym("z", 2)
x, y = z[0], z[1]
OFF_THE_TIP = (x - 0.2) ** 2 + (y + 1) ** 2

# name: (model, start, optimal cost)
INEQUALITIES = {
    "abs times a variable": (Model(z, y * ca.fabs(x) + (y - 1) ** 2 + 0.3 * x), [1, 2], 0),
    "abs under a sine": (Model(z, y**2 + x / 5 - ca.sin(1 - ca.fabs(x))), [0.5, 1], -math.sin(1)),
    "curved branches": (Model(z, ca.if_else(x < 1, (x - 2) ** 2, ca.exp(x - 1)) + (y - x) ** 2), [4, -1], 1),
    "two curves": (Model(z, ca.if_else(x > 0, ca.exp(x) - 1, -ca.sin(x)) + (y - 1) ** 2 + 1), [0.7, 5], 1),
    "three pieces": (Model(z, ca.if_else(x < 0, -x, ca.if_else(x < 1, x / 2, 2 * x - 1.5)) + y**2), [4, -1], 0),
    "rectifier in a residual": (Model(z, (ca.fmax(x, 0) - y) ** 2 + OFF_THE_TIP), [2, 1], 0.54),
    "one surface, written twice": (Model(z, y * (ca.fabs(x) + ca.fmax(-2 * x, 0)) + (y - 1) ** 2 - x / 3), [1, 2], 0),
    "in a constraint": (Model(z, OFF_THE_TIP, [ca.sin(ca.fabs(x)) - y], ubg=0), [1, 2], 1.04),
}
EQUALITIES = {
    "abs": (Model(z, OFF_THE_TIP, [y - ca.fabs(x)], lbg=0, ubg=0), [2, 1], 1.04),
    "minimum": (Model(z, OFF_THE_TIP, [y + ca.fmin(-x, 0)], lbg=0, ubg=0), [2, 1], 1.04),
    "sphere of the one-norm": (Model(z, (x - 3) ** 2 + (y - 0.5) ** 2, [ca.norm_1(z)], lbg=1, ubg=1), [0.1, 2], 4.25),
}


@pytest.mark.parametrize("method", ["auto", "taylor"])
@pytest.mark.parametrize("name", INEQUALITIES | EQUALITIES)
def test_converges_to_the_exact_cost(name, method):
    model, start, cost = (INEQUALITIES | EQUALITIES)[name]
    result = model.solve(start, method=method)
    (model.assert_promise if name in INEQUALITIES else model.assert_truthful)(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(cost, abs=1e-6)


def test_a_jump_keeps_the_promise():
    model = Model(z, ca.if_else(x > 0, x, 1 - x) + ca.sumsqr(z))
    result = model.solve([2, 1])
    model.assert_promise(result)
    assert result.cost == pytest.approx(0, abs=1e-6)


def random_model(rng):
    v = ca.SX.sym("v", 3)

    def form():
        return ca.dot(ca.DM(rng.normal(size=3)), v) + rng.normal()

    def term():
        a, b = form(), ca.sin(form())
        kinks = ca.fabs(a), ca.fmax(a, b), ca.fmin(a, b), ca.if_else(a > 0, ca.sin(2 * a), a * a - a)
        kink = kinks[rng.integers(len(kinks))]
        return (kink * form(), ca.sin(kink), (kink - form()) ** 2)[rng.integers(3)]

    row = term() + form()
    room = float(ca.evalf(ca.substitute(row, v, ca.DM.zeros(3)))) + 0.1
    return Model(v, term() + term() + term() + 0.3 * ca.sumsqr(v), [row], -3, 3, ubg=room)


@pytest.mark.parametrize("seed", range(30))
def test_no_admissible_neighbour_of_a_converged_point_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    result = model.solve(rng.normal(size=3))
    model.assert_promise(result)
    assert result.status == "converged"
    neighbours = model.judge(np.clip(result.x + 1e-4 * rng.normal(size=(200, 3)), -3, 3))
    assert min(cost for cost, is_admissible in neighbours if is_admissible) > result.cost - 1e-6

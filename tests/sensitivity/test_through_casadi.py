"""CasADi differentiates `nlpsol`. The judge is IPOPT, by central differences."""

import casadi as ca
import numpy as np
import pytest
from models.peer import QUIET
from numpy.testing import assert_allclose

import innerconvex as ic

X, P = ca.SX.sym("x", 4), ca.SX.sym("p", 2)
COST = ca.sumsqr(X - ca.vertcat(P, 3, P[0] * P[1])) + ca.cos(X[0] * X[3])
ROWS = ca.vertcat(ca.sumsqr(X[:2]) * P[1], X[3] - ca.sin(X[0]), X[0] + X[1], X[1] + X[3])
GIVEN = {"p": [0.3, 0.5], "lbx": [-4] * 4, "ubx": [4, 4, 2, 4], "lbg": [1, 0.2, -9, 2], "ubg": [9, 0.2, 9, 2]}
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")


def stacked(solver):
    """Of the parameters, a bound that holds, one that is idle, an inequality's, and both kinds of equality's."""
    move = ca.MX.sym("move", 7)
    given = {name: ca.MX(ca.DM(values)) for name, values in GIVEN.items()}
    given["p"] += move[:2]
    given["ubx"] += ca.vertcat(0, 0, move[2:4])
    given["lbg"] += ca.vertcat(move[4:6], 0, move[6])
    given["ubg"] += ca.vertcat(0, move[5], 0, move[6])
    answer = solver(x0=[1, 1, 1, 1], **given)
    return move, ca.vertcat(*(answer[name] for name in OUTPUTS))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mode", ["forward", "reverse"])
def test_every_output_in_the_parameters_and_the_bounds(mode, sign):
    nlp, options = {"x": X, "p": P, "f": sign * COST, "g": ROWS}, {"ipopt.obj_scaling_factor": sign}
    tight = QUIET | options | {"ipopt.tol": 1e-12, "ipopt.bound_relax_factor": 0}
    move, outputs = stacked(ca.nlpsol("peer", "ipopt", nlp, tight))
    peer = ca.Function("peer", [move], [outputs])
    expected = np.hstack([(peer(step) - peer(-step)).full() / 2e-5 for step in 1e-5 * np.eye(7)])
    move, outputs = stacked(ic.nlpsol("ours", nlp, options))
    slopes = ca.jacobian(outputs, move, {"allow_forward": mode == "forward", "allow_reverse": mode == "reverse"})
    assert_allclose(ca.Function("slopes", [move], [slopes])(0), expected, atol=1e-5)


@pytest.mark.parametrize("symbol", [ca.MX, ca.SX])
def test_a_plain_jacobian_and_gradient(symbol):
    x, goal, p = ca.SX.sym("x", 2), ca.SX.sym("goal", 1, 2), symbol.sym("p", 1, 2)
    answer = ic.nlpsol("s", {"x": x, "p": goal, "f": ca.sumsqr(x - goal.T), "g": ca.sumsqr(x)})(p=p, ubg=1)
    slopes = ca.Function("slopes", [p], [ca.jacobian(answer["x"], p), ca.gradient(answer["f"], p)])
    del answer
    for unit in np.array([[0.6, 0.8], [0, -1]]):
        jacobian, gradient = slopes(5 * unit[None])
        assert_allclose(jacobian, (np.eye(2) - np.outer(unit, unit)) / 5, atol=1e-8)
        assert_allclose(gradient, 8 * unit[None], atol=1e-8)


def test_an_outer_solver_descends_through_it():
    x, p, outer = ca.SX.sym("x"), ca.SX.sym("p"), ca.MX.sym("outer")
    root = ic.nlpsol("root", {"x": x, "p": p, "f": ca.exp(x) - p * x}, {"tolerance": 1e-13})(p=outer)["x"]
    options = QUIET | {"ipopt.hessian_approximation": "limited-memory"}
    answer = ca.nlpsol("outer", "ipopt", {"x": outer, "f": (root - 1) ** 2}, options)(x0=1, lbx=0.1)
    assert float(answer["x"]) == pytest.approx(np.e, rel=1e-5)


def test_a_missing_derivative_is_an_error_and_not_a_number():
    x, goal, p = ca.SX.sym("x"), ca.SX.sym("goal"), ca.MX.sym("p")
    answer = ic.nlpsol("s", {"x": x, "p": goal, "f": (x - goal) ** 2})(p=p, lbx=0)
    slope = ca.Function("slope", [p], [ca.jacobian(answer["x"], p)])
    assert [float(slope(place)) for place in (-1, 1)] == pytest.approx([0, 1], abs=1e-7)
    with pytest.raises(RuntimeError, match="weakly active"):
        slope(0)

"""Operations that can jump. The optima are closed forms."""

import casadi as ca
import numpy as np
import pytest
from models.peer import solved

import innerconvex as ic

X = ca.SX.sym("x", 2)
A, B = X[0], X[1]

# The cost, a constraint with its limits, the start, and the least cost nearby.
CONTINUOUS = {
    "signed square": (B**2 - A, ca.sign(A) * A**2 / 2, (-np.inf, 8), [-1, 1], -4),
    "sine of a wrapped angle": ((ca.sin(ca.fmod(A, 2 * np.pi)) - 0.5) ** 2 + B**2, A, (6, 7.5), [6.2, 1], 0),
    "wrapped error": (ca.sumsqr(ca.remainder(X - np.array([7, -20]), 2 * np.pi)), A, (-9, 9), [0, 1], 0),
    "distance to a whole number": (ca.fabs(A - ca.floor(A + 0.5)) + (A - 2.9) ** 2 + B**2, A, (0, 9), [2.6, 1], 0.01),
    "sign as a factor": (ca.sign(A) * A + (A - 0.3) ** 2 + B**2, A, (-9, 9), [2, 1], 0.09),
    "copysign": (ca.copysign(A, A + 5) + (A - 0.3) ** 2 + B**2, A, (-3, 3), [2, 1], 0.09),
    "pw_lin": (ca.pw_lin(A, ca.DM([0, 1, 2, 3, 4]), ca.DM([5, 3, 1, 2, 6])) + B**2, A, (-9, 9), [0.2, 1], 1),
    "far jumps": ((A == 3) + ca.logic_and(A > 5, B < 0) + ca.ceil(A / 9) + ca.sumsqr(X - 1), A, (0.1, 4), [0.2, 1], 1),
}
WALLS = {
    "comparison": (50 * (A > 1) + (A - 2) ** 2 + B**2, A, (-9, 9), [0, 1], 1, "the cost"),
    "if_else": (ca.if_else(A < 1, 0, 30) + (A - 2) ** 2 + B**2, A, (-9, 9), [0, 1], 1, "the cost"),
    "pw_const": (
        ca.pw_const(A, ca.DM([1, 2]), ca.DM([0.5, 0, 60])) + (A - 3) ** 2 + B**2,
        A,
        (-9, 9),
        [0, 1],
        1,
        "the cost",
    ),
    "fmod": (B**2 - ca.fmod(A, 2) - A / 9, A, (0.1, 2.5), [1, 0.1], -20 / 9, "the cost"),
    "negative fmod": (B**2 + ca.fmod(A, 2) + A / 9, A, (-2.5, -0.1), [-1, 0.1], -20 / 9, "the cost"),
    "NaN beyond a range": (ca.if_else(A > 1, np.nan, (A - 2) ** 2) + B**2, A, (-9, 9), [0, 1], 1, "the cost"),
    "ceil": (B**2 - A, ca.ceil(A), (-np.inf, 2.5), [0.2, 1], -2, "constraint g"),
    "sign in an equality": ((A - 1) ** 2 + 3 * B**2, B - ca.sign(A) - 1, (0, 0), [-2, 0], 1, "constraint g"),
}


def solve(cost, row, limits, start):
    return solved({"x": X, "f": cost, "g": row}, start, lbg=limits[0], ubg=limits[1])


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_jump_that_is_not_in_the_way(name):
    result = solve(*CONTINUOUS[name][:4])
    assert result.cost == pytest.approx(CONTINUOUS[name][4], abs=1e-7) and "jump" not in result.message


@pytest.mark.parametrize("name", WALLS)
def test_an_answer_against_a_jump_says_so(name):
    *problem, least, place = WALLS[name]
    result = solve(*problem)
    assert result.cost == pytest.approx(least, abs=1e-6)
    assert f"rests against a jump in {place}" in result.message


@pytest.mark.parametrize(
    ("row", "name"),
    [
        (ca.floor(A), "floor"),
        (ca.ceil(A * B), "ceil"),
        (ca.fmod(A, 2), "fmod"),
        (ca.sign(A), "sign"),
        (B * (A < 1), "a comparison"),
    ],
)
def test_explain_names_each_kind_of_jump(row, name):
    nlp = {"x": X, "f": ca.if_else(A < 0, A**2, A), "g": ca.vertcat(A, row)}
    lines = [line for line in ic.Solver(ic.Problem.from_nlp(nlp, ubg=1)).explain().splitlines() if "May jump" in line]
    assert len(lines) == 1 and f"{name} in g[1]" in lines[0]

"""The interior-point method against Clarabel, on random models with every kind of term."""

import casadi as ca
import cvxpy as cp
import numpy as np
import pytest
from judging import Model

import innerconvex as ic

SIZE = 8


def clarabel(cost, constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    assert problem.status.startswith("optimal")
    return problem.value


def convex_terms(rng, x, y):
    """Yield each kind of convex term in CasADi and in CVXPY."""

    def affine(rows):
        matrix, offset = rng.normal(size=(rows, SIZE)) * (rng.random((rows, SIZE)) < 0.6), rng.normal(size=rows)
        return ca.DM(matrix) @ x + offset, matrix @ y + offset

    for rows, ours, theirs in [
        (3, ca.sumsqr, cp.sum_squares),
        (3, ca.norm_2, cp.norm2),
        (30, ca.norm_2, cp.norm2),
        (4, ca.norm_1, cp.norm1),
        (3, ca.norm_inf, cp.norm_inf),
        (4, ca.mmax, cp.max),
        (2, lambda a: ca.sum1(ca.exp(a)), lambda a: cp.sum(cp.exp(a))),
        (2, lambda a: -ca.sum1(ca.log(a + 30)), lambda a: -cp.sum(cp.log(a + 30))),
        (2, lambda a: ca.sum1(a**4), lambda a: cp.sum(a**4)),
        (2, lambda a: ca.sumsqr(ca.fmax(a, 0)), lambda a: cp.sum_squares(cp.pos(a))),
        (2, lambda a: ca.fmax(ca.norm_2(a) - 1, 0), lambda a: cp.pos(cp.norm2(a) - 1)),
    ]:
        first, second = affine(rows)
        yield ours(first), theirs(second)


@pytest.mark.parametrize("method", ["auto", "dc"])
@pytest.mark.parametrize("seed", range(8))
def test_convex_model(seed, method):
    rng = np.random.default_rng(seed)
    x, y = ca.SX.sym("x", SIZE), cp.Variable(SIZE)
    y.value = inside = rng.uniform(-0.5, 0.5, SIZE)
    in_cost, in_rows = list(convex_terms(rng, x, y)), list(convex_terms(rng, x, y))
    weights, tilt, equalities = rng.random(len(in_cost)), 10 * rng.normal(size=SIZE), rng.normal(size=(2, SIZE))
    limits = [theirs.value + rng.uniform(0.1, 1) for _, theirs in in_rows]
    model = Model(
        x,
        ca.dot(weights, ca.vertcat(*(ours for ours, _ in in_cost))) + ca.dot(tilt, x),
        [ca.DM(equalities) @ x, *(ours for ours, _ in in_rows)],
        lbx=-1,
        ubx=1,
        lbg=np.r_[equalities @ inside, np.full(len(limits), -np.inf)],
        ubg=np.r_[equalities @ inside, limits],
    )
    rows = [theirs <= limit for (_, theirs), limit in zip(in_rows, limits, strict=True)]
    rows += [equalities @ y == equalities @ inside, cp.abs(y) <= 1]
    expected = clarabel(weights @ cp.hstack([theirs for _, theirs in in_cost]) + tilt @ y, rows)

    result = model.solve(rng.normal(size=SIZE), method=method)
    model.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_first_convex_problem_of_a_non_convex_model(seed):
    """One iteration with a clipped Hessian, one-sided powers, regularisations, a tangent and a cone."""
    rng = np.random.default_rng(seed)
    centre, tilt = rng.uniform(-1, 1, 6), 3 * rng.normal(size=6)
    problem = ic.Problem()
    x, d = problem.variable("x", 6, lower=-2, upper=2), cp.Variable(6)

    cost = problem.term("cubic power", x[0] ** 3, method="taylor") + problem.term(
        "saddle", x[1] * x[2], method="taylor"
    )
    cost += problem.term("wave", ca.sin(x[3]), method=ic.Lipschitz(1.5))
    cost += problem.term("ripple", ca.cos(x[4]), method=ic.Cubic(2.0))
    problem.minimize(cost + ca.norm_2(x[3:]) + ca.dot(tilt, x))
    problem.constrain("outside", ca.sumsqr(x[:3]) >= 0.9 * centre[:3] @ centre[:3])
    problem.constrain("plane", ca.sum1(x) == centre.sum())

    a, b, c, e, f, _ = centre
    bound = a**3 + 3 * a**2 * d[0] + max(3 * a, 0) * d[0] ** 2 + cp.pos(d[0]) ** 3
    bound += b * c + c * d[1] + b * d[2] + (d[1] + d[2]) ** 2 / 4
    bound += np.sin(e) + np.cos(e) * d[3] + 1.5 / 2 * d[3] ** 2
    bound += np.cos(f) - np.sin(f) * d[4] + max(-np.cos(f), 0) / 2 * d[4] ** 2 + 2 / 6 * cp.abs(d[4]) ** 3
    bound += cp.norm2(centre[3:] + d[3:]) + tilt @ (centre + d)
    rows = [0.1 * centre[:3] @ centre[:3] + 2 * centre[:3] @ d[:3] >= 0, cp.sum(d) == 0, cp.abs(centre + d) <= 2]
    expected = clarabel(bound, rows)

    first = ic.Solver(problem, "dc", max_iterations=1).solve(centre).history[1]
    assert first.predicted_cost == pytest.approx(expected, abs=1e-6)
    np.testing.assert_allclose(first.x, centre + d.value, atol=2e-3)

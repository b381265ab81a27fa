"""Every approximation at work, alone and mixed, and the paper's options."""

import sys
from itertools import pairwise

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic
from innerconvex.gallery import flight
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature

z = ca.SX.sym("z", 2)
x, y = z[0], z[1]
MODEL = Model(
    z,
    (x - 0.5) ** 4 + x * y**2 + ca.exp(-y) + ca.sin(x) + y**2,
    [x**3 * y + ca.sumsqr(z), x - y],
    -0.8,
    3,
    [1, -2],
    np.inf,
)
START = [0.1, 0.2]
FORMS = ["semidefinite", "cone", "linear"]
METHODS = [
    *("auto", "dc", "sos", "cubic", "lipschitz"),
    *(ic.Taylor(order) for order in range(2, 7)),
    *(ic.SosConvex(form) for form in FORMS),
    ic.Cubic(constant=1e-3),
    ic.Lipschitz(constant=1e-3),
    ic.Lipschitz(constant=30, trust_radius=0.1),
]


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_keeps_the_promise_and_reaches_a_local_optimum(method):
    result = MODEL.solve(START, method=method, tolerance=1e-7)
    MODEL.assert_promise(result)
    assert result.status == "converged"
    assert result.cost == pytest.approx(MODEL.ipopt(result.x)["f"][0], rel=1e-6)


def test_a_trust_radius_limits_every_step():
    history = MODEL.solve([2, 2], method=ic.Lipschitz(trust_radius=0.05)).history
    steps = np.abs(np.diff([iterate.x for iterate in history], axis=0))
    assert steps.max() == pytest.approx(0.05, abs=1e-8)


def test_linearisation_says_truthfully_which_iterates_were_admissible():
    model = Model(z, -x - y, [x**2 + x * y + y**2 + ca.sin(x * y)], ubg=2)
    solver = ic.Solver(model.problem(), "linearise", tolerance=1e-6)
    result = solver.solve([0.1, 0.3])
    model.assert_truthful(result)
    assert result.history[0].admissible
    assert not all(iterate.admissible for iterate in result.history)
    assert result.cost == pytest.approx(model.ipopt(result.x)["f"][0], rel=1e-5)
    assert "no promise" in solver.explain()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("degree", [3, 4])
@pytest.mark.parametrize("form", FORMS)
def test_sos_split_is_a_difference_of_convex_functions(form, degree, seed):
    rng, u = np.random.default_rng(seed), ca.SX.sym("u", 3)
    value = sum(rng.normal() * np.prod([u[int(j)] for j in rng.integers(0, 3, k)]) for k in [2, 2, 3, 3, *[degree] * 5])
    shape = Shape(u, ca.SX(0, 1), value, degree, operations=50, has_branches=False)
    kept, dropped = (piece.expression for piece in ic.SosConvex(form)._convexify(shape, Curvature.UNKNOWN, u))
    parts = ca.Function(
        "parts", [u], [ca.hessian(kept, u)[0], ca.hessian(-dropped, u)[0], kept + dropped - value, kept]
    )
    for point in rng.normal(size=(100, 3)) * 10 ** rng.uniform(-2, 2, (100, 1)):
        first, second, mismatch, size = (part.full() for part in parts(point))
        assert min(np.linalg.eigvalsh(first)[0], np.linalg.eigvalsh(second)[0]) >= 0
        assert abs(mismatch) <= 1e-12 * (1 + abs(size))


def test_sos_finds_the_least_split_where_it_is_known():
    """For x^4 - 3x^2 the least concave part is -3x^2 itself."""
    u = ca.SX.sym("u")
    _, dropped = ic.SosConvex()._convexify(Shape(u, ca.SX(0, 1), u**4 - 3 * u**2, 4, 5, False), Curvature.UNKNOWN, u)
    assert float(ca.Function("h", [u], [dropped.expression])(2)) == pytest.approx(-12, abs=1e-2)


def test_sos_without_its_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[sos\]'"):
        ic.Solver(MODEL.problem(), "sos")


def test_methods_mix_within_a_row():
    problem = ic.Problem()
    r = problem.variable("r", 3, guess=[4, 1, 4])
    a, b, c = ca.vertsplit(r)
    concave = problem.term("bowl", -((a**2 + b**2) ** 2) - c**4, method="dc", curvature="concave")
    twist = problem.term("twist", 10 * c * a * b * (a - b), method=ic.SosConvex("cone"))
    problem.constrain("zone", concave + twist + 3.5**4 <= 0)
    problem.minimize(ca.sumsqr(r - ca.DM([1, 0.5, 0.2])))
    solver = ic.Solver(problem, "taylor", tolerance=1e-5)
    result = solver.solve()
    assert "term 'bowl': declared concave, linearised [checked at the iterates], in zone" in solver.explain()
    assert "term 'twist': sos-convex part (cone), kept exactly [proven], in zone" in solver.explain()
    assert result.status == "converged"
    assert "false" not in result.message
    assert flight.keep_out(result.x) == pytest.approx(0, abs=1e-2)


@pytest.mark.parametrize("method", ["auto", "dc"])
@pytest.mark.parametrize(("sign", "claim"), [(1, "concave"), (-1, "convex")])
@pytest.mark.parametrize("bend", [lambda v: v**2 / 2, lambda v: ca.log(1 + ca.exp(v))], ids=["quadratic", "softplus"])
def test_a_false_declaration_is_caught_and_named(bend, sign, claim, method):
    problem = ic.Problem()
    v = problem.variable("v", guess=3)
    problem.minimize(problem.term("suspect", sign * bend(v), curvature=claim) + (v - 1) ** 4 + v**2)
    result = ic.Solver(problem, method).solve()
    model = Model(v, sign * bend(v) + (v - 1) ** 4 + v**2)
    model.assert_promise(result)
    assert "term 'suspect' is false" in result.message
    assert result.cost == pytest.approx(model.ipopt(3)["f"][0], abs=1e-7)


def test_a_true_declaration_keeps_an_unproven_term_exactly():
    problem = ic.Problem()
    v = problem.variable("v", 2, guess=[4, -3])
    problem.minimize(problem.term("soft maximum", ca.log(ca.sum1(ca.exp(v))), curvature="convex") + ca.sumsqr(v))
    result = ic.Solver(problem, "dc").solve()
    assert result.message == "Converged to a local optimum."
    assert result.history[1].cost == pytest.approx(np.log(2) - 0.125, abs=1e-7)


def test_a_term_must_be_a_summand():
    problem = ic.Problem()
    v = problem.variable("v")
    problem.minimize(ca.sin(problem.term("inner", v**2, method="cubic")))
    with pytest.raises(ic.ModelError, match="term 'inner' is not a summand"):
        ic.Solver(problem)


@pytest.mark.parametrize(("relative", "absolute"), [(1e-2, 0), (0, 0.2)])
def test_the_papers_stopping_rules(relative, absolute):
    solver = ic.Solver(flight.problem(), "taylor", relative, absolute_tolerance=absolute, stopping="decrease")
    costs = [iterate.cost for iterate in solver.solve().history if iterate.admissible]
    stops = [earlier - later <= max(relative * later, absolute) for earlier, later in pairwise(costs)]
    assert stops == [False] * (len(stops) - 1) + [True]


def test_both_forms_of_the_penalty():
    """From 0, x >= 1 needs one unit of slack. A weak penalty first trades some of it for cost."""
    model = Model(x, x**2 + x, [x**2 + 1e3 * x], lbg=1001)
    alone, weak, strong = (model.solve(0, method="dc", penalty=penalty) for penalty in ("slack", 2e-3, 1.0))
    assert alone.history[1].admissible
    assert strong.history[1].admissible
    assert weak.history[1].x == pytest.approx(0.5, abs=1e-6)
    assert [result.cost for result in (alone, weak, strong)] == pytest.approx([2, 2, 2])

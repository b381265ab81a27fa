"""Writing a problem, reading its result, and the errors for bad input."""

import casadi as ca
import numpy as np
import pytest
import scipy.special

import innerconvex as ic
from innerconvex.plan.operations import NAMES

x, p = ca.SX.sym("x", 2), ca.SX.sym("p")


def simple(**extra):
    return ic.Problem.from_nlp({"x": x, "f": ca.sumsqr(x - 1), **extra})


def test_named_blocks_read_back_in_their_shapes():
    target = np.arange(6.0).reshape(2, 3)
    problem = ic.Problem()
    matrix = problem.variable("matrix", (2, 3), upper=[[9, 9, 1], [9, 9, 9]])
    size, goal = problem.variable("size", lower=0), problem.parameter("goal", (2, 3), default=target)
    problem.maximize(-ca.sumsqr(matrix - goal) - (size - 2) ** 2)
    problem.constrain("first column", matrix[:, 0] >= ca.DM([1, 0]))
    problem.constrain("fixed", size == 3)
    problem.constrain("ordered", matrix[0, 1] <= matrix[1, 1])
    problem.constrain("range", matrix[1, 2], lower=0, upper=4)
    result = ic.Solver(problem).solve()
    np.testing.assert_allclose(result["matrix"], [[1, 1, 1], [3, 4, 4]], atol=1e-6)
    np.testing.assert_array_equal(result["goal"], target)
    np.testing.assert_allclose(result.multiplier("first column"), [-2, 0], atol=1e-6)
    assert result["size"] == result.history[-1]["size"] == pytest.approx(3)
    assert result["ordered"] == pytest.approx(-3)
    assert result.multiplier("fixed") == pytest.approx(-2)
    assert result.multiplier("matrix")[0, 2] == pytest.approx(2)
    assert (result.objective, result.cost) == (pytest.approx(-4), pytest.approx(4))
    with pytest.raises(KeyError, match="nothing is named 'matrx'"):
        result["matrx"]


def test_the_start_comes_from_the_guesses_unless_given():
    problem = ic.Problem()
    goal = problem.parameter("goal")
    a, b = problem.variable("a", 2, guess=2 * goal), problem.variable("b", guess=7, upper=5)
    problem.minimize(ca.sumsqr(a) + b**2)
    solver = ic.Solver(problem)
    assert solver.solve(parameters={"goal": 3}).history[0].x.tolist() == [6, 6, 5]
    assert solver.solve({"b": 1}, [4]).history[0].x.tolist() == [8, 8, 1]


def test_mx_expands():
    v, shift = ca.MX.sym("v", 2), ca.MX.sym("shift", 2)
    problem = ic.Problem.from_nlp({"x": v, "p": shift, "f": ca.norm_2(v - shift), "g": ca.dot(v, v)}, ubg=1)
    np.testing.assert_allclose(ic.Solver(problem).solve(ca.DM([0, 0]), [3, 4]).x, [0.6, 0.8], atol=1e-6)


def test_a_solver_keeps_its_snapshot():
    problem = simple()
    solver = ic.Solver(problem)
    problem.constrain("later", x[0] <= 0)
    assert solver.solve(0).cost == pytest.approx(0, abs=1e-12)
    assert ic.Solver(problem).solve(0).cost == pytest.approx(1)


@pytest.mark.parametrize("name", NAMES)
def test_every_operation_evaluates_as_in_casadi(name):
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    code = getattr(ca, f"OP_{name}")
    binary = "ADD SUB MUL DIV FMIN FMAX LT LE EQ NE AND OR IF_ELSE_ZERO POW ATAN2 HYPOT FMOD REMAINDER COPYSIGN"
    value = ca.SX.binary(code, a, b) if name in binary.split() else ca.SX.unary(code, a)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "p": ca.vertcat(a, b), "f": ca.sumsqr(x), "g": value}))
    for pair in [(0.3, 1.7), (2.5, -0.4), (-0.999999, 2.0), (0.0, 0.0), (1.0, 1.0)]:
        expected = float(ca.Function("f", [a, b], [value])(*pair))
        if name == "ERFINV":  # CasADi's own loses digits in the tails
            expected = scipy.special.erfinv(pair[0])
        np.testing.assert_allclose(solver.solve(0, pair).constraints, expected, rtol=1e-15)


def test_explain_says_what_is_proven():
    g = ca.vertcat(ca.sumsqr(x), ca.sin(x[0] * x[1]), x[0] + x[1])
    problem = ic.Problem.from_nlp({"x": x, "f": ca.norm_2(x), "g": g}, lbg=[1, 0, 1], ubg=[np.inf, np.inf, 1])
    lines = ic.Solver(problem).explain().splitlines()
    assert "  2 x concave, linearised [proven], in g[0]" in lines
    assert "  1 x Taylor series to order 2, regularised [checked at the iterates], in g[1]" in lines
    assert "  1 x norm, kept exactly as a cone [proven], in the cost" in lines
    assert "1 equalities eliminated" in lines[1]
    assert "Optima are local" in lines[-1]


def constrained(relation):
    problem = ic.Problem()
    problem.constrain("rule", relation(problem.variable("v", 2)))


def bounded_by_a_variable():
    problem = ic.Problem()
    problem.variable("b", lower=problem.variable("a"))
    ic.Solver(problem)


ERRORS = [
    (lambda: simple(f=x), "cost must be a scalar"),
    (lambda: simple(f=p * x[0]), "free symbols.*: p"),
    (lambda: simple(h=x), "unknown key 'h'"),
    (lambda: simple(g=ca.MX.sym("m")), r"nlp\['g'\] must be SX"),
    (lambda: simple(p=x[0]), "more than once"),
    (lambda: ic.Problem.from_nlp({"x": 2 * x, "f": 0}), "x must be a dense vector of plain symbols"),
    (lambda: ic.Problem.from_nlp({"f": 0}), r"nlp\['x'\] must hold the variables"),
    (lambda: ic.Problem.from_nlp({"x": x}, lbx=[1, 2, 3]), r"lbx has shape \(3,\), but the problem needs \(2,\)"),
    (lambda: ic.Problem.from_nlp({"x": x}, ubx=[1, np.nan]), "ubx holds NaN, at index 1"),
    (lambda: ic.Problem.from_nlp({"x": x}, lbx=[0, 2], ubx=1), r"no value of x\[1\]"),
    (lambda: ic.Problem.from_nlp({"x": x, "g": x}, lbg="low"), "lbg must be real numbers"),
    (lambda: ic.Solver(ic.Problem()), "no variables"),
    (lambda: ic.Solver({"x": x}), "must be a Problem"),
    (lambda: ic.Solver(simple(), method="newton"), "unknown method 'newton'"),
    (lambda: ic.Solver(simple(), tolerence=1), "tolerence"),
    (lambda: ic.Solver(simple(), tolerance=-1), "tolerance must be a positive number"),
    (lambda: ic.Solver(simple(), tolerance=np.nan), "tolerance must be a positive number"),
    (lambda: ic.Solver(simple(), max_iterations=2.5), "max_iterations must be"),
    (lambda: ic.Solver(simple(), stopping="soon"), "stopping must be"),
    (lambda: ic.Taylor(order=7), "order must be a whole number from 2 to 6"),
    (lambda: ic.Solver(simple()).solve([1, 2, 3]), r"x0 has shape \(3,\)"),
    (lambda: ic.Solver(simple()).solve(np.ones(3)), r"x0 has shape \(3,\)"),
    (lambda: ic.Solver(simple()).solve(np.array([1, np.nan])), r"x0 must be finite, but x\[1\] is NaN"),
    (lambda: ic.Solver(simple()).solve([1j, 0]), "x0 must be real numbers"),
    (lambda: ic.Solver(simple()).solve({"y": 1}), "no entry named 'y'"),
    (lambda: ic.Solver(simple()).solve(0, [1]), "the problem has none"),
    (lambda: ic.Solver(simple(p=p)).solve(np.zeros(2)), "missing parameters: give a value for 'p'"),
    (lambda: ic.Solver(simple(p=p)).solve(0, [np.inf]), r"p\[0\] is infinite"),
    (lambda: ic.Solver(simple()).solve(0, time_limit=-1), "time_limit must be"),
    (lambda: ic.Solver(simple()).solve(0, time_limit=np.nan), "time_limit must be"),
    (lambda: ic.Solver(simple()).solve(0, callback=3), "callback must be callable"),
    (lambda: simple().variable("x"), "'x' is already in use"),
    (lambda: simple().parameter("\ud800"), "not valid Unicode"),
    (lambda: simple().variable("y", (1, 2, 3)), "the shape of 'y'"),
    (lambda: constrained(lambda v: v < 1), "strict inequality"),
    (lambda: constrained(lambda v: v + 1), "no comparison"),
    (lambda: constrained(lambda v: False), "never true"),
    (bounded_by_a_variable, "may depend only on parameters"),
    (lambda: ic.Solver(simple(g=ca.vertcat(x[0], x[0] ** 2 + np.nan))), r"constraint g\[1\] holds a NaN constant"),
]


@pytest.mark.parametrize(("mistake", "cause"), ERRORS)
def test_bad_input_names_its_cause(mistake, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        mistake()


def test_a_jump_in_a_parameter_is_fine():
    result = ic.Solver(simple(f=ca.sumsqr(x - ca.floor(p)), p=p)).solve(0, 2.7)
    np.testing.assert_allclose(result.x, 2)

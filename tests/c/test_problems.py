"""Exports a problem of each kind, and solves it under the sanitizers from a cold, a warm and a wild start."""

import casadi as ca
import numpy as np
import pytest
from export.building import C_TESTS, CLANG_SANITIZED, assert_identical, compile_export, link, solve_cases

import innerconvex as ic
from innerconvex.convexify import APPROXIMATIONS


def obstacle(problem):
    x, centre = problem.variable("x", 3, lower=-4, upper=4, guess=[2, 1, 0]), problem.parameter("centre", 3, default=0)
    problem.minimize(ca.sumsqr(x - [0.2, 0.1, 0.3]) + x[0] ** 4)
    problem.constrain("outside", ca.sumsqr(x - centre) >= 1)
    problem.constrain("plane", x[0] + x[1] - x[2] == 0.5)


def kinks(problem):
    x = problem.variable("x", 4, guess=[1, 2, -1, 0.5])
    problem.minimize(ca.norm_2(x[:2] - 1) + ca.norm_1(x) + ca.fmax(x[2], x[3] ** 2) - ca.fmin(x[0], 0.3))
    problem.constrain("away", ca.norm_inf(x[2:]) >= 0.5)


def nonlinear_equalities(problem):
    x = problem.variable("x", 4, lower=1, upper=5, guess=[1, 5, 5, 1])
    problem.minimize(x[0] * x[3] * ca.sum1(x[:3]) + x[2])
    problem.constrain("product", x[0] * x[1] * x[2] * x[3] >= 25)
    problem.constrain("sphere", ca.sumsqr(x) == 40)


def functions(problem):
    unary = [ca.exp, ca.log, ca.sin, ca.cos, ca.tan, ca.asin, ca.acos, ca.atan, ca.sinh, ca.cosh, ca.tanh, ca.asinh]
    unary += [ca.atanh, ca.erf, ca.erfinv, ca.log1p, ca.expm1, ca.sqrt, lambda v: v**v, lambda v: ca.atan2(v, 2)]
    x = problem.variable("x", len(unary), lower=0.1, upper=0.9, guess=0.7)
    problem.minimize(sum((f(x[k]) - f(0.5)) ** 2 for k, f in enumerate(unary)))


def wide_element(problem):
    x = problem.variable("x", 20, lower=-1, upper=1, guess=np.linspace(-0.5, 0.9, 20))
    problem.minimize(ca.sumsqr(x) + 1 / (1 + ca.sumsqr(ca.cos(x))) ** 3)


def wide_indices(problem):
    x = problem.variable("x", 4000, lower=-2, upper=2, guess=0.5)
    problem.minimize(ca.sumsqr(x[1:] - x[:-1] ** 2) + ca.sumsqr(x - 1))


def linear(problem):
    x, slope = problem.variable("x", 2, lower=0), problem.parameter("slope", default=2)
    problem.maximize(x[0] + x[1])
    problem.constrain("budget", x[0] + slope * x[1] <= 4)
    problem.constrain("mix", slope * x[0] == x[1])


def no_freedom(problem):
    x = problem.variable("x", lower=2, upper=2)
    problem.minimize(ca.sin(x))


def no_cost(problem):
    problem.constrain("away", problem.variable("x", guess=0.1) ** 2 >= 1)


def infeasible(problem):
    x = problem.variable("x", 2, lower=-0.5, upper=0.5)
    problem.minimize(x[0])
    problem.constrain("outside", ca.sumsqr(x) >= 1)


def infeasible_lines(problem):
    x = problem.variable("x", 2)
    problem.constrain("pair", [x[0] + x[1] >= 1, x[0] + x[1] <= 0])


def infeasible_equality(problem):
    problem.constrain("root", problem.variable("x", guess=1) ** 2 == -1)


def unbounded(problem):
    x = problem.variable("x", 2, guess=1)
    problem.minimize(-(x[0] ** 2) + x[1] ** 2)


def invalid_number(problem):
    problem.minimize(ca.log(-1 - problem.variable("x") ** 2))


SOLVABLE = (kinks, nonlinear_equalities, functions, wide_element, wide_indices, linear, no_freedom, no_cost)
CASES = [
    *((obstacle, method, "converged") for method in APPROXIMATIONS),
    *((build, "auto", "converged") for build in SOLVABLE),
    *((build, "taylor", "converged") for build in (kinks, nonlinear_equalities)),
    *((build, "auto", "infeasible") for build in (infeasible, infeasible_lines, infeasible_equality)),
    (infeasible, "taylor", "infeasible"),
    (unbounded, "auto", "unbounded"),
    (invalid_number, "auto", "invalid_number"),
]


@pytest.mark.parametrize(("build", "method", "status"), CASES)
def test_gives_pythons_result(build, method, status, tmp_path, shared):
    build(problem := ic.Problem())
    solver = ic.Solver(problem, method)
    cold = solver.export(tmp_path)
    assert cold.status == status
    assert ("#define IC_INDEX int32_t" in (tmp_path / "solver.c").read_text()) == (build is wide_indices)
    objects = compile_export(CLANG_SANITIZED, tmp_path, shared)
    program = link(CLANG_SANITIZED, tmp_path / "cases", "-I", tmp_path, C_TESTS / "solve_cases.c", *objects)

    warm = cold.bound_multipliers, cold.constraint_multipliers
    wild = 1e200 * np.cos(np.arange(len(cold.x)))
    cases = [(cold.parameters, None, None), (cold.parameters, cold.x, np.hstack(warm)), (cold.parameters, wild, None)]
    results = cold, solver.solve(cold.x, multipliers=warm), solver.solve(wild)
    for answer, result in zip(solve_cases([program], cases), results, strict=True):
        assert_identical(answer, result)

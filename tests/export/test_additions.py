"""What an export may add to a plain solve: a controller, derivatives, exploration and proofs. All under sanitizers."""

import casadi as ca
import numpy as np
import pytest
from control.vehicles import cart, lander, pendulum
from export.building import (
    C_TESTS,
    CLANG_SANITIZED,
    WARNINGS,
    assert_identical,
    compile_export,
    link,
    require,
    run,
    solve_cases,
)
from export.flying import assert_flies_alike, measurements, quadrotor_loop
from numpy.testing import assert_array_equal

import innerconvex as ic
from innerconvex.control import Controller
from innerconvex.gallery import flight
from innerconvex.trajectory import TrajectorySolver

LOOPS = {
    "delayed": (lambda: Controller(pendulum(), 0.05, delay=0.08, max_newton_steps=6), 0.6),
    "collocated": (lambda: Controller(pendulum(scheme="radau", substeps=2), 0.07, delay=0.03, tolerance=1e-3), 0.6),
    "no feedback": (lambda: Controller(cart(limit=2), feedback=False), 1),
    "shrinking": (lambda: Controller(lander(False), 0.4, tolerance=1e-3), 9),
    "free and exploring": (lambda: Controller(lander(True), 0.5, explore=True, max_newton_steps=70, tolerance=1e-3), 9),
}


def program(folder, shared, source):
    objects = compile_export(CLANG_SANITIZED, folder, shared)
    return [link(CLANG_SANITIZED, folder / "program", "-I", folder, C_TESTS / source, *objects)]


@pytest.mark.parametrize("name", LOOPS)
def test_a_controller_flies_pythons_loop(name, tmp_path, shared):
    controller = LOOPS[name][0]()
    controller.export(tmp_path)
    assert_flies_alike(program(tmp_path, shared, "take_steps.c"), controller, measurements(controller, LOOPS[name][1]))


def test_the_quadrotor_flies_pythons_loop(tmp_path, shared):
    controller, told = quadrotor_loop(0.15)
    controller.export(tmp_path)
    assert_flies_alike(program(tmp_path, shared, "take_steps.c"), controller, told)


def test_a_controller_refuses_bad_input(tmp_path, shared):
    Controller(cart()).export(tmp_path)
    assert run(*program(tmp_path, shared, "test_controller.c")) == b""


@pytest.mark.parametrize("kind", ["controller", "derivatives"])
def test_the_whole_unit_compiles_without_a_warning_and_the_header_as_cpp(kind, tmp_path):
    require("gcc", "g++")
    if kind == "controller":
        Controller(cart()).export(tmp_path)
    else:
        TrajectorySolver(cart()).export(tmp_path, derivatives=True)
    assert run(f"gcc -std=c99 {WARNINGS} -S -o /dev/null", tmp_path / "solver.c") == b""
    assert run(f"g++ {WARNINGS} -fsyntax-only -xc++", tmp_path / "solver.h") == b""


def differentiated(solver, cases, folder, shared):
    solver.export(folder, parameters=cases[0], derivatives=True)
    generator, command = np.random.default_rng(0), program(folder, shared, "differentiate_cases.c")
    for case in cases:
        result = solver.solve(parameters=case)
        change, weights = generator.normal(size=len(case)), generator.normal(size=len(result.x))
        row = np.frombuffer(run(*command, given=np.r_[case, change, weights].tobytes()))
        yield result, change, weights, row[:4].tolist(), row[4:]


@pytest.mark.parametrize("between_nodes", [False, True])
def test_derivatives_are_pythons(between_nodes, tmp_path, shared):
    solver, cases = ic.Solver(flight.trajectory(between_nodes=between_nodes).problem()), [flight.ILLUSTRATIVE_CASE]
    for result, change, weights, verdicts, numbers in differentiated(solver, cases, tmp_path, shared):
        sensitivity = result.sensitivity()
        x, _, cost = sensitivity.forward(change)
        assert verdicts == [0, 1, 1, 1]
        assert_array_equal(numbers, np.r_[cost, x, sensitivity.reverse(weights, cost=2), sensitivity.gradient()])


def test_a_missing_derivative_is_refused(tmp_path, shared):
    problem = ic.Problem()
    x, p = problem.variable("x", 2, lower=[0, -np.inf], guess=1), problem.parameter("p", 3)
    problem.minimize((x[0] - p[0]) ** 2 + p[1] * x[1] ** 2)
    problem.constrain("room", ca.sumsqr(x) <= p[2])
    cases = np.array([[0, 1, 9], [1, 0, 9], [1, 1, -1.0]])
    found = [verdicts for *_, verdicts, _ in differentiated(ic.Solver(problem), cases, tmp_path, shared)]
    assert found == [[1, 0, 0, 1], [2, 0, 0, 0], [4, 0, 0, 0]]


@pytest.mark.parametrize("between_nodes", [False, True])
def test_an_exploration_is_pythons(between_nodes, tmp_path, shared):
    problem = flight.trajectory(between_nodes=between_nodes).problem()
    solver, cases = (
        ic.Solver(problem, tolerance=1e-2, explore=True, max_newton_steps=80),
        flight.random_cases(2, seed=3),
    )
    solver.export(tmp_path)
    answers = solve_cases(program(tmp_path, shared, "solve_cases.c"), [(case, None, None) for case in cases])
    for answer, case in zip(answers, cases, strict=True):
        assert_identical(answer, solver.solve(parameters=case))
        assert (answer.newton_steps, answer.proven) == (80, between_nodes)

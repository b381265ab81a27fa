"""Opti models in many styles, judged by `opti.solve()` with IPOPT."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import innerconvex as ic

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


def sparse_parameter(opti, x):
    gain = opti.parameter(ca.Sparsity.diag(2))
    opti.set_value(gain, ca.diag([2, 3]))
    opti.subject_to(x[0] <= gain[0, 0] / 10)
    return ca.sumsqr(gain @ x - 1), [gain @ x]


def own_symbols(opti, x):
    position, target = opti.variable(ca.MX.sym("position", 2)), opti.parameter(ca.MX.sym("target"))
    opti.set_domain(position, "real")
    opti.set_value(target, 3)
    return ca.sumsqr(position - target) + ca.sumsqr(x - position), [position]


def empty_symbols(opti, x):
    return ca.sumsqr(x - 1) + ca.sumsqr(opti.variable(0)) + ca.sumsqr(opti.variable(3, 0) + opti.parameter(3, 0)), []


def unused_symbols(opti, x):
    opti.variable(3), opti.parameter()
    return ca.sumsqr(x - 1), []


def matrices(opti, x):
    row, square = opti.variable(1, 3), opti.variable(2, 2)
    box = opti.bounded(0, square, 2)
    opti.subject_to([box, row == ca.DM([1, 2, 3]).T])
    return ca.sumsqr(square - ca.DM([[3, -1], [1, 5]])) + ca.sumsqr(x), [row, square, opti.dual(box)]


def cleared_constraints(opti, x):
    opti.subject_to([x[0] >= 5, x[1] >= 6, x[0] <= 9])
    opti.subject_to()
    opti.subject_to(x[0] >= 2)
    return ca.sumsqr(x - 1), [opti.lam_g]


def scales(opti, x):
    opti.set_linear_scale(x, [10, 0.1], [1, 2])
    opti.subject_to(x[0] + x[1] >= 3, 7)
    return ca.sumsqr(x), [opti.lam_g]


@pytest.mark.parametrize(
    "build",
    [
        sparse_parameter,
        own_symbols,
        empty_symbols,
        unused_symbols,
        matrices,
        cleared_constraints,
        scales,
    ],
)
def test_agrees_with_ipopt(build):
    opti = ca.Opti()
    x = opti.variable(2)
    cost, others = build(opti, x)
    opti.minimize(cost, 4)
    ours = ic.solve_opti(opti)
    opti.solver("ipopt", QUIET)
    theirs = opti.solve()
    opti.set_initial(ours.value_variables())
    opti.set_initial(opti.lam_g, ours.value(opti.lam_g))
    for solution in (ours, ic.solve_opti(opti)):
        for expression in (x, cost, *others):
            assert_allclose(solution.value(expression), theirs.value(expression), atol=1e-4)


def test_a_variable_from_a_template_is_real():
    for template in (ca.Sparsity.dense(2, 1), ca.MX.sym("position", 2)) * 5:
        opti = ca.Opti()
        x = opti.variable(template)
        opti.minimize(ca.sumsqr(x - 0.4))
        assert_allclose(ic.solve_opti(opti).value(x), 0.4)


def test_a_sparse_variable_finds_a_cholesky_factor():
    opti = ca.Opti()
    factor, matrix = opti.variable(ca.Sparsity.lower(2)), np.array([[4.0, 2], [2, 5]])
    opti.minimize(ca.sumsqr(factor @ factor.T - matrix))
    opti.set_initial(factor, ca.project(-ca.DM.eye(2), factor.sparsity()))
    solution = ic.solve_opti(opti)
    assert_allclose(solution.value(factor).toarray(), -np.linalg.cholesky(matrix), atol=1e-5)
    with pytest.raises(ValueError, match="sparse variable"):
        solution.value_variables()
    opti.set_initial(factor, solution.value(factor))
    assert ic.solve_opti(opti).stats()["iterations"]["obj"][0] < 1e-9


def test_a_repeated_constraint_has_one_dual():
    opti = ca.Opti()
    x = opti.variable(2)
    floor, cap = x[0] >= 3, x[1] <= -1
    opti.minimize(ca.sumsqr(x))
    opti.subject_to([floor, cap, floor])
    for _ in ("cold", "warm"):
        solution = ic.solve_opti(opti)
        assert_allclose([solution.value(opti.dual(row)) for row in (floor, cap)], [6, 2], rtol=1e-5)
        opti.set_initial(opti.lam_g, solution.value(opti.lam_g))


@pytest.mark.parametrize("constraint", [lambda x: x >= 0, lambda x: x <= x.T])
@pytest.mark.parametrize("kind", ["nlp", "conic"])
def test_matrix_inequalities_are_refused(kind, constraint):
    opti = ca.Opti(kind)
    x = opti.variable(2, 2)
    opti.minimize(ca.sumsqr(x + 1))
    opti.subject_to(constraint(x))
    with pytest.raises(ic.ModelError, match=r"semidefinite.*vec"):
        ic.solve_opti(opti)


def test_a_solution_reads_like_casadis():
    opti = ca.Opti()
    x, p = opti.variable(), opti.parameter()
    opti.minimize((x - p) ** 2)
    opti.set_initial(x, 5)
    opti.set_value(p, 1)
    solution = ic.solve_opti(opti)
    assert solution.value(x, opti.initial()) == 5
    assert solution.value(x + p, [p == 3]) == pytest.approx(4)
    assert solution.opti.value(x) == pytest.approx(1)
    opti.set_value(p, 7)
    opti.set_value(solution.value_parameters())
    assert opti.value(p) == 1


def box():
    opti = ca.Opti()
    x = opti.variable(2)
    opti.minimize(x[0] * x[1])
    opti.subject_to([x >= 1, x[0] + 2 * x[1] <= 10])
    opti.set_initial(x, [2, 3])
    return opti, x


@pytest.mark.parametrize(
    "arguments",
    [
        ({}, {"obj_scaling_factor": -1}),
        ({"ipopt.obj_scaling_factor": -0.5, "expand": True},),
        ({"ipopt": {"obj_scaling_factor": -1}, "equality": [False] * 3},),
        ({}, {"bound_relax_factor": 0.1}),
    ],
)
def test_options_of_opti_solver_that_change_the_problem(arguments):
    opti, x = box()
    opti.solver("ipopt", QUIET)
    assert ic.solve_opti(opti).value(opti.f) == pytest.approx(1)
    opti.solver("ipopt", *arguments)
    ours, theirs = ic.solve_opti(opti, {"tolerance": 1e-12}), opti.solve()
    for expression in (x, opti.f, opti.lam_g):
        assert_allclose(ours.value(expression), theirs.value(expression), atol=1e-5)


def test_a_negative_scale_of_the_cost_maximises():
    opti, x = box()
    opti.minimize(opti.f, -2)
    opti.solver("ipopt", QUIET)
    ours, theirs = ic.solve_opti(opti), opti.solve()
    assert_allclose(ours.value(ca.vertcat(x, opti.lam_g)), theirs.value(ca.vertcat(x, opti.lam_g)), atol=1e-4)


def test_options_of_solve_opti_win():
    opti, _ = box()
    opti.solver("ipopt", {"error_on_fail": True}, {"obj_scaling_factor": -1})
    assert ic.solve_opti(opti, {"ipopt.obj_scaling_factor": 1}).value(opti.f) == pytest.approx(1)
    with pytest.raises(RuntimeError, match="opti failed"):
        ic.solve_opti(opti, {"max_iterations": 1})


@pytest.mark.parametrize(("kind", "plugin"), [("nlp", "bonmin"), ("nlp", "ipopt"), ("conic", "highs")])
def test_integers_declared_to_opti_solver(kind, plugin):
    opti = ca.Opti(kind)
    x = opti.variable(2)
    opti.minimize(ca.sum1(x))
    opti.subject_to(x >= 0.5)
    opti.solver(plugin, {"discrete": [False, False]})
    assert_allclose(ic.solve_opti(opti).value(x), 0.5, atol=1e-6)
    opti = opti.copy()
    opti.solver(plugin, {"discrete": [False, True]})
    with pytest.raises(ic.ModelError, match="integer"):
        ic.solve_opti(opti)


@pytest.mark.parametrize(
    "arguments",
    [
        ("ipopt", {}, {"max_iter": 1, "linear_solver": "ma57"}),
        ("bonmin", {"discrete": [False, False]}),
        ("sqpmethod",),
        ("fatrop", {"structure_detection": "auto"}),
        ("snopt",),
    ],
)
def test_hints_to_opti_solver_change_nothing_and_print_nothing(arguments, capfd):
    opti, x = box()
    opti.solver(*arguments)
    assert_allclose(ic.solve_opti(opti).value(x), np.ones(2), atol=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("kind", "plugin", "options"),
    [
        ("conic", "hpipm", {}),
        ("nlp", "sqpmethod", {"qpsol": "hpipm"}),
        ("nlp", "sqpmethod", {"qpsol": "hpipm", "equality": [True] * 3}),
        ("nlp", "fatrop", {"structure_detection": "manual", "N": 2, "nx": [1] * 3, "nu": [1, 1, 0], "ng": [1, 0, 0]}),
    ],
)
def test_a_plugin_that_expects_stages(kind, plugin, options):
    opti = ca.Opti(kind)
    x0, u0, x1, u1, x2 = (opti.variable() for _ in range(5))
    opti.subject_to([x1 == x0 + u0, x0 == 1, x2 == x1 + u1])
    opti.minimize(u0**2 + u1**2 + x2**2)
    opti.solver(plugin, options)
    assert ic.solve_opti(opti).value(opti.f) == pytest.approx(1 / 3)

"""Elementary formulas for CasADi's linear solves, determinants and fixed-step integrator."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import casadi as ca
import numpy as np
from scipy.sparse.linalg import splu

from innerconvex.common.errors import ModelError
from innerconvex.model.fields import Fields, MissingField
from innerconvex.model.mx import mx_instructions
from innerconvex.model.translation import expansion_of

_LARGEST_BY_MINORS = 3  # for a solve
_LARGEST_ORTHOGONALISED = 16  # of a symmetric matrix. A larger one is taken to be definite, as a stiffness is
_LARGEST_EXPANDED_DETERMINANT = 10  # it takes n 2^n operations


def matrix_formula(function: ca.Function, arguments: Sequence[ca.SX]) -> ca.SX | None:
    """Return the result of a function that only solves, inverts or takes a determinant. None leaves it to the host.

    Arguments that are numbers or equal must be so in the SX too.
    """
    node = next(step.node for step in mx_instructions(function) if step.operation != ca.OP_INPUT)
    if node.op() == ca.OP_DETERMINANT:
        return _determinant(arguments[0])
    if node.op() == ca.OP_INVERSE:
        return _solution(arguments[0], ca.SX.eye(arguments[0].size1()))
    right, matrix = arguments
    if matrix.sparsity().is_tril(True) or matrix.sparsity().is_triu(True):  # which stands for one minus itself
        matrix = ca.SX.eye(matrix.size1()) - matrix
    return _solution(matrix.T if node.info()["tr"] else matrix, ca.densify(right))


def _solution(matrix: ca.SX, right: ca.SX) -> ca.SX:
    size = matrix.size1()
    if matrix.is_tril() or matrix.is_triu():
        return ca.solve(matrix, right)
    if matrix.is_constant():
        return _solution_by_numbers(ca.DM(matrix), right)
    if size <= _LARGEST_BY_MINORS:
        return ca.solve(matrix, right)
    if size > _LARGEST_ORTHOGONALISED and _may_be_definite(matrix):
        return ca.ldl_solve(right, *ca.ldl(matrix, True))
    # Modified Gram-Schmidt needs no pivots, so one formula serves for all values. Without roots it has no kink.
    remainder, rows = ca.horzcat(matrix, right), []
    for done in range(size):
        column, remainder = remainder[:, 0], remainder[:, 1:]
        shares = ca.mtimes(column.T, remainder) / ca.sumsqr(column)
        remainder = remainder - ca.mtimes(column, shares)
        rows.append(ca.horzcat(ca.SX(1, done), 1, shares))
    triangle = ca.vertcat(*rows)
    return ca.solve(triangle[:, :size], triangle[:, size:])


def _solution_by_numbers(matrix: ca.DM, right: ca.SX) -> ca.SX:
    try:
        factors = splu(matrix.sparse())
    except RuntimeError:
        raise ModelError(f"the model solves with a constant {matrix.dim()} matrix that is singular") from None
    lower, upper = (ca.SX(ca.DM(type(matrix.sparse())(factor.sorted_indices()))) for factor in (factors.L, factors.U))
    reordered = right[np.argsort(factors.perm_r).tolist(), :]
    return ca.solve(upper, ca.solve(lower, reordered))[factors.perm_c.tolist(), :]


def _may_be_definite(matrix: ca.SX) -> bool:
    diagonal = ca.diag(matrix)
    has_diagonal = diagonal.is_dense() and not any(entry.is_zero() for entry in diagonal.nonzeros())
    return bool(has_diagonal and matrix.sparsity().is_symmetric() and ca.is_equal(matrix, matrix.T, 1))


def _determinant(matrix: ca.SX) -> ca.SX | None:
    size = matrix.size1()
    if matrix.is_constant():
        return ca.SX(np.linalg.det(ca.DM(matrix).full()))
    if size > _LARGEST_EXPANDED_DETERMINANT:
        return ca.SX(np.prod(ca.ldl(matrix, True)[0].nonzeros())) if _may_be_definite(matrix) else None
    entries = [ca.horzsplit(row) for row in ca.vertsplit(ca.densify(matrix))]

    @cache
    def minor(columns: tuple[int, ...]) -> ca.SX:
        """Of the last rows."""
        total = ca.SX(0 if columns else 1)
        for place, column in enumerate(columns):
            if not (entry := entries[size - len(columns)][column]).is_zero():
                product = entry * minor(columns[:place] + columns[place + 1 :])
                total = total - product if place % 2 else total + product
        return total

    return minor(tuple(range(size)))


def unrolled(integrator: ca.Function) -> ca.Function | None:
    """Return the steps of an `rk` integrator as an SX function, unless it has events or sensitivities."""
    try:
        fields = Fields(integrator)
        times = np.r_[fields.number("Integrator::t0"), fields.vector("Integrator::tout")].tolist()
        counts = np.diff(fields.integers("FixedStepIntegrator::disc")).tolist()
        if any(fields.number(f"Integrator::{name}") for name in ("ne", "nz", "nfwd", "nadj")):
            return None
    except MissingField:
        return None
    step, symbols = expansion_of(integrator.get_function("step")), integrator.sx_in()
    given = dict(zip(integrator.name_in(), symbols, strict=True))
    state, total, states, totals = given["x0"], ca.SX.zeros(integrator.size1_out("qf")), [], []
    for k, count in enumerate(counts):
        length = (times[k + 1] - times[k]) / max(count, 1)
        for taken in range(count):
            after = step(t=times[k] + taken * length, h=length, x0=state, p=given["p"], u=given["u"][:, k])
            state, total = after["xf"], total + after["qf"]
        states.append(state)
        totals.append(total)
    results = {"xf": ca.horzcat(*states), "qf": ca.horzcat(*totals)}
    outputs = [results.get(name, ca.SX(integrator.sparsity_out(name))) for name in integrator.name_out()]
    return ca.Function(integrator.name(), symbols, outputs)

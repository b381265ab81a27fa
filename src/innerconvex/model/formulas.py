"""Elementary formulas for CasADi's linear solves and determinants."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from innerconvex.common.errors import ModelError
from innerconvex.model.mx import mx_instructions, partial_solver

_LARGEST_BY_MINORS = 3  # for a solve
_LARGEST_ORTHOGONALISED = 16  # of a symmetric matrix. A larger one is factorised as LDL', which is far shorter
_LARGEST_EXPANDED_DETERMINANT = 10  # it takes n 2^n operations
_MOST_GROWTH = 1e6  # of a row in LDL', which then keeps ten digits. A definite matrix has no growth
_TINY_PIVOT = 1e-4  # of the numbers in its row. The margin to the growth is for the entries that vary


class MatrixFormula(NamedTuple):
    value: ca.SX
    is_stable: ca.SX | None = None  # for each entry, unless the formula is stable for all matrices


def matrix_formula(function: ca.Function, arguments: Sequence[ca.SX]) -> MatrixFormula | None:
    """Return the result of a function that only solves, inverts or takes a determinant. None leaves it to the host.

    Arguments that are numbers or equal must be so in the SX too.
    """
    node = next(step.node for step in mx_instructions(function) if step.operation != ca.OP_INPUT)
    if node.op() == ca.OP_DETERMINANT:
        return _determinant(arguments[0])
    if node.op() == ca.OP_INVERSE:
        return _solution(arguments[0], ca.SX.eye(arguments[0].size1()))
    right, matrix = arguments[0], _as_read(arguments[1], partial_solver(node))
    return None if matrix is None else _solution(matrix.T if node.info()["tr"] else matrix, ca.densify(right))


def _as_read(matrix: ca.SX, plugin: str) -> ca.SX | None:
    """Return the matrix with which a linear solver solves, or None if it does something else."""
    pattern, size = matrix.sparsity(), matrix.size1()
    if not pattern.is_square() or (plugin == "tridiag" and pattern != ca.Sparsity.banded(size, 1)):
        return None
    if pattern.is_tril(True) or pattern.is_triu(True):  # which stands for one minus itself
        return ca.SX.eye(size) - matrix
    if plugin in ("ldl", "csparsecholesky"):  # these read the upper triangle, in their own order
        order = pattern.amd() if plugin == "ldl" and pattern.is_symmetric() else list(range(size))
        back = np.argsort(order).tolist()
        return ca.triu2symm(ca.triu(matrix[order, order]))[back, back]
    return matrix


def _solution(matrix: ca.SX, right: ca.SX) -> MatrixFormula:
    if matrix.size1() <= _LARGEST_ORTHOGONALISED or matrix.is_triu() or not _suits_ldl(matrix):
        return MatrixFormula(_stable_solution(matrix, right))
    factors = ca.ldl(matrix, True)
    return MatrixFormula(ca.ldl_solve(right, *factors), ca.repmat(_is_stable(matrix, *factors), 1, right.size2()))


def _stable_solution(matrix: ca.SX, right: ca.SX) -> ca.SX:
    size = matrix.size1()
    if matrix.is_tril() or matrix.is_triu():
        return ca.solve(matrix, right)
    if matrix.is_constant():
        return _solution_by_numbers(ca.DM(matrix), right)
    if size <= _LARGEST_BY_MINORS:
        return ca.solve(matrix, right)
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


def _suits_ldl(matrix: ca.SX) -> bool:
    """Return whether a matrix varies, is symmetric, and has no pivot that is known to be zero or tiny."""
    diagonal = ca.diag(matrix)
    if matrix.is_constant() or not (diagonal.is_dense() and matrix.sparsity().is_symmetric()):
        return False
    for k, pivot in enumerate(diagonal.nonzeros()):
        if pivot.is_constant() and len(column := matrix[:, k].nonzeros()) > 1:
            largest = max(abs(float(entry)) if entry.is_constant() else 1 for entry in column)
            if abs(float(pivot)) <= _TINY_PIVOT * largest:
                return False
    return bool(ca.is_equal(matrix, matrix.T, 1))


def _is_stable(matrix: ca.SX, pivots: ca.SX, upper: ca.SX, order: list[int]) -> ca.SX:
    """Return, for each row, whether LDL' without pivoting kept its digits in all the rows that are coupled to it.

    The factors are exact for a matrix that is off by the rounding of |L||D||L'|. So the test needs only the matrix,
    and the solution stays linear in the right-hand side.
    """
    grown = (ca.fabs(pivots) + ca.mtimes((upper * upper).T, ca.fabs(pivots)))[np.argsort(order).tolist()]
    faults = ca.logic_not(grown <= _MOST_GROWTH * ca.sum1(ca.fabs(matrix)).T)
    count, parts = connected_components(ca.DM.ones(matrix.sparsity()).sparse(), directed=False)
    totals = ca.vertcat(*(ca.sum1(faults[np.flatnonzero(parts == part).tolist()]) for part in range(count)))
    return ca.logic_not(totals)[parts.tolist(), 0]


def _determinant(matrix: ca.SX) -> MatrixFormula | None:
    size = matrix.size1()
    if matrix.is_constant():
        return MatrixFormula(ca.SX(np.linalg.det(ca.DM(matrix).full())))
    if size > _LARGEST_EXPANDED_DETERMINANT:
        if not _suits_ldl(matrix):
            return None
        factors = ca.ldl(matrix, True)
        return MatrixFormula(ca.SX(np.prod(factors[0].nonzeros())), ca.logic_all(_is_stable(matrix, *factors)))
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

    return MatrixFormula(minor(tuple(range(size))))

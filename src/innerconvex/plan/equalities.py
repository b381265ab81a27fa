"""Removes linear equalities with constant coefficients, so that steps move within them."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp

from innerconvex.common.errors import ModelError
from innerconvex.plan.nullspace import matrix_of, null_space
from innerconvex.plan.ordering import MOST_FACTOR_ENTRIES, casadi_pattern, factor_entries, permuted
from innerconvex.plan.tables import Tables
from innerconvex.structure.rows import Role, Row, SmoothProblem

_LEAST_PIVOT = 1e-12  # of A A', beside its diagonal entry


def eliminate(problem: SmoothProblem, tolerance: float, tables: Tables) -> tuple[sp.csr_array, list[Row]]:
    """Return the basis Z of the steps that remain, and the rows that it does not take care of."""
    number, size = problem.graph.number, len(problem.graph.unknowns)
    constant = [
        row
        for row in problem.rows
        if row.role is Role.LINEAR_EQUALITY and row.side and all(c in number for c in row.sum.linear.values())
    ]
    # Fixed variables can always be removed, even when the other rows stay in the Newton system.
    for removed in (constant, [row for row in constant if len(row.sum.linear) <= 1]):
        vectors = [{variable: number[c] for variable, c in row.sum.linear.items()} for row in removed]
        space = null_space(vectors, size, tolerance)
        if space is None:
            continue
        matrix = matrix_of([vectors[index] for index in space.independent], size)
        if _store_projection(matrix, [removed[index] for index in space.independent], tables):
            gone = set(removed)
            return space.basis, [row for row in problem.rows if row not in gone]
    raise ModelError("the coefficient of a fixed variable is too large or too small for double precision")


def _store_projection(matrix: sp.csr_array, rows: list[Row], tables: Tables) -> bool:
    """Store A and the factors of A A', which project a point and give the rows' multipliers.

    Return False if those factors are too large, or lose their digits, as when the variables' units lie far apart.
    """
    pivots, factor, order = np.zeros(0), sp.csc_array((0, 0)), []
    if rows:
        # The tiny shift keeps the pivots of a long chain positive. Refinement removes its error.
        gram = sp.csc_array(matrix @ matrix.T)
        gram = sp.csc_array(gram + sp.diags_array(1e-15 * gram.diagonal()))
        gram.sort_indices()
        if not _factor_fits(gram):
            return False
        diagonal, transposed, order = ca.ldl(ca.DM(casadi_pattern(gram), gram.data), True)
        pivots, factor = diagonal.full().ravel(), sp.csc_array(transposed.sparse().T)
        if not (pivots > _LEAST_PIVOT * gram.diagonal()[order]).all():
            return False
        matrix = sp.csr_array(matrix[np.array(order)])
    tables.sizes["eliminated"] = len(rows)
    tables.nodes(equality_value=[rows[index].node for index in order])
    tables.indices(
        equality_source=[rows[index].source for index in order],
        equality_start=matrix.indptr,
        equality_unknown=matrix.indices,
        gram_start=factor.indptr,
        gram_row=factor.indices,
    )
    tables.reals(equality_coefficient=matrix.data, gram_factor=factor.data, gram_inverse_pivot=1 / pivots)
    return True


def _factor_fits(gram: sp.csc_array) -> bool:
    size = gram.shape[0]
    if size * (size - 1) // 2 <= MOST_FACTOR_ENTRIES:
        return True
    order = np.array(casadi_pattern(gram).amd())
    return factor_entries(permuted(gram, order)) <= MOST_FACTOR_ENTRIES

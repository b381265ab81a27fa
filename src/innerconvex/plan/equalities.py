"""Removes linear equalities with constant coefficients, so that steps move within them."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp

from innerconvex.plan.nullspace import NullSpace, matrix_of, null_space
from innerconvex.plan.ordering import casadi_pattern
from innerconvex.plan.tables import Tables
from innerconvex.structure.rows import Role, Row, SmoothProblem


def eliminate(problem: SmoothProblem, tables: Tables) -> tuple[sp.csr_array, list[Row]]:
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
        space = null_space(vectors, size)
        if space is not None:
            break
    assert isinstance(space, NullSpace)
    matrix = matrix_of([vectors[index] for index in space.independent], size)
    _store_projection(matrix, [removed[index] for index in space.independent], tables)
    gone = set(removed)
    return space.basis, [row for row in problem.rows if row not in gone]


def _store_projection(matrix: sp.csr_array, rows: list[Row], tables: Tables) -> None:
    """Store A and the factors of A A', which project a point and give the rows' multipliers."""
    pivots, factor, order = np.zeros(0), sp.csc_array((0, 0)), []
    if rows:
        # The tiny shift keeps the pivots of a long chain positive. Refinement removes its error.
        gram = sp.csc_array(matrix @ matrix.T)
        gram = sp.csc_array(gram + sp.diags_array(1e-15 * gram.diagonal()))
        gram.sort_indices()
        diagonal, transposed, order = ca.ldl(ca.DM(casadi_pattern(gram), gram.data), True)
        pivots, factor = diagonal.full().ravel(), sp.csc_array(transposed.sparse().T)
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

"""The elimination order of the Newton matrix, and the pattern of its factor."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.errors import ModelError
from innerconvex.plan.tables import Tables

MOST_FACTOR_ENTRIES = 50_000_000
_HUB = 30  # equalities on one unknown, past which waiting for it would fill the factor


def casadi_pattern(matrix: sp.csc_array) -> ca.Sparsity:
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def elimination_positions(pattern: sp.csc_array, equalities: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the position of each row of a symmetric matrix in a fill-reducing order.

    An equality has no diagonal entry to pivot on, so it waits for its unknowns.
    """
    size = pattern.shape[0]
    turn = np.empty(size)
    turn[casadi_pattern(pattern).amd() if size else []] = np.arange(size)
    links = pattern[:, equalities]
    is_hub = np.bincount(links.indices, minlength=size) > _HUB
    for k, row in enumerate(equalities):
        unknowns = links.indices[links.indptr[k] : links.indptr[k + 1]]
        unknowns = unknowns[unknowns != row]
        awaited = unknowns if is_hub[unknowns].all() else unknowns[~is_hub[unknowns]]
        turn[row] = turn[awaited].max(initial=turn[row]) + 0.5
    return np.argsort(np.argsort(turn, kind="stable"))


def store_factor(pattern: sp.csc_array, tables: Tables) -> None:
    """Store the pattern of L by columns, and by rows for the up-looking factorisation."""
    size = pattern.shape[0]
    upper = casadi_pattern(pattern).ldl(False)[0] if size else ca.Sparsity(0, 0)
    if upper.nnz() > MOST_FACTOR_ENTRIES:
        raise ModelError(
            f"the Newton matrix's factor has {upper.nnz():,} entries; the limit is {MOST_FACTOR_ENTRIES:,}"
        )
    by_rows = sp.csr_array((np.ones(upper.nnz()), upper.row(), upper.colind()), shape=(size, size))
    by_rows.sort_indices()
    by_rows.data = np.arange(by_rows.nnz)
    by_columns = by_rows.tocsc()
    tables.indices(
        factor_start=by_columns.indptr,
        factor_row=by_columns.indices,
        schedule_start=by_rows.indptr,
        schedule_column=by_rows.indices,
        schedule_entry=np.argsort(by_columns.data),
    )

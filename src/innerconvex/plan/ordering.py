"""The elimination order of the Newton matrix, and the pattern of its factor."""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.common.errors import ModelError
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


def require_factor_fits(pattern: sp.csc_array) -> None:
    size = pattern.shape[0]
    if size * (size - 1) // 2 > MOST_FACTOR_ENTRIES and (count := factor_entries(pattern)) > MOST_FACTOR_ENTRIES:
        raise ModelError(f"the Newton matrix's factor has {count:,} entries; the limit is {MOST_FACTOR_ENTRIES:,}")


def factor_entries(pattern: sp.csc_array) -> int:
    """Count the entries of L below its diagonal, in memory like that of the matrix, which has a full diagonal.

    A row of L is the subtree of the elimination tree that joins the matrix's entries in that row. Taken
    in preorder, each entry adds the path up to its common ancestor with the entry before it.
    """
    place, depth = _preorder(casadi_pattern(pattern).etree())
    upper = sp.csc_array(sp.triu(pattern))
    upper = sp.csc_array((upper.data, place[upper.indices], upper.indptr), shape=upper.shape).sorted_indices()
    is_first = np.zeros(upper.nnz, dtype=bool)
    is_first[upper.indptr[:-1]] = True
    later = np.flatnonzero(~is_first)
    before, entry = upper.indices[later - 1], upper.indices[later]
    # The shallowest node after one entry and up to the next is a child of their common ancestor.
    count, shallowest, width = int(depth[entry].sum()) + len(entry), depth, 1
    while len(entry):  # shallowest[k] is the least depth in the `width` places from k
        is_covered = entry - before < 2 * width
        count -= int(np.minimum(shallowest[before[is_covered] + 1], shallowest[entry[is_covered] + 1 - width]).sum())
        before, entry = before[~is_covered], entry[~is_covered]
        shallowest, width = np.minimum(shallowest[:-width], shallowest[width:]), 2 * width
    return count


def _preorder(parents: list[int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each node's place in preorder, and the depth at each place. Parents come after their children."""
    size = len(parents)
    sizes, free, depths = [1] * (size + 1), [0] * (size + 1), [0] * (size + 1)  # a root's parent, -1, is the last
    for node, parent in enumerate(parents):
        sizes[parent] += sizes[node]
    places = [0] * size
    for node in reversed(range(size)):
        parent = parents[node]
        places[node], depths[node] = free[parent], depths[parent] + 1
        free[node] = places[node] + 1
        free[parent] += sizes[node]
    return np.array(places), np.array(depths)[np.argsort(places)]


def store_factor(pattern: sp.csc_array, tables: Tables) -> None:
    """Store the pattern of L by columns, and by rows for the up-looking factorisation."""
    size = pattern.shape[0]
    require_factor_fits(pattern)
    upper = casadi_pattern(pattern).ldl(False)[0] if size else ca.Sparsity(0, 0)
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

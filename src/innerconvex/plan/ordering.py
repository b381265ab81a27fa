"""The general elimination of the Newton matrix: its order, and which columns share a front."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import casadi as ca
import numpy as np
import scipy.sparse as sp

from innerconvex.common.errors import ModelError
from innerconvex.plan.fronts import Step
from innerconvex.plan.patterns import Integers

MOST_FACTOR_ENTRIES = 50_000_000
_HUB = 30  # equalities on one unknown, past which waiting for it would fill the factor
_BLOCK = 4  # a subtree with fewer columns may join its sibling's front
# In a front of width w, a zero costs about _ZERO_PRICE + w and the front itself _MERGING * (_FRONT_PRICE + w)^2.
_ZERO_PRICE, _FRONT_PRICE, _MERGING = 10, 12, 2


def casadi_pattern(matrix: sp.csc_array) -> ca.Sparsity:
    return ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())


def elimination_positions(pattern: sp.csc_array, equalities: Integers) -> Integers:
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
    order = np.argsort(turn, kind="stable")
    place, _ = _postorder(casadi_pattern(permuted(pattern, order)).etree() if size else [])
    return place[np.argsort(order)]


def permuted(pattern: sp.csc_array, order: Integers) -> sp.csc_array:
    return sp.csc_array(pattern[order][:, order]).sorted_indices()


def require_factor_fits(pattern: sp.csc_array) -> None:
    size = pattern.shape[0]
    if size * (size - 1) // 2 > MOST_FACTOR_ENTRIES and (count := factor_entries(pattern)) > MOST_FACTOR_ENTRIES:
        raise ModelError(f"the Newton matrix's factor has {count:,} entries; the limit is {MOST_FACTOR_ENTRIES:,}")


def factor_entries(pattern: sp.csc_array) -> int:
    """Count the entries of L below its diagonal, in memory like that of the matrix, which has a full diagonal.

    A row of L is the subtree of the elimination tree that joins the matrix's entries in that row. Taken
    in preorder, each entry adds the path up to its common ancestor with the entry before it.
    """
    place, depth = _postorder(casadi_pattern(pattern).etree())
    place = len(place) - 1 - place
    depth = depth[np.argsort(place)]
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


def _postorder(parents: list[int]) -> tuple[Integers, Integers]:
    """Return each node's place in postorder, and its depth. Large subtrees come first, so that few fronts wait."""
    size = len(parents)
    sizes, free, depths = [1] * (size + 1), [0] * (size + 1), [0] * (size + 1)  # a root's parent, -1, is the last
    for node, parent in enumerate(parents):
        sizes[parent] += sizes[node]
    places = [0] * size
    for node in np.argsort(-np.array(sizes[:size], dtype=np.int64), kind="stable").tolist():
        parent = parents[node]
        free[node], depths[node] = free[parent], depths[parent] + 1
        free[parent] += sizes[node]
        places[node] = free[parent] - 1
    return np.array(places, dtype=np.int64), np.array(depths[:size], dtype=np.int64)


def general_steps(pattern: sp.csc_array) -> list[Step]:
    """Gather the columns of a matrix in postorder into fronts.

    A column joins the front before it while the zeros that this adds cost less than a front of its own would.
    """
    size = pattern.shape[0]
    parents = [size if parent < 0 else parent for parent in casadi_pattern(pattern).etree()] if size else []
    lower = sp.csc_array(sp.tril(pattern))
    bounds, rows = lower.indptr.tolist(), lower.indices.tolist()
    passed: dict[int, set[int]] = defaultdict(set)
    firsts: list[int] = []
    front: set[int] = set()
    joint, zeros = -1, 0
    for column, parent in enumerate(parents):
        own = passed.pop(column, set()).union(rows[bounds[column] : bounds[column + 1]])
        if firsts and (joint == parent or joint - column < _BLOCK):
            pivots, gained = column - firsts[-1], len(own - front)
            width = len(front) + gained
            zeros += pivots * gained + (0 if column == joint else width - pivots - len(own))
            if zeros * (_ZERO_PRICE + width) <= _MERGING * (_FRONT_PRICE + width) ** 2:
                front |= own
                joint = parent if column == joint else joint
                continue
        if rest := {other for other in front if other >= column}:
            (own if column in rest else passed[min(rest)]).update(rest)
        firsts.append(column)
        front, joint, zeros = own, parent, 0
    return [Step([], [], list(range(first, end))) for first, end in pairwise([*firsts, size])]

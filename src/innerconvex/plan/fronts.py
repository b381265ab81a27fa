"""Lays out an elimination of the Newton matrix as dense fronts. `runtime/c/linear/front.h` gives the layout."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.plan.patterns import Integers, entries, lines_of
from innerconvex.plan.tables import Tables, concatenated, joined

_LIST_FIELD = 10


class Step(NamedTuple):
    """What one front eliminates, by positions in the matrix."""

    defined: list[int]
    rows: list[int]  # that define them
    pivots: list[int]

    def renumbered(self, place: Sequence[int]) -> Step:
        return Step(*([place[index] for index in part] for part in self))


class Elimination(NamedTuple):
    fields: Integers  # a row for each front
    indices: Integers
    storage: int
    widest: int
    defined: int
    work: float  # about the multiplications of a factorisation and its solves


class _Entries(NamedTuple):
    """Some entries of the matrix, each with the front that takes it in and the rank of its unknown there."""

    number: Integers
    front: Integers
    rank: Integers


class _Fronts:
    """Which unknowns each front has. An unknown's rank is its turn to be eliminated."""

    def __init__(self, steps: Sequence[Step], size: int) -> None:
        self.defined = np.array([len(step.defined) for step in steps], dtype=np.int64)
        self.pivots = np.array([len(step.pivots) for step in steps], dtype=np.int64)
        self.by_rank = joined(step.defined + step.pivots for step in steps)
        self.rank = np.full(size, -1)
        self.rank[self.by_rank] = np.arange(len(self.by_rank))
        self.owner = np.repeat(np.arange(len(steps)), self.defined + self.pivots)  # by rank
        self.corner = _padded(self.defined)
        self._size = size

    def connect(self, *taken: _Entries) -> None:
        """Give each front the unknowns of its entries, and those that its children pass on."""
        count, owner = len(self.defined), self.owner.tolist()
        keys = _distinct(concatenated([part.front * self._size + part.rank for part in taken]))
        bounds = np.searchsorted(keys, np.arange(count + 1) * self._size).tolist()
        ranks, ends = (keys % max(self._size, 1)).tolist(), np.cumsum(self.defined + self.pivots).tolist()
        members = [set(ranks[begin:end]) for begin, end in pairwise(bounds)]
        lists, parents = [], []
        for own, end in zip(members, ends, strict=True):
            lists.append(ordered := sorted(own))
            rest = ordered[bisect_left(ordered, end) :]
            parents.append(owner[rest[0]] if rest else -1)
            if rest:
                members[parents[-1]].update(rest)
        lengths = np.array([len(ordered) for ordered in lists], dtype=np.int64)
        self.parent = np.array(parents, dtype=np.int64)
        self.member_front, self.member_rank = np.repeat(np.arange(count), lengths), joined(lists)
        self.later = lengths - self.defined
        self.width = self.corner + _padded(self.later)
        self._first, self._keys = np.cumsum(lengths) - lengths, self.member_front * self._size + self.member_rank

    def place(self, front: Integers, rank: Integers) -> Integers:
        """Return where the unknowns lie in their fronts."""
        index = np.searchsorted(self._keys, front * self._size + rank) - self._first[front]
        return np.where(index < self.defined[front], index, index + (self.corner - self.defined)[front])


def lay_out(steps: Sequence[Step], upper: sp.csc_array, stiffened: Integers) -> Elimination:
    """`stiffened` holds the equalities that are short enough. Those that define an unknown are not stiffened."""
    size, count = upper.shape[0], len(steps)
    fronts = _Fronts(steps, size)
    rank, corner = fronts.rank, fronts.corner
    ends = upper.indices.astype(np.int64), lines_of(upper)

    # An entry between two unknowns goes to the front of the earlier.
    low, high = np.minimum(rank[ends[0]], rank[ends[1]]), np.maximum(rank[ends[0]], rank[ends[1]])
    number = np.flatnonzero(low >= 0)
    plain, low = _Entries(number, fronts.owner[low[number]], high[number]), low[number]

    # A defining row goes with its unknown, and a stiffened one with the earliest that it has.
    rows = joined(step.rows for step in steps).astype(np.int64)
    defined = joined(step.defined for step in steps).astype(np.int64)
    defining = entries(upper, rows, defined)
    number, slope_row, unknown = _entries_of(rows, ends, size)
    is_slope = number != defining[slope_row]
    slope_row, row_front = slope_row[is_slope], fronts.owner[rank[defined]]
    slopes = _Entries(number[is_slope], row_front[slope_row], rank[unknown[is_slope]])
    stiffened = stiffened[rank[stiffened] >= 0]
    number, stiff_row, unknown = _entries_of(stiffened, ends, size)
    earliest = rank[stiffened]
    np.minimum.at(earliest, stiff_row, rank[unknown])
    stiff_front = fronts.owner[earliest]
    stiff = _Entries(number, stiff_front[stiff_row], rank[unknown])
    fronts.connect(plain, slopes, stiff)

    # What each front passes on, and the parts of its blocks that are not zero.
    width, parent = fronts.width, fronts.parent
    is_passed = fronts.owner[fronts.member_rank] != fronts.member_front
    child = fronts.member_front[is_passed]
    relative = fronts.place(parent[child], fronts.member_rank[is_passed])
    plain_place, plain_column = fronts.place(plain.front, plain.rank), fronts.place(plain.front, low)
    slope_place = fronts.place(slopes.front, slopes.rank) - corner[slopes.front]
    stiff_place = fronts.place(stiff.front, stiff.rank)
    is_coupling = plain_column < corner[plain.front]
    coupled_front = np.r_[plain.front[is_coupling], parent[child], stiff.front]
    coupled_place = np.r_[plain_place[is_coupling], relative, stiff_place] - corner[coupled_front]
    coupled_begin, coupled_end = _ranges(coupled_front, coupled_place, count)
    slope_end = _ranges(slopes.front, slope_place, count)[1]

    # The storage: the live fronts, and then what each keeps for the solves.
    stiff_count = np.bincount(stiff_front, minlength=count)
    own_at, pool = _pool(parent.tolist(), (width * width).tolist())
    stiff_size, panel_size = width * _padded(stiff_count), (width - corner) * _padded(fronts.pivots)
    kept = stiff_size + (slope_end + corner + coupled_end) * corner + panel_size
    kept_at = pool + np.cumsum(kept) - kept
    stiff_order = np.lexsort((rank[stiffened], stiff_front))
    stiff_line = _numbered(stiff_front[stiff_order])[np.argsort(stiff_order)]
    targets = np.r_[
        own_at[plain.front] + plain_column * width[plain.front] + plain_place,
        (kept_at + stiff_size)[slopes.front] + _numbered(row_front)[slope_row] * slope_end[slopes.front] + slope_place,
        kept_at[stiff.front] + stiff_line[stiff_row] * width[stiff.front] + stiff_place,
    ]
    taker = np.r_[plain.front, slopes.front, stiff.front]
    pairs = np.column_stack([np.r_[plain.number, slopes.number, stiff.number], targets])

    is_later = _numbered(fronts.member_front) >= fronts.defined[fronts.member_front]
    lists = [
        _in_fours(row_front, defined),
        _in_fours(fronts.member_front[is_later], fronts.by_rank[fronts.member_rank[is_later]].astype(np.int64)),
        _in_fours(row_front, rows),
        _in_fours(stiff_front[stiff_order], stiffened[stiff_order]),
        (row_front, defining),
        (child, relative),
        (np.repeat(taker, 2), pairs),
    ]
    holder = concatenated([front for front, _ in lists])
    indices = concatenated([values for _, values in lists])[np.argsort(holder, kind="stable")]
    lengths = np.bincount(holder, minlength=count)
    has_parent = parent >= 0
    is_first_child = np.zeros(count, dtype=bool)
    is_first_child[np.unique(parent, return_index=True)[1]] = True
    fields: list[NDArray[Any]] = [
        fronts.defined,
        fronts.pivots,
        fronts.later,
        stiff_count,
        np.bincount(taker, minlength=count),
    ]
    fields += [slope_end, coupled_begin, coupled_end, ~np.isin(np.arange(count), parent), is_first_child & has_parent]
    fields += [np.cumsum(lengths) - lengths, own_at, own_at[parent], width[parent], kept_at]
    depth = fronts.pivots + stiff_count + corner
    work = float(np.sum(width * width * (depth / 2 + 4) + 16 * kept + 1000))
    widest = int(np.maximum(width, _padded(stiff_count)).max(initial=0))
    return Elimination(np.column_stack(fields), indices, pool + int(kept.sum()), widest, len(rows), work)


def store_fronts(general: Elimination, staged: Elimination | None, tables: Tables) -> None:
    both = [general] if staged is None else [general, staged]
    fields = np.vstack([elimination.fields for elimination in both])
    fields[len(general.fields) :, _LIST_FIELD] += len(general.indices)
    tables.indices(front_field=fields, front_index=concatenated([elimination.indices for elimination in both]))
    tables.sizes.update(
        fronts=len(general.fields),
        stages=len(fields) - len(general.fields),
        defined=both[-1].defined,
        factor_entries=max(elimination.storage for elimination in both),
        widest_front=max(elimination.widest for elimination in both),
    )


def _padded(counts: Integers) -> Integers:
    return (counts + 3) // 4 * 4


def _distinct(keys: Integers) -> Integers:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def _numbered(fronts: Integers) -> Integers:
    """Number the items within each front, given their fronts in rising order."""
    return np.arange(len(fronts)) - np.searchsorted(fronts, fronts)


def _in_fours(fronts: Integers, items: Integers) -> tuple[Integers, Integers]:
    """Repeat each front's last item until it has a multiple of four."""
    repeats = np.where(np.diff(fronts, append=-1) != 0, 4 - _numbered(fronts) % 4, 1)
    return np.repeat(fronts, repeats), np.repeat(items, repeats)


def _entries_of(rows: Integers, ends: tuple[Integers, Integers], size: int) -> tuple[Integers, Integers, Integers]:
    """Return the entries of these rows off the diagonal, which of the rows each is in, and its unknown."""
    which = np.full(size, -1)
    which[rows] = np.arange(len(rows))
    first, second = which[ends[0]], which[ends[1]]
    number = np.flatnonzero(first != second)
    return number, np.maximum(first, second)[number], np.where(first < 0, *ends)[number]


def _ranges(front: Integers, place: Integers, count: int) -> tuple[Integers, Integers]:
    """Return for each front the padded range of its places that are not negative."""
    front, place = front[place >= 0], place[place >= 0]
    end = np.zeros(count, dtype=np.int64)
    np.maximum.at(end, front, place + 1)
    begin = end.copy()
    np.minimum.at(begin, front, place)
    return begin // 4 * 4, _padded(end)


def _pool(parents: list[int], areas: list[int]) -> tuple[Integers, int]:
    """Return where each front lies, and the room for all. It lives from its first child's end to its own."""
    slots = [-1] * len(parents)
    free: list[int] = []
    sizes: list[int] = []
    for front, parent in enumerate(parents):
        for opened in (front, parent):
            if opened >= 0 and slots[opened] < 0:
                if not free:
                    free.append(len(sizes))
                    sizes.append(0)
                slot = slots[opened] = free.pop()
                sizes[slot] = max(sizes[slot], areas[opened])
        free.append(slots[front])
    return np.cumsum([0, *sizes])[np.array(slots, dtype=np.int64)], sum(sizes)

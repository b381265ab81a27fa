"""Finds the stages of dynamics among the equalities, whatever the order of the variables.

An equality defines an unknown that it has with a constant coefficient, if no chain of such definitions leads back.
Eliminating those from the last to the first, and each free unknown as soon as nothing more depends on it, is
Riccati's recursion. The other rows, such as those that fix the final state, are eliminated at the end.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from innerconvex.plan.fronts import Step
from innerconvex.plan.patterns import Integers, lines_of

_MOST_OTHER_ROWS = 64  # each widens every stage that it passes through
_HUB = 8  # stages that an unknown is coupled with, from which it is eliminated last

Lists = list[list[int]]


def staged_steps(links: sp.csr_array, constants: sp.csr_array, hessian: sp.csr_array) -> list[Step] | None:
    """Return the fronts, or None where there are no stages. Unknowns are numbered before the rows.

    `links` is the pattern of the kept rows, and `constants` holds the equalities' coefficients that never change.
    """
    rows, unknowns = links.shape
    if rows - np.count_nonzero(np.diff(constants.indptr)) > _MOST_OTHER_ROWS or not constants.nnz:
        return None
    tearing = _Tearing(links, constants)
    definitions = tearing.run(lambda row, _: row)
    if len(definitions) < rows:
        definitions = max(definitions, tearing.run(lambda row, unknown: unknown * rows + row), key=len)
    if rows - len(definitions) > min(_MOST_OTHER_ROWS, len(definitions)):
        return None

    level = _levels(definitions, tearing.unknowns_of)
    turns = _turns(definitions, level, links, hessian)
    steps = [Step([], [], []) for _ in range(int(turns.max()) + 1)]
    for row, unknown in definitions.items():
        steps[turns[unknown]].defined.append(unknown)
        steps[turns[unknown]].rows.append(unknowns + row)
    is_free = np.ones(unknowns, dtype=bool)
    is_free[list(definitions.values())] = False
    for unknown in np.flatnonzero(is_free).tolist():
        steps[turns[unknown]].pivots.append(unknown)
    steps[-1].pivots.extend(unknowns + row for row in range(rows) if row not in definitions)
    return [step for step in steps if step.defined or step.pivots]


def _lists(matrix: sp.csr_array | sp.csc_array) -> Lists:
    indices = matrix.indices.tolist()
    return [indices[begin:end] for begin, end in pairwise(matrix.indptr.tolist())]


class _Tearing:
    """Takes the rows in turn. Each defines one of its unknowns that no earlier row has, and the others are free."""

    def __init__(self, links: sp.csr_array, constants: sp.csr_array) -> None:
        is_candidate = np.bincount(constants.indices, minlength=links.shape[1]) > 0
        candidates = sp.csr_array(links @ sp.diags_array(is_candidate.astype(float)))
        candidates.eliminate_zeros()
        self.unknowns_of = _lists(links)
        self._candidates_of, self._rows_of = _lists(candidates), _lists(sp.csc_array(candidates))
        # A model states the next state with a coefficient of one, and uses it again later.
        size, last_use = np.abs(constants.data), np.array([rows[-1] if rows else 0 for rows in self._rows_of])
        order = np.lexsort((-last_use[constants.indices], -size, size != 1, lines_of(constants)))
        self._preferred = _lists(sp.csr_array((size, constants.indices[order], constants.indptr), shape=links.shape))

    def run(self, priority: Callable[[int, int], int]) -> dict[int, int]:
        """Return each defining row's unknown, in their order. A row's priority may depend on its count of new ones."""
        counts = [len(candidates) for candidates in self._candidates_of]
        queue = sorted((priority(row, count), row) for row, count in enumerate(counts))
        is_known, is_taken = [False] * len(self._rows_of), [False] * len(counts)
        definitions = {}
        while queue:
            row = heapq.heappop(queue)[1]
            if is_taken[row]:
                continue
            is_taken[row] = True
            defined = next((unknown for unknown in self._preferred[row] if not is_known[unknown]), None)
            if defined is None:
                continue
            definitions[row] = defined
            for unknown in self._candidates_of[row]:
                for other in () if is_known[unknown] else self._rows_of[unknown]:
                    counts[other] -= 1
                    if not is_taken[other] and (sooner := priority(other, counts[other])) < priority(
                        other, counts[other] + 1
                    ):
                        heapq.heappush(queue, (sooner, other))
                is_known[unknown] = True
        return definitions


def _levels(definitions: dict[int, int], unknowns_of: Lists) -> dict[int, int]:
    """Return each defined unknown's level: just before its first use, or else just after what it depends on."""
    level: dict[int, int] = {}
    for row, defined in definitions.items():
        level[defined] = 1 + max((level[unknown] for unknown in unknowns_of[row] if unknown in level), default=0)
    latest: dict[int, int] = {}
    for row, defined in reversed(definitions.items()):
        level[defined] = latest.get(defined, level[defined])
        before = level[defined] - 1
        for unknown in unknowns_of[row]:
            if latest.get(unknown, before) >= before:
                latest[unknown] = before
    return level


def _turns(definitions: dict[int, int], level: dict[int, int], links: sp.csr_array, hessian: sp.csr_array) -> Integers:
    """Return the number of the front that eliminates each unknown. The first and the last define none."""
    last = max(level.values()) + 1
    defined, rows = np.array(list(definitions.values())), np.array(list(definitions))
    own = last - np.array([level[unknown] for unknown in definitions.values()])
    turns = np.full(links.shape[1], -1)
    used = sp.csr_array(links[rows])
    np.maximum.at(turns, used.indices, own[lines_of(used)])
    turns[defined] = own

    # An unknown in no definition goes before its first neighbour, in the front that first holds that one.
    holding = turns.copy()
    holding[defined] -= 1
    loose = np.flatnonzero(turns < 0)
    neighbours = sp.csr_array(hessian[loose])
    is_placed = turns[neighbours.indices] >= 0
    which, turn = lines_of(neighbours)[is_placed], holding[neighbours.indices[is_placed]]
    first, final = np.full(len(loose), last), np.zeros(len(loose), dtype=np.int64)
    np.minimum.at(first, which, turn)
    np.maximum.at(final, which, turn)
    turns[loose] = np.where(final - first < _HUB, first, last)
    return np.append(turns, last)

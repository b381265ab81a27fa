"""A sparse basis for the null space of the linear equalities.

With the variables ordered along the constraints, each column is kept to the shortest possible
span. For a chain of integrators this finds the B-spline basis.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

Vector = dict[int, float]

CANCELLED = 1e-11  # a sum this small beside its terms is rounding error
_LONGEST_COLUMN = 80
# The condition of Z'Z multiplies that of every Newton matrix, which itself grows as the tolerance falls.
_SAFE_CONDITION, _WORST_CONDITION, _CONDITION_BY_TOLERANCE = 1e8, 1e11, 1e13


class NullSpace(NamedTuple):
    basis: sp.csr_array
    independent: list[int]  # the rows that no earlier rows imply


def null_space(rows: Sequence[Vector], size: int, tolerance: float = 0.0) -> NullSpace | None:
    """Return the basis, or None where it would be dense, or too ill-conditioned for a solve to this tolerance."""
    if not rows:
        return NullSpace(sp.eye_array(size, format="csr"), [])
    place = _places(rows, size)
    columns: dict[int, Vector] = {variable: {variable: 1.0} for variable in range(size)}
    touching = [{variable} for variable in range(size)]
    independent = []

    def store(key: int, column: Vector) -> None:
        for variable in columns.pop(key):
            touching[variable].remove(key)
        for variable in column:
            touching[variable].add(key)
        if column:
            columns[key] = column

    def turn(index: int) -> tuple[bool, int]:
        return len(rows[index]) > 1, max((place[variable] for variable in rows[index]), default=0)

    for index in sorted(range(len(rows)), key=turn):
        keys = set().union(*(touching[variable] for variable in rows[index]))
        products = {key: product for key in keys if (product := _dot(rows[index], columns[key]))}
        if not products:
            continue
        independent.append(index)
        spans = {key: sorted(place[variable] for variable in columns[key]) for key in products}
        # Cancel each column against the later-starting one that ends first.
        partner, *earlier = sorted(products, key=lambda key: (-spans[key][0], key))
        updated: dict[int, Vector] = {partner: {}}
        for key in earlier:
            updated[key] = _combination(columns[key], columns[partner], -products[key] / products[partner])
            if not 0 < len(updated[key]) <= _LONGEST_COLUMN:
                return None
            if spans[key][-1] < spans[partner][-1]:
                partner = key
        for key, column in updated.items():
            store(key, column)
    basis = sp.csr_array(matrix_of([columns[key] for key in sorted(columns)], size).T)
    worst = min(max(_CONDITION_BY_TOLERANCE * tolerance, _SAFE_CONDITION), _WORST_CONDITION)
    return NullSpace(basis, independent) if _is_accurate(matrix_of(rows, size), basis, worst) else None


def matrix_of(rows: Sequence[Vector], width: int) -> sp.csr_array:
    values = [value for row in rows for value in row.values()]
    columns = np.array([column for row in rows for column in row], dtype=np.int32)
    matrix = sp.csr_array((values, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows), width), dtype=float)
    matrix.sort_indices()
    return matrix


def _places(rows: Sequence[Vector], size: int) -> list[int]:
    """Number the variables breadth first, from a far end of each connected set of rows."""
    rows_of = defaultdict(list)
    for index, row in enumerate(rows):
        for variable in row:
            rows_of[variable].append(index)

    def sweep(start: int) -> list[int]:
        order, seen, used = [start], {start}, set()
        for variable in order:
            for index in rows_of[variable]:
                if index not in used:
                    used.add(index)
                    fresh = sorted(rows[index].keys() - seen)
                    seen.update(fresh)
                    order += fresh
        return order

    place = [-1] * size
    count = 0
    for variable in sorted(rows_of):
        if place[variable] < 0:
            for member in sweep(sweep(variable)[-1]):
                place[member], count = count, count + 1
    return place


def _dot(row: Vector, column: Vector) -> float:
    terms = [row[variable] * value for variable, value in column.items() if variable in row]
    total = sum(terms)
    return total if abs(total) > CANCELLED * sum(map(abs, terms)) else 0.0


def _combination(first: Vector, second: Vector, factor: float) -> Vector:
    total = dict(first)
    for variable, value in second.items():
        total[variable] = total.get(variable, 0.0) + factor * value
        if abs(total[variable]) <= CANCELLED * abs(factor * value):
            del total[variable]
    largest = max(map(abs, total.values()), default=1.0)
    return {variable: value / largest for variable, value in total.items()}


def _is_accurate(matrix: sp.csr_array, basis: sp.csr_array, worst_condition: float) -> bool:
    if basis.shape[1] == 0:
        return True
    if (abs(matrix @ basis) > 10 * CANCELLED * (abs(matrix) @ abs(basis))).nnz:
        return False
    gram = sp.csc_array(basis.T @ basis)
    try:
        solve = splu(gram).solve
    except RuntimeError:
        return False
    vector = np.random.default_rng(0).standard_normal(gram.shape[0])
    for _ in range(4):  # inverse iteration, for the smallest eigenvalue
        vector = solve(vector / np.linalg.norm(vector))
    return bool(np.linalg.norm(vector) * abs(gram).sum(axis=0).max() <= worst_condition)

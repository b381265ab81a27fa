"""The convex program that finds h such that both h and f + h are sos-convex.

A polynomial p is sos-convex if y'H(x)y = z'Qz with Q positive semidefinite, where H is its Hessian
and z lists the products of each y_i with the monomials in x.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import combinations_with_replacement, product
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from innerconvex.common.errors import ModelError
from innerconvex.common.extras import import_extra
from innerconvex.structure.shapes import Shape

Monomial = tuple[int, ...]  # the indices of its factors, sorted
Polynomial = dict[Monomial, float]

FORMS = ("semidefinite", "cone", "linear")
_MARGIN = 1e-5  # of each Q from singularity, relative to f, which absorbs the program's residual


def _monomials(count: int, least: int, most: int) -> list[Monomial]:
    return [m for degree in range(least, most + 1) for m in combinations_with_replacement(range(count), degree)]


def gram_size(count: int, degree: int) -> int:
    return count * math.comb(count + degree // 2 - 1, count)


def coefficients_of(shape: Shape) -> Polynomial:
    monomials = _monomials(shape.inputs.numel(), 1, int(shape.degree))
    table: dict[Monomial, ca.SX] = {(): shape.outputs}
    for monomial in monomials:
        table[monomial] = ca.jacobian(table[monomial[:-1]], shape.inputs[monomial[-1]])
    values = ca.Function("at_zero", [shape.inputs], [ca.vertcat(*(table[m] for m in monomials))])(0).full().ravel()
    return {
        monomial: value / math.prod(map(math.factorial, Counter(monomial).values()))
        for monomial, value in zip(monomials, values.tolist(), strict=True)
    }


def polynomial(inputs: ca.SX, coefficients: Polynomial) -> ca.SX:
    return sum((value * math.prod(inputs[j] for j in monomial) for monomial, value in coefficients.items()), ca.SX(0))


def _matching(count: int, degree: int) -> tuple[sp.csr_array, sp.csr_array, Any]:
    """Return the maps to the coefficients of y'H(x)y from those of p and from Q, and the mean trace of H."""
    monomials = _monomials(count, 2, degree)
    basis = list(product(range(count), _monomials(count, 0, degree // 2 - 1)))
    row: dict[tuple[int, int, Monomial], int] = defaultdict(lambda: len(row))
    gram_rows = [row[min(i, j), max(i, j), tuple(sorted(a + b))] for (i, a), (j, b) in product(basis, basis)]
    hessian, trace = sp.lil_array((len(row), len(monomials))), np.zeros(len(monomials))
    for column, monomial in enumerate(monomials):
        for first, second in product(range(len(monomial)), repeat=2):
            if first != second:
                i, j = sorted((monomial[first], monomial[second]))
                rest = tuple(index for k, index in enumerate(monomial) if k not in (first, second))
                hessian[row[i, j, rest], column] += 1
                if i == j:  # the mean over the cube [-1, 1]^count
                    trace[column] += math.prod((1 - power % 2) / (power + 1) for power in Counter(rest).values())
    gram = sp.csr_array((np.ones(len(gram_rows)), (gram_rows, np.arange(len(gram_rows)))))
    return sp.csr_array(hessian), gram, trace


def _semidefinite_matrix(cp: Any, size: int, form: str) -> tuple[Any, list[Any]]:
    matrix = cp.Variable((size, size), symmetric=True)
    if form == "semidefinite":
        return matrix, [matrix >> 0]
    if form == "linear":
        return matrix, [2 * cp.diag(matrix) >= cp.sum(cp.abs(matrix), axis=1)]
    # A sum of positive semidefinite 2-by-2 blocks. Entry (i, j) of `share` is that block's part of Q_ii.
    share, (i, j) = cp.Variable((size, size), nonneg=True), np.triu_indices(size, 1)
    rows = [cp.diag(matrix) == cp.sum(share, axis=1)]
    if size > 1:
        rows.append(cp.SOC(share[i, j] + share[j, i], cp.vstack([2 * matrix[i, j], share[i, j] - share[j, i]])))
    return matrix, rows


def convex_complement(coefficients: Polynomial, count: int, degree: int, form: str) -> Polynomial:
    """Return the h of least mean curvature. `degree` is even, and at least that of the polynomial."""
    cp = import_extra("cvxpy", "sos")
    monomials, size = _monomials(count, 2, degree), gram_size(count, degree)
    given = np.array([coefficients.get(monomial, 0.0) for monomial in monomials])
    unit = np.abs(given).max()
    if unit == 0:
        return {}
    hessian, gram, trace = _matching(count, degree)
    complement, rows, certificates = cp.Variable(len(monomials)), [], []
    for part in (complement, complement + given / unit):
        matrix, cone_rows = _semidefinite_matrix(cp, size, form)
        matrix = matrix + _MARGIN * np.eye(size)
        residual = hessian @ part - gram @ cp.vec(matrix, order="C")
        rows += [*cone_rows, residual == 0]
        certificates.append((matrix, residual))
    cp.Problem(cp.Minimize(trace @ complement), rows).solve(solver=cp.CLARABEL)
    # Some change to Q no larger than the residual makes the match exact, so this proves convexity.
    if complement.value is None or any(
        np.linalg.eigvalsh(matrix.value)[0] <= np.linalg.norm(residual.value) for matrix, residual in certificates
    ):
        raise ModelError(f"no sos-convex split of a term could be certified in the {form} form; try another form")
    return dict(zip(monomials, (unit * complement.value).tolist(), strict=True))

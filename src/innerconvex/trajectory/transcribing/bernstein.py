"""Bounds a polynomial constraint over a piece of a polynomial path.

On its piece, a polynomial is a weighted mean of its Bernstein coefficients. Where they all meet a
bound, so does the polynomial at every instant.
"""

from __future__ import annotations

from functools import reduce
from math import comb

import casadi as ca

from innerconvex.trajectory.stating.statement import stacked

Polynomial = list[ca.SX]  # Bernstein coefficients

HIGHEST_DEGREE = 24  # in time; beyond it, sampling is far cheaper than the proof


def from_series(terms: list[ca.SX], length: ca.SX) -> Polynomial:
    """Return the polynomial with these Taylor coefficients, on the times from 0 to `length`."""
    degree = len(terms) - 1
    return [sum(comb(i, k) / comb(degree, k) * length**k * terms[k] for k in range(i + 1)) for i in range(degree + 1)]


def product(first: Polynomial, second: Polynomial) -> Polynomial:
    m, n = len(first) - 1, len(second) - 1
    coefficients = [ca.SX(0) for _ in range(m + n + 1)]
    for i, left in enumerate(first):
        for j, right in enumerate(second):
            if first is not second or i <= j:
                repeats = 2 if first is second and i < j else 1
                coefficients[i + j] += repeats * comb(m, i) * comb(n, j) / comb(m + n, i + j) * (left * right)
    return coefficients


def _elevated(polynomial: Polynomial, size: int) -> Polynomial:
    if len(polynomial) == 1:
        return polynomial * size
    return product(polynomial, [ca.SX(1)] * (size - len(polynomial) + 1))


def _combined(node: ca.SX, operands: list[Polynomial]) -> Polynomial | None:
    operation, first, last = node.op(), operands[0], operands[-1]
    if all(len(operand) == 1 for operand in operands):
        values = [operand[0] for operand in operands]
        return [ca.SX.unary(operation, *values) if len(values) == 1 else ca.SX.binary(operation, *values)]
    if operation in (ca.OP_ADD, ca.OP_SUB):
        pairs = zip(*(_elevated(operand, max(len(first), len(last))) for operand in operands), strict=True)
        return [ca.SX.binary(operation, left, right) for left, right in pairs]
    if operation in (ca.OP_NEG, ca.OP_TWICE):
        return [ca.SX.unary(operation, coefficient) for coefficient in first]
    if operation in (ca.OP_MUL, ca.OP_SQ):
        return product(first, last) if len(first) + len(last) - 2 <= HIGHEST_DEGREE else None
    if operation == ca.OP_DIV and len(last) == 1:
        return [coefficient / last[0] for coefficient in first]
    if operation in (ca.OP_POW, ca.OP_CONSTPOW) and len(last) == 1 and last[0].is_integer():
        power = int(float(last[0]))
        if 0 < power * (len(first) - 1) <= HIGHEST_DEGREE:
            return reduce(product, [first] * power)
    return None


def polynomial_of(root: ca.SX, symbols: dict[int, Polynomial | None]) -> Polynomial | None:
    """Return the expression along the piece, or None if it is no polynomial. Unlisted symbols are constant."""
    known, stack = dict(symbols), [root]
    while stack:
        node = stack.pop()
        if node.element_hash() in known:
            continue
        operands = [node.dep(k) for k in range(node.n_dep())]
        if waiting := [operand for operand in operands if operand.element_hash() not in known]:
            stack += [node, *waiting]
            continue
        parts = [part for operand in operands if (part := known[operand.element_hash()]) is not None]
        if len(parts) < len(operands) or len(operands) > 2:
            return None
        known[node.element_hash()] = _combined(node, parts) if operands else [node]
    return known[root.element_hash()]


def sufficient_rows(row: ca.SX, bound: ca.SX, side: float, symbols: dict[int, Polynomial | None]) -> ca.SX | None:
    """Return rows that prove the constraint on the piece if none is positive. The first and last are at its ends."""
    if (polynomial := polynomial_of(row, symbols)) is not None:
        return side * (stacked(polynomial) - bound)
    if row.op() in (ca.OP_SQRT, ca.OP_FABS) and (polynomial := polynomial_of(row.dep(0), symbols)) is not None:
        if row.op() == ca.OP_FABS and side > 0:
            return ca.fabs(stacked(polynomial)) - bound
        square = polynomial if row.op() == ca.OP_SQRT else product(polynomial, polynomial)
        # Near the bound, the division gives the row the units, and so the tolerance, of the norm.
        return side * (stacked(square) - bound * ca.fabs(bound)) / ca.if_else(bound > 0, 2 * bound, 1)
    return None

"""Lets bounds change between solves. Their values become parameters, and a solver serves one pattern.

The pattern is what the analysis relies on: which bounds are finite, which rows are equalities, and
which variables keep one sign.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import INFINITE
from innerconvex.problem import Problem
from innerconvex.solver import Solver


class _Kind(IntEnum):
    ABSENT = 0
    FINITE = 1
    SIGNED = 2  # a variable's lower bound that is not negative, or its upper one that is not positive
    EQUAL = 3  # an upper bound that repeats the lower one


def pattern_of(lower: Array, upper: Array, variables: int) -> tuple[bytes, Array]:
    """Return the pattern of the bounds on the variables and then the constraints, and their parameters."""
    if len(crossed := np.flatnonzero((lower > upper) | (lower >= INFINITE) | (upper <= -INFINITE))):
        row = int(crossed[0])
        entry = f"x[{row}]" if row < variables else f"g[{row - variables}]"
        raise ValueError(f"no value of {entry} lies between lb{entry} ({lower[row]:g}) and ub{entry} ({upper[row]:g})")
    bounds = np.array([lower, upper])
    kinds = np.where(np.abs(bounds) < INFINITE, _Kind.FINITE, _Kind.ABSENT).astype(np.uint8)
    # A fixed variable is often a measured state, whose changes of sign must not cost a new analysis.
    may_be_signed = (np.arange(len(lower)) < variables) & (lower != upper)
    kinds[np.array([lower >= 0, upper <= 0]) & may_be_signed] = _Kind.SIGNED
    kinds[1, lower == upper] = _Kind.EQUAL
    return kinds.tobytes(), bounds[has_parameter(kinds)]


def solver_for(problem: Problem, sign: float, options: dict[str, Any], pattern: bytes) -> Solver:
    """Return a solver of an NLP with its cost times the sign. Its parameters are p and then those of the bounds."""
    kinds = np.frombuffer(pattern, np.uint8).reshape(2, -1)
    is_given = has_parameter(kinds)
    values, number = ca.SX.sym("bounds", int(is_given.sum())), np.cumsum(is_given).reshape(2, -1) - 1
    sides: list[ca.SX] = []
    for kind, own, absent, signed in zip(kinds, number, (-np.inf, np.inf), (ca.fmax, ca.fmin), strict=True):
        bounds = ca.repmat(ca.SX(absent), len(kind), 1)
        if finite := np.flatnonzero(kind == _Kind.FINITE).tolist():
            bounds[finite] = values[own[finite].tolist()]
        if one_sided := np.flatnonzero(kind == _Kind.SIGNED).tolist():
            bounds[one_sided] = signed(values[own[one_sided].tolist()], 0)
        if equal := np.flatnonzero(kind == _Kind.EQUAL).tolist():
            bounds[equal] = sides[0][equal]
        sides.append(bounds)
    return Solver(problem._rebounded(sign, values, *sides), **options)


def has_parameter(kinds: np.ndarray) -> np.ndarray:
    return (kinds == _Kind.FINITE) | (kinds == _Kind.SIGNED)

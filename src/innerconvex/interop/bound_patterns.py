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
    return kinds.tobytes(), bounds[_has_parameter(kinds)]


def solver_for(model: ca.Function, options: dict[str, Any], pattern: bytes) -> Solver:
    """Return a solver of the model, (x, p) -> (f, g), whose parameters are p and then those of the bounds."""
    kinds = np.frombuffer(pattern, np.uint8).reshape(2, -1)
    problem = Problem()
    p = problem.parameter("p", model.numel_in(1))
    values = iter(problem.parameter("bounds", int(_has_parameter(kinds).sum())).nonzeros())
    lower: list[Any] = []
    upper: list[Any] = []
    for side, bounds, absent, signed in ((kinds[0], lower, -np.inf, ca.fmax), (kinds[1], upper, np.inf, ca.fmin)):
        for row, kind in enumerate(side.tolist()):
            if kind in (_Kind.ABSENT, _Kind.EQUAL):
                bounds.append(absent if kind == _Kind.ABSENT else lower[row])
            else:
                bounds.append(signed(next(values), 0) if kind == _Kind.SIGNED else next(values))
    count = model.numel_in(0)
    low, high = (ca.vertcat(ca.SX(0, 1), *bounds) for bounds in (lower, upper))
    f, g = model(problem.variable("x", count, lower=low[:count, 0], upper=high[:count, 0]), p)
    problem.minimize(f)
    if g.numel():
        problem.constrain("g", g, lower=low[count:, 0], upper=high[count:, 0])
    return Solver(problem, **options)


def _has_parameter(kinds: np.ndarray) -> np.ndarray:
    return (kinds == _Kind.FINITE) | (kinds == _Kind.SIGNED)

"""Reads each form of bounds and constraints that `scipy.optimize.minimize` takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from innerconvex.model.names import Array, numbers


class Constraint(NamedTuple):
    function: Callable[[Any], Any]
    lower: Any
    upper: Any
    keep_feasible: Any = False
    jacobian: Callable[[Any], Any] | None = None


def bounds_of(bounds: Any, size: int) -> tuple[Array, Array]:
    if isinstance(bounds, Bounds):
        return limits_of(bounds.lb, bounds.ub, size, "bounds")
    pairs = [] if bounds is None else list(bounds)
    if not all(hasattr(pair, "__len__") and len(pair) == 2 for pair in pairs):
        raise ValueError("bounds must be a scipy.optimize.Bounds, or one (min, max) pair for each variable")
    lower, upper = zip(*(pairs or [(None, None)]), strict=True)
    return limits_of(lower, upper, size, "bounds")


def limits_of(lower: Any, upper: Any, size: int, label: str) -> tuple[Array, Array]:
    """Return both limits with one entry for each row. None stands for no limit."""
    limits = []
    for given, absent in ((lower, -np.inf), (upper, np.inf)):
        entries = given if isinstance(given, list | tuple) else np.ravel(given)
        flat = np.concatenate([np.zeros(0), *(numbers(absent if v is None else v, label).ravel() for v in entries)])
        if len(flat) not in (1, size):
            raise ValueError(f"{label} has {len(flat)} limits for {size} values")
        limits.append(np.broadcast_to(flat, size).copy())
    if len(crossed := np.flatnonzero(~(limits[0] <= limits[1]))):
        row = crossed[0]
        raise ValueError(f"{label}: no value lies between {limits[0][row]:g} and {limits[1][row]:g}, at index {row}")
    return limits[0], limits[1]


def constraints_of(constraints: Any) -> dict[str, Constraint]:
    """Return the constraints under the labels that messages use."""
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    labelled = {f"constraints[{k}]": entry for k, entry in enumerate(() if constraints is None else constraints)}
    return {label: _constraint(entry, label) for label, entry in labelled.items()}


def _constraint(entry: Any, label: str) -> Constraint:
    if isinstance(entry, LinearConstraint):
        return Constraint(lambda x: entry.A @ x, entry.lb, entry.ub, entry.keep_feasible)
    if isinstance(entry, NonlinearConstraint):
        return Constraint(
            entry.fun, entry.lb, entry.ub, entry.keep_feasible, entry.jac if callable(entry.jac) else None
        )
    if not isinstance(entry, Mapping):
        raise TypeError(f"{label} must be a dict, LinearConstraint or NonlinearConstraint, not {type(entry).__name__}")
    kind = str(entry.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(entry.get("fun")):
        raise ValueError(f"{label} needs a 'type' of 'eq' or 'ineq', and a callable 'fun'")
    args, upper = entry.get("args", ()), 0.0 if kind == "eq" else np.inf
    jacobian = (lambda x: entry["jac"](x, *args)) if callable(entry.get("jac")) else None
    return Constraint(lambda x: entry["fun"](x, *args), 0.0, upper, jacobian=jacobian)


def kept_limits(constraint: Constraint, lower: Array, upper: Array, label: str) -> tuple[Array, Array]:
    """Return the limits that `keep_feasible` marks, and infinite ones elsewhere. As in SciPy, it skips equalities."""
    marks = np.ravel(constraint.keep_feasible).astype(bool)
    if len(marks) not in (1, len(lower)):
        raise ValueError(f"{label} has {len(marks)} entries in keep_feasible for {len(lower)} values")
    is_kept = marks & (lower < upper)
    return np.where(is_kept, lower, -np.inf), np.where(is_kept, upper, np.inf)


def slsqp_multipliers(multipliers: Sequence[Array], limits: Sequence[tuple[Array, Array]]) -> Array:
    """Return CasADi's multipliers of each constraint in SLSQP's order and signs.

    SLSQP lists the equalities and then the inequalities, each constraint's lower limits before its upper
    ones. The inequalities of a constraint that also holds equalities come last.
    """
    equalities: list[Array] = []
    inequalities: list[Array] = []
    last: list[Array] = []
    for values, (lower, upper) in zip(multipliers, limits, strict=True):
        is_equal = lower == upper
        equalities.append(-values[is_equal])
        sides = np.r_[-values[~is_equal & np.isfinite(lower)], values[~is_equal & np.isfinite(upper)]]
        (last if is_equal.any() else inequalities).append(np.maximum(sides, 0))
    return np.concatenate([np.zeros(0), *equalities, *inequalities, *last])

"""Checks what the user hands to a `Trajectory`."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Array, numbers
from innerconvex.model.nlp import filled, require_size
from innerconvex.model.relations import rows_of
from innerconvex.trajectory.stating.statement import Condition, stacked

TIME_SLACK = 1e-9  # relative to the duration; a time this near a node is on it


def count(value: Any, what: str, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r:.60}")
    require_size(int(value))
    return int(value)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require_choice(value: Any, what: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{what} must be {' or '.join(map(repr, choices))}, not {value!r:.60}")


def require_scalar(value: ca.SX, what: str) -> None:
    if value.numel() != 1:
        raise ModelError(f"{what} must be a scalar, but has shape {value.shape}")


def given_entries(value: Any, size: int, what: str) -> tuple[list[int], ca.SX]:
    """Return the indices and the values of the entries that are not None."""
    if not isinstance(value, list | tuple) or not any(entry is None for entry in value):
        return list(range(size)), filled(value, (size,), what)
    if len(value) != size:
        raise ValueError(f"{what} has {len(value)} entries, but the problem needs {size}")
    given = [index for index, entry in enumerate(value) if entry is not None]
    return given, stacked(filled(value[index], (), what) for index in given)


def residual_of(equations: ca.SX, size: int, name: str) -> ca.SX:
    entries = equations.nonzeros()
    if len(entries) != size or any(entry.op() != ca.OP_EQ for entry in entries):
        raise ModelError(f"the algebraic state {name!r} needs {size} equation{'s' * (size > 1)} written with ==")
    return stacked(entry.dep(0) - entry.dep(1) for entry in entries)


def grid_of(duration: Any, nodes: Any) -> Array:
    if not is_number(duration) or duration <= 0:
        raise ValueError(f"duration must be a positive number, not {duration!r:.60}")
    if np.ndim(nodes) == 0:
        return np.linspace(0.0, duration, count(nodes, "nodes", least=2))
    grid = numbers(nodes, "nodes")
    rises = grid.ndim == 1 and len(grid) >= 2 and bool((np.diff(grid) > 0).all())
    if not rises or grid[0] != 0 or not math.isclose(grid[-1], duration, rel_tol=TIME_SLACK):
        raise ValueError(f"nodes must be a count, or times that rise strictly from 0 to the duration, {duration:g}")
    return grid


def instant(at: Any, grid: Array) -> float:
    """Return a time on the grid's scale, moved onto a node if only rounding parts them."""
    if isinstance(at, str) and at in ("start", "end"):
        return float(grid[0 if at == "start" else -1])
    slack = TIME_SLACK * grid[-1]
    if not is_number(at) or not -slack <= at <= grid[-1] + slack:
        raise ValueError(f"a time must be 'start', 'end' or a number from 0 to {grid[-1]:g}, not {at!r:.60}")
    nearest = grid[np.abs(grid - at).argmin()]
    return float(nearest if abs(nearest - at) <= slack else at)


def window(ends: Any, grid: Array) -> tuple[float, float]:
    times = [instant(end, grid) for end in ends]
    if len(times) != 2 or times[0] >= times[1]:
        raise ValueError(f"a window must be a first time and a later one, not {ends!r:.60}")
    return times[0], times[1]


def only_of(value: ca.SX, symbols: ca.SX, what: str, allowed: str) -> ca.SX:
    if not value.is_constant() and (
        foreign := ca.Function("value", [symbols], [value], {"allow_free": True}).get_free()
    ):
        raise ModelError(f"{what} may depend only on {allowed}, but depends on {', '.join(foreign[:5])}")
    return value


def _is(entry: ca.SX, number: float) -> bool:
    return entry.is_constant() and float(entry) == number


def condition_of(relation: ca.SX, varying: ca.SX, name: str) -> Condition:
    rows, lower, upper = (column.nonzeros() for column in rows_of(relation, varying, name))
    sides = [
        1 if _is(low, -math.inf) else -1 if _is(high, math.inf) else 0 for low, high in zip(lower, upper, strict=True)
    ]
    bounds = [high if side > 0 else low for side, low, high in zip(sides, lower, upper, strict=True)]
    kept = [k for k, bound in enumerate(bounds) if not (sides[k] and _is(bound, sides[k] * math.inf))]
    return Condition(stacked(rows[k] for k in kept), stacked(bounds[k] for k in kept), np.array(sides, float)[kept])

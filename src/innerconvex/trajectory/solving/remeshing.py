"""Decides which intervals to split, and carries the multipliers over to the finer mesh."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from innerconvex.model.names import Array
from innerconvex.result import Result
from innerconvex.trajectory.dynamics.flow import evaluate
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.paths.errors import Errors
from innerconvex.trajectory.paths.inspection import is_in_window, spread_points
from innerconvex.trajectory.solving.shifting import nearest_columns

_BULK = 0.95  # of a control's roughness lies in the intervals that are split, so the cost's change tells its error
_SWITCH = 0.2  # of it in one interval marks a switch, and that interval is split twice over
_MOST_PIECES = 4
_LEVEL, _NOISE = 1e-6, 1e-8  # a control that varies by less, of its size or outright, is constant
_SAMPLES = 4
_SHORTEST = 1e-6  # of the duration


def split(nodes: Nodes, errors: Errors, accuracy: float, is_first: bool) -> Mesh:
    system = nodes.system
    if system.is_discrete:
        return system.mesh
    pieces = np.maximum.reduce(
        [_for_controls(nodes, is_first), _for_constraints(nodes, accuracy), _for_integration(errors, accuracy)]
    )
    pieces[system.lengths < _SHORTEST * system.grid[-1]] = 1
    parts = zip(system.grid.tolist(), system.lengths.tolist(), pieces.tolist(), strict=False)
    grid = [first + length * k / count for first, length, count in parts for k in range(count)]
    return system.mesh._replace(grid=(*grid, system.mesh.grid[-1]))


def _for_controls(nodes: Nodes, is_first: bool) -> Any:
    """Each control is judged alone, so that one which matters little cannot hide the others."""
    system, lengths = nodes.system, nodes.system.lengths
    size, first = sum(signal.symbol.numel() for signal in system.controls.values()), system.x.numel()
    if len(lengths) < 2:
        return np.full(len(lengths), 2 if size else 1)
    values = np.hstack([nodes.left[first : first + size], nodes.right[first : first + size, -1:]])
    if system.statement.is_first_order:  # how far the line may lie from the true control
        bends = np.abs(np.diff(nodes.slopes[:size], axis=1))
    else:
        bends = np.abs(np.diff(values[:, :-1], axis=1)) / np.convolve(lengths, [0.5, 0.5], "valid")
    misses = lengths * np.maximum(np.c_[bends[:, :1], bends], np.c_[bends, bends[:, -1:]])
    is_rough = misses.max(axis=1) > _LEVEL * np.abs(values).max(axis=1) + _NOISE
    # A control that shows no roughness on the stated grid may only lack the nodes to show it.
    pieces = np.full(len(lengths), 2 if is_first and not is_rough.all() else 1)
    for miss in misses[is_rough]:
        shares = lengths * miss**2 / (lengths @ miss**2)  # the cost's error is of second order in the control's
        ordered = np.sort(shares)[::-1]
        least = 0.999 * ordered[np.cumsum(ordered) - ordered < _BULK][-1]
        is_switch = (shares > _SWITCH) & (miss > np.ptp(miss) / 2) & (len(lengths) * shares > _MOST_PIECES)
        pieces = np.maximum(pieces, np.where(is_switch, _MOST_PIECES, 1 + (shares >= least)))
    return pieces


def _for_constraints(nodes: Nodes, accuracy: float) -> Any:
    """A path that cuts a corner between nodes is cheaper than the true optimum."""
    system, count = nodes.system, len(nodes.system.lengths)
    if "excess" not in system.remembered:
        system.remembered["excess"] = _excesses(system)
    pieces, points = np.ones(count, int), spread_points(nodes, _SAMPLES) if system.remembered["excess"] else None
    for function, is_inside in system.remembered["excess"]:
        excess = evaluate(function, points, nodes.constants)
        limits = accuracy * np.ptp(excess, axis=1, keepdims=True) + _NOISE
        pieces = np.maximum(
            pieces, 1 + ((excess > limits) & is_inside).reshape(len(excess), count, -1).any(axis=(0, 2))
        )
    return pieces


def _excesses(system: System) -> list[tuple[Any, Any]]:
    bounds = [system.bound_conditions[f"{name} bounds"] for name in system.states]
    return [
        (system.function(system.real(condition.excess())), is_in_window(system, condition.window, _SAMPLES))
        for condition in (*system.statement.conditions.values(), *bounds)
        if condition.at is None and condition.rows.numel() and not condition.between_nodes
    ]


def _for_integration(errors: Errors, accuracy: float) -> Any:
    """The errors of all intervals add up, and one in n pieces falls at least as n to the fourth."""
    own = errors.by_interval()
    if own.sum() <= accuracy / 2:
        return np.ones(len(own), int)
    return np.clip(np.ceil((2 * len(own) * own / accuracy) ** 0.25), 1, _MOST_PIECES).astype(int)


def carried_multipliers(
    result: Result, old: Mapping[str, Array], new: Mapping[str, Array], names: Any
) -> dict[str, Any]:
    """Those of the dynamics are costates. The others are densities in time, times their node's share of it."""
    carried = {}
    for name in names:
        values = result.multiplier(name)
        if name in new:
            if not name.endswith(" dynamics"):
                values = np.reshape(values, (-1, len(old[name])), order="F") / _shares(old[name])
            values = nearest_columns(values, old[name], new[name])
            values = (values if name.endswith(" dynamics") else values * _shares(new[name])).ravel(order="F")
        carried[name] = values
    return carried


def _shares(times: Array) -> Array:
    return np.convolve(np.diff(times), [0.5, 0.5]) if len(times) > 1 else np.ones(1)

"""Moves a solution forward in time, as the start of the next solve.

A table of blocks defines the shift. `Shift` evaluates it for `replan`, and `runtime/c/control/shifting.c` for a
controller.

- Values run straight between their columns. On an even grid that keeps its duration, this blends two solutions of any
  linear dynamics with constant coefficients, and so gives a third.
- A duration that changes stretches the grid, and no blend is a solution. The states are then read from the path itself,
  except under collocation, whose stiff and algebraic states must stay in step with the blended controls.
- A multiplier is that of the nearest column, which keeps an active set sharp.
- Past the earlier path's end, the end serves.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.solving.starts import signals_of
from innerconvex.trajectory.stating.statement import DURATION

_SIDE = 1e-7  # of the duration, by which the columns on the two sides of a node are told apart


class Block(NamedTuple):
    """A variable or constraint that runs along the path."""

    times: Array  # of its columns, as shares of the duration
    order: int  # in a chain, whose derivatives are stored in the time of the grid
    entry: int | None  # its first in a point of the path, if it is read from there


def shift_table(system: System, times: Mapping[str, Array]) -> dict[str, Block]:
    """Return a block for each of the transcription's `times`."""
    signals, table = system.statement.signals, {}
    is_read = not system.stretch.is_one() and system.flow.scheme != "radau"
    for name, own in times.items():
        sides = np.diff(np.r_[0, np.diff(own) == 0, 0])  # one before a node, and minus one after it
        entry = system.layout.slices[name].start if is_read and name in system.states else None
        table[name] = Block(own / system.grid[-1] - _SIDE * sides, signals[name].order if name in signals else 0, entry)
    return table


def carried_parameters(system: System, path: TrajectoryResult, elapsed: float) -> dict[str, Array]:
    """Return the path's parameters, with those that fix its start moved along it and a duration shortened."""
    statement = system.statement
    values = {name: np.ravel(path[name], order="F").copy() for name in statement.parameters}
    if DURATION in values:
        values[DURATION] -= elapsed
    now = path.at(elapsed)
    for (signal, source), (name, entry) in system.start_parameters:
        values[name][entry] = np.ravel(now[signal])[source]
    return values


def nearest_columns(values: Any, times: Array, wanted: Array) -> Array:
    return np.reshape(values, (-1, len(times)), order="F")[:, np.searchsorted((times[:-1] + times[1:]) / 2, wanted)]


class Shift:
    """Maps the times of the next solve onto the previous path."""

    def __init__(self, path: TrajectoryResult, elapsed: float, duration: float) -> None:
        (self._system,), self._path, self._elapsed, self._duration = path._systems, path, elapsed, duration

    def start(self, table: Mapping[str, Block]) -> dict[str, Any]:
        """Return the start on the previous path's own mesh."""
        system, result, start = self._system, self._path.result, self._variables()
        is_read = any(block.entry is not None for block in table.values())
        signals = self._signals_at(system.grid / system.grid[-1]) if is_read else {}
        for name, (times, order, entry) in table.items():
            if entry is not None:
                start[name] = signals[name].reshape(len(times), -1).T * (self._duration / system.grid[-1]) ** order
            elif name in result._context.names.variables.shapes:
                wanted, scale = self._earlier(times), (self._duration / self._path.duration) ** order
                start[name] = scale * np.array([np.interp(wanted, times, row) for row in result[name]])
        return start

    def start_on(self, system: System) -> dict[str, Any]:
        """Return the start on another mesh, whose columns have no counterparts, so that all is read from the path."""
        signals = signals_of(system, lambda times: self._signals_at(times / system.grid[-1]), self._duration)
        return signals | self._variables()

    def multipliers(self, table: Mapping[str, Block], names: Any) -> dict[str, Any]:
        """A path from an earlier release may have other rows between the nodes."""
        result = self._path.result
        known = result._context.names.variables.shapes | result._context.names.constraints.shapes
        values = {name: result.multiplier(name) for name in names if known.get(name) == names[name]}
        for name in values.keys() & table.keys():
            times = table[name].times
            values[name] = nearest_columns(values[name], times, self._earlier(times)).ravel(order="F")
        return values

    def _earlier(self, shares: Array) -> Array:
        """Return the share of the previous path's duration for each share of the new one."""
        return np.minimum((self._elapsed + shares * self._duration) / self._path.duration, 1)

    def _signals_at(self, shares: Array) -> dict[str, Array]:
        return self._path.at(self._earlier(shares) * self._path.duration)

    def _variables(self) -> dict[str, Any]:
        names = self._system.statement.variables
        return {name: self._duration if name == DURATION else self._path[name] for name in names}

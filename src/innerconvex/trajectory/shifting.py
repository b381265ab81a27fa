"""Moves a solution forward in time, as the start of the next solve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.starts import signals_of
from innerconvex.trajectory.statement import DURATION
from innerconvex.trajectory.system import System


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
    """Maps the grid of the next solve onto the previous path."""

    def __init__(self, system: System, path: TrajectoryResult, elapsed: float, duration: float) -> None:
        self.system, self._path, self._elapsed, self._duration = system, path, elapsed, duration

    def on(self, system: System) -> Shift:
        return Shift(system, self._path, self._elapsed, self._duration)

    def _earlier(self, times: Array) -> Array:
        """Return the previous path's time for each time of the new grid. Past its end, the end serves."""
        return np.minimum(self._elapsed + times * (self._duration / self.system.grid[-1]), self._path.duration)

    def start(self) -> dict[str, Any]:
        system = self.system
        variables = {
            name: self._duration if name == DURATION else self._path[name] for name in system.statement.variables
        }
        return signals_of(system, lambda times: self._path.at(self._earlier(times)), self._duration) | variables

    def columns(self, values: Any, times: Array) -> Array:
        """Return a block that has a column for each time, with each replaced by the one that was nearest."""
        earlier = self._earlier(times) * (self.system.grid[-1] / self._path.duration)
        return nearest_columns(values, times, earlier).ravel(order="F")

    def multipliers(self, names: Any, times: Mapping[str, Array]) -> dict[str, Any]:
        """A path from an earlier release may have other rows between the nodes."""
        result = self._path.result
        known = result._context.names.variables.shapes | result._context.names.constraints.shapes
        values = {name: result.multiplier(name) for name in names if known.get(name) == names[name]}
        return {name: self.columns(value, times[name]) if name in times else value for name, value in values.items()}

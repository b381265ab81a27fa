"""The values at the nodes, symbolic or numeric, and the path that they define."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.system import System


class Nodes:
    """Columns are points of the path. `left` and `right` hold the two ends of every interval.

    Args:
        values: Each state and control, with one column for each of its unknown values.
        constants: The variables and then the parameters, as a column.
    """

    def __init__(self, system: System, values: Mapping[str, Any], constants: Any) -> None:
        self.system, self.constants = system, constants
        join: Any = (lambda rows: ca.vertcat(*rows)) if isinstance(constants, ca.SX) else np.vstack
        count, grid = len(system.lengths), system.grid
        blocks = [values[name] for name in system.layout.shapes]
        self.left = join([*(block[:, :count] for block in blocks), grid[None, :-1]])
        self.right = join([*(block[:, block.shape[1] - count :] for block in blocks), grid[None, 1:]])
        controls = slice(system.x.numel(), system.layout.size)
        rise = self.right[controls, :] - self.left[controls, :]
        self.slopes = rise / np.tile(system.lengths, (system.u.numel(), 1)) if system.u.numel() else rise

    def within(self, intervals: Any, fractions: Any) -> Any:
        """Return the points at these fractions of these intervals."""
        intervals, fractions = np.broadcast_arrays(intervals, fractions)
        system, columns = self.system, intervals.ravel().tolist()
        elapsed = fractions.ravel() * system.lengths[columns]
        return system.flow(
            self.left[:, columns], self.slopes[:, columns], self.constants, system.grid[columns], elapsed
        )

    def at(self, times: Array) -> Any:
        """Return the points at these times of the grid."""
        grid = self.system.grid
        intervals = np.clip(np.searchsorted(grid, times, side="right") - 1, 0, len(grid) - 2)
        return self.within(intervals, (times - grid[intervals]) / self.system.lengths[intervals])

    def point(self, time: float) -> Any:
        """Return the point at one time, as the unknowns themselves if it is a node's."""
        return self.right[:, -1] if time == self.system.grid[-1] else self.at(np.array([time]))

    def defects(self) -> Any:
        """Return how far each state at a node lies from where the interval before it leads."""
        size = self.system.x.numel()
        return self.right[:size, :] - self.within(np.arange(len(self.system.lengths)), 1.0)[:size, :]

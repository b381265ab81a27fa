"""The values at the nodes, symbolic or numeric, and the path that they define."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.derived import derived_values
from innerconvex.trajectory.dynamics.flow import evaluate, joined, times_each
from innerconvex.trajectory.dynamics.quadrature import by_interval, gauss_rule
from innerconvex.trajectory.dynamics.system import System


class Nodes:
    """Columns are points of the path. `left` and `right` hold the two ends of every interval.

    Args:
        values: By the problem's names: each state and control, with one column for each of its unknown values, and
            the variables and parameters. Radau's stages, if they are missing, lie on straight lines.
    """

    def __init__(self, system: System, values: Mapping[str, Any]) -> None:
        self.system, statement = system, system.statement
        blocks = {name: values[system.name(name)] for name in statement.signals}
        is_symbolic = isinstance(next(iter(blocks.values())), ca.SX)

        def columns(names: Any) -> list[Any]:
            given = (values[system.name(name)] for name in names)
            return [ca.vec(value) if is_symbolic else np.reshape(value, (-1, 1), order="F") for value in given]

        zeros = ca.SX.zeros if is_symbolic else lambda *shape: np.zeros(shape)
        self.functionals = [zeros(functional.symbol.numel(), 1) for functional in statement.functionals]
        variables, parameters = [zeros(0, 1), *columns(statement.variables)], columns(statement.parameters)
        self.constants = joined([*variables, *self.functionals, *parameters])
        self._place(blocks | derived_values(system, blocks, self.constants))
        self.knots: list[Any] = []
        if system.flow.scheme == "radau":
            self._collocate(values.get(system.name(radau.STAGES)))
        for index, functional in enumerate(statement.functionals):  # each may use the earlier ones
            if functional.at is None:
                self.functionals[index] = self.areas(index) @ np.ones((len(system.lengths), 1))
            else:
                self.functionals[index] = evaluate(system.values[index], self.point(functional.at), self.constants)
            self.constants = joined([*variables, *self.functionals, *parameters])

    def _place(self, signals: Mapping[str, Any]) -> None:
        system = self.system
        count, grid = len(system.lengths), system.grid
        blocks = [signals[name] for name in system.layout.shapes]
        self.left = joined([*(block[:, :count] for block in blocks), grid[None, :-1]])
        self.right = joined([*(block[:, block.shape[1] - count :] for block in blocks), grid[None, 1:]])
        controls = slice(system.x.numel(), system.layout.size)
        rise = self.right[controls, :] - self.left[controls, :]
        self.slopes = rise / np.tile(system.lengths, (system.u.numel(), 1)) if system.u.numel() else rise

    def _collocate(self, stages: Any) -> None:
        system, others, algebraic = self.system, self.system.flow.others, self.system.motion.algebraic
        first, last = self.left[others, :], self.right[others, :]
        stages = radau.straight_stages(system, first, last) if stages is None else stages
        self.knots = [first, *(stages[k : k + len(others), :] for k in range(0, stages.shape[0], len(others))), last]
        if algebraic and system.held.numel() and len(system.lengths) > 1:  # a node's value is that before the jump
            self.left[algebraic, 1:] = self.within(np.arange(1, len(system.lengths)), 0.0)[algebraic, :]

    def within(self, intervals: Any, fractions: Any) -> Any:
        """Return the points at these fractions of these intervals."""
        intervals, fractions = (array.ravel() for array in np.broadcast_arrays(intervals, fractions))
        system, columns = self.system, intervals.tolist()
        if system.is_discrete:  # everything stays as it is until the next node
            points, ends = self.left[:, columns], np.flatnonzero(fractions > 1 - 1e-9).tolist()
            if ends:
                points[:, ends] = self.right[:, intervals[ends].tolist()]
            return points
        elapsed = fractions * system.lengths[columns]
        points = system.flow(
            self.left[:, columns], self.slopes[:, columns], self.constants, system.grid[columns], elapsed
        )
        if self.knots:
            points[system.flow.others, :] = radau.interpolated(system, self.knots, columns, fractions)
        return points

    def at(self, times: Array) -> Any:
        """Return the points at these times of the grid."""
        grid = self.system.grid
        intervals = np.clip(np.searchsorted(grid, times, side="right") - 1, 0, len(grid) - 2)
        return self.within(intervals, (times - grid[intervals]) / self.system.lengths[intervals])

    def point(self, time: float) -> Any:
        """Return the point at one time, as the unknowns themselves if it is a node's."""
        grid = self.system.grid
        if time == grid[-1]:
            return self.right[:, -1:]
        node = int(np.searchsorted(grid, time))
        return self.left[:, node : node + 1] if grid[node] == time else self.at(np.array([time]))

    def ends(self) -> Any:
        """Return where each interval leads."""
        if self.system.is_discrete:
            return evaluate(self.system.flow.rate, self.left, self.slopes, self.constants)
        system = self.system
        ends = system.flow(self.left, self.slopes, self.constants, system.grid[:-1], system.lengths)
        if self.knots:
            ends[system.flow.others, :] = self.knots[-1]
        return ends

    def defects(self) -> Any:
        """Return how far each state at a node lies from where the interval before it leads."""
        size = self.system.x.numel()
        return self.right[:size, :] - self.ends()[:size, :]

    def equations(self) -> tuple[Any, Any]:
        """Return the dynamics with a row for each state and a column for each interval, and those of inner stages."""
        defects = self.defects()
        if not self.knots:
            return defects, None
        others = self.system.flow.others
        rows = joined(radau.for_each_substep(radau.substep_of(self.system).equations, self))
        defects[others, :] = rows[-len(others) :, :]
        return defects, rows[: -len(others), :]

    def areas(self, index: int) -> Any:
        """Return the integral of one of the system's integrands over each interval."""
        system, integrand = self.system, self.system.integrands[index]
        if system.is_discrete:
            return evaluate(integrand, self.left, self.constants)
        if (whole := by_interval(system, index)) is not None:
            return evaluate(whole, self.left, self.slopes, self.constants, system.lengths[None])
        if self.knots:
            return sum(radau.for_each_substep(radau.substep_of(system).areas[index], self))
        fractions, weights = gauss_rule(system.mesh.substeps)
        points = (self.within(np.arange(len(system.lengths)), fraction) for fraction in fractions)
        means = sum(w * evaluate(integrand, at, self.constants) for w, at in zip(weights, points, strict=True))
        return times_each(means, system.lengths)

    def integrated_on(self, system: System) -> Nodes:
        """Return the numeric path that another scheme on the same grid takes from each node. `right` stays as it is."""
        other = copy.copy(self)
        other.system = system
        if self.knots:
            intervals, fractions = np.arange(len(system.lengths)), radau.fractions_of(system.mesh.substeps)
            guesses = np.hsplit(self.within(intervals, fractions[:, None])[system.flow.others], len(fractions))
            other.knots = radau.solved_knots(other, [self.knots[0], *guesses])
        return other

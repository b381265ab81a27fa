"""The rows that make a constraint hold between the nodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.trajectory import bernstein
from innerconvex.trajectory.flow import evaluate
from innerconvex.trajectory.nodes import Nodes
from innerconvex.trajectory.statement import Condition, stacked
from innerconvex.trajectory.system import System


class Between(NamedTuple):
    """One constraint's rows, split by how they are secured. No row may be positive."""

    inner: ca.Function  # (point, slope, constants, length) -> a piece's coefficients, without those at its ends
    ends: ca.Function  # (point, constants) -> the proven rows
    sampled: ca.Function  # (point, constants) -> the rows that have no proof
    sampled_rows: list[int]  # their indices in the constraint
    window: tuple[float, float] | None = None

    @property
    def is_proven(self) -> bool:
        return not self.sampled_rows

    def in_window(self, system: System, rows: Any) -> Any:
        """Return rows that have a column for each interval, with room in those outside the window."""
        if self.window:
            rows[:, np.flatnonzero((system.middles < self.window[0]) | (system.middles > self.window[1])).tolist()] = -1
        return rows

    def proof(self, nodes: Nodes, pieces: int) -> ca.SX:
        """Return a column for each interval. Together with the rows at the nodes, they are the proof."""
        lengths, columns = nodes.system.lengths, []
        for piece in range(pieces):
            points = nodes.within(np.arange(len(lengths)), piece / pieces)
            columns += [evaluate(self.ends, points, nodes.constants)] if piece else []
            columns.append(evaluate(self.inner, points, nodes.slopes, nodes.constants, lengths[None] / pieces))
        return self.in_window(nodes.system, ca.vertcat(*columns))

    def samples(self, nodes: Nodes, pieces: int) -> list[ca.SX]:
        """Return the rows without a proof in the middle of each piece and where two pieces meet."""
        intervals = np.arange(len(nodes.system.lengths))
        fractions = np.arange(1, 0 if self.is_proven else 2 * pieces) / (2 * pieces)
        points = (nodes.within(intervals, fraction) for fraction in fractions)
        return [evaluate(self.sampled, at, nodes.constants) for at in points]


def between_nodes(system: System, condition: Condition) -> Between:
    length, series = ca.SX.sym("length"), system.flow.series
    symbols = {
        entry.element_hash(): bernstein.from_series(series[index], length) if index in series else None
        for index, entry in enumerate(system.point.nonzeros())
    }
    inner, proven, sampled = [], [], []
    parts = zip(condition.rows.nonzeros(), condition.bounds.nonzeros(), condition.sides, strict=True)
    for index, (row, bound, side) in enumerate(parts):
        if (rows := bernstein.sufficient_rows(row, bound, side, symbols)) is None:
            sampled.append(index)
        else:
            inner += rows.nonzeros()[1:-1]
            proven.append(index)
    coefficients = ca.Function("inner", [system.point, system.flow.slope, system.constants, length], [stacked(inner)])
    excess = condition.excess()
    functions = system.function(excess[proven, :]), system.function(excess[sampled, :])
    return Between(coefficients, *functions, sampled, condition.window)

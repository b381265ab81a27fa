"""The ends of the intervals, at which path constraints hold and over which the trapezoid rule sums."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.stating.dependence import depends


class Ends(NamedTuple):
    points: Any
    times: Array
    weights: Array


def ends_of(nodes: Nodes, expression: ca.SX, window: tuple[float, float] | None = None) -> Ends:
    """Return the ends at which the expression has distinct values. A window's own ends count among them."""
    system, left, right, grid = nodes.system, nodes.left, nodes.right, nodes.system.grid
    if window:
        overlapping = np.flatnonzero((window[0] < grid[1:]) & (grid[:-1] < window[1])).tolist()
        left, right = left[:, overlapping], right[:, overlapping]
        left[:, :1] = nodes.point(window[0])
        if window[1] not in grid:
            right[:, -1:] = nodes.point(window[1])
        grid = np.r_[window[0], grid[overlapping[1:]], window[1]]
    lengths, count = np.diff(grid), len(grid) - 1
    both = ca.horzcat(left, right) if isinstance(left, ca.SX) else np.hstack([left, right])
    jumps = any(depends(expression, system.held))
    if not jumps:
        weights = np.ones(count + 1) if system.is_discrete else np.convolve(lengths, [0.5, 0.5])
        return Ends(both[:, [*range(count), 2 * count - 1]], grid, weights)
    if system.is_discrete or system.is_held(expression):
        return Ends(left, grid[:-1], np.ones(count) if system.is_discrete else lengths)
    # The controls jump at the nodes, so both sides of each node count.
    order = np.arange(2 * count).reshape(2, count).T.ravel().tolist()
    return Ends(both[:, order], np.repeat(grid, 2)[1:-1], np.repeat(lengths / 2, 2))

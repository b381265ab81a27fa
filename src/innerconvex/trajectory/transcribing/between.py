"""Cuts a path into spans, each with one formula in the time, on which constraints hold between the nodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.flow import evaluate, times_each
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import Condition


class Between(NamedTuple):
    """Released pickles of solvers hold these, and nothing reads them."""

    inner: Any
    ends: Any
    sampled: Any
    sampled_rows: Any
    window: Any = None


class Samples(NamedTuple):
    """A constraint at two unknown fractions of each span. No row may be positive."""

    rows: ca.SX  # with a column for each interval
    fractions: ca.SX  # with a column for each span
    times: Array  # of the intervals
    is_exact: bool
    cuts: Array  # the fractions of an interval at which its spans begin and end


def samples_of(nodes: Nodes, condition: Condition) -> Samples:
    system, excess = nodes.system, condition.excess()
    first, last = condition.window or (-np.inf, np.inf)
    intervals = np.flatnonzero((first < system.middles) & (system.middles < last))
    is_exact = not any(depends(excess, system.point[system.flow.others, :]))
    # A chain's samples cost little, and twice as many need a quarter of the margin.
    cuts = np.linspace(0, 1, (1 + is_exact) * system.statement.subdivisions + 1)
    if not is_exact and nodes.knots:
        cuts = np.unique(np.r_[cuts, np.linspace(0, 1, system.mesh.substeps + 1)].round(12))
    if not is_exact and system.flow.transition is not None:
        cuts = system.flow.transition.smooth_cuts(cuts, system.grid[intervals], system.lengths[intervals])
    fractions = ca.SX.sym("fraction", 2 * (len(cuts) - 1), len(intervals))
    rows = [
        evaluate(
            system.function(excess),
            _points(nodes, intervals.tolist(), cuts[k // 2 : k // 2 + 2], fractions[k, :], is_exact),
            nodes.constants,
        )
        for k in range(fractions.size1())
    ]
    return Samples(ca.vertcat(*rows), ca.reshape(fractions, 2, -1), system.middles[intervals], is_exact, cuts)


def _points(nodes: Nodes, columns: list[int], ends: Array, fractions: ca.SX, only_chains: bool) -> ca.SX:
    """Return the points at these fractions of one span of each interval."""
    system = nodes.system
    flow, lengths, shares = system.flow, system.lengths[columns], ends[0] + (ends[1] - ends[0]) * fractions
    left, slopes = nodes.left[:, columns], nodes.slopes[:, columns]
    points = evaluate(flow.step, left, slopes, nodes.constants, times_each(shares, lengths))
    if nodes.knots and not only_chains:
        points[flow.others, :] = radau.along_substep(system, nodes.knots, columns, ends.mean(), shares)
    if flow.transition is not None and not only_chains:
        spans = system.grid[columns], np.outer(lengths, ends)
        exact = flow.transition.along(left[:-1, :], slopes, nodes.constants, *spans, fractions)
        points[flow.others, :] = exact[flow.others, :]
    return points

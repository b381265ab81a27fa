"""Finds the rows that the first release imposed at samples, as "NAME at samples", among a guard's own."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import dimensions_of
from innerconvex.model.provenance import Sampling
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.identity import Stated
from innerconvex.trajectory.stating.statement import Condition, Statement
from innerconvex.trajectory.transcribing import bernstein

_ON_A_CUT = 1e-9  # of an interval. A sample this near the end of a span belongs to it


def fits_first_release(statement: Statement) -> bool:
    """Whether the statement uses only what that release offered."""
    return not (
        statement.phase
        or statement.is_measured
        or statement.derived
        or statement.functionals
        or (statement.scheme, statement.rule) != ("auto", "auto")
        or any(signal.is_algebraic for signal in statement.signals.values())
        or any(condition.window or condition.penalty is not None for condition in statement.conditions.values())
        or Stated([statement]).function.find_functions(0)
    )


def bernstein_rows(system: System, condition: Condition, length: ca.SX) -> list[ca.SX | None]:
    """Return the coefficients that prove each row on a piece of this length, or None for a row that has none."""
    series = system.flow.series
    symbols = {
        entry.element_hash(): bernstein.from_series(series[index], length) if index in series else None
        for index, entry in enumerate(system.point.nonzeros())
    }
    rows = zip(condition.rows.nonzeros(), condition.bounds.nonzeros(), condition.sides, strict=True)
    return [bernstein.sufficient_rows(row, bound, side, symbols) for row, bound, side in rows]


def sample_fractions(statement: Statement) -> Array:
    """Return where in each interval the samples lie: in the middle of each subdivision, and where two meet."""
    return np.arange(1, 2 * statement.subdivisions) / (2 * statement.subdivisions)


def sampling_of(system: System, condition: Condition, cuts: Array) -> Sampling | None:
    """Return how the guard with spans between these cuts gives the samples, if the constraint had any."""
    if not fits_first_release(system.statement):
        return None
    proofs = bernstein_rows(system, condition, ca.SX.sym("length"))
    sampled = np.flatnonzero([rows is None for rows in proofs])
    if not len(sampled):
        return None
    places, intervals, spans = sample_fractions(system.statement), len(system.lengths), len(cuts) - 1
    # No span is longer than a subdivision, so its two fractions suffice for the samples that it holds.
    holders = np.searchsorted(cuts, places - _ON_A_CUT) - 1
    slots = 2 * holders + np.r_[False, np.diff(holders) == 0]
    fractions = np.full(2 * spans, 0.5)
    fractions[slots] = (places - cuts[holders]) / np.diff(cuts)[holders]
    rows = np.arange(intervals * 2 * spans * len(proofs)).reshape(intervals, 2 * spans, -1)
    samples = np.arange(intervals * len(places) * len(sampled)).reshape(intervals, len(places), -1)
    quarters = (cuts[:-1, None] + np.outer(np.diff(cuts), [0.25, 0.75])).ravel()
    nearest = np.full(rows.shape, -1)
    nearest[:, :, sampled] = samples[:, np.searchsorted((places[:-1] + places[1:]) / 2, quarters)]
    return Sampling(
        dimensions_of(ca.SX(samples[0].size, intervals)),
        (len(sampled), intervals),
        np.tile(fractions, intervals),
        rows[:, slots][:, :, sampled].ravel(),
        nearest.ravel(),
    )

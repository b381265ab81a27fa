"""The rows "NAME at samples", which the first release imposed and which programs still read.

They are no part of a problem's flat vectors. They are computed from an answer, by the guard's own formula.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.model.guards import SUFFIX, plain_hidden
from innerconvex.model.names import Array, Layout
from innerconvex.model.nlp import Nlp

SAMPLES_SUFFIX, MARGINS_SUFFIX = " at samples", " margins"


class Samples(NamedTuple):
    """Both are by name."""

    values: dict[str, Any]
    multipliers: dict[str, Any]


def is_of_samples(name: object) -> bool:
    return isinstance(name, str) and name.endswith((SAMPLES_SUFFIX, MARGINS_SUFFIX))


def sample_layout(nlp: Nlp) -> Layout:
    return Layout({name + SAMPLES_SUFFIX: sampling.shape for name, sampling in nlp.provenance.samplings.items()})


def sample_values(nlp: Nlp, x: Any, parameters: Any) -> Any:
    """Return all samples as a column, for symbols or for numbers."""
    hidden, first, rows = plain_hidden(nlp.guards.values()), 0, []
    for name, guard in nlp.guards.items():
        if sampling := nlp.provenance.samplings.get(name):
            hidden[first : first + 2 * guard.spans] = sampling.fractions
            rows += (nlp.names.constraints.slices[name + SUFFIX].start + sampling.rows).tolist()
        first += 2 * guard.spans
    return nlp.guarded.call([x, ca.vertcat(parameters, hidden)])[1][rows]


def multiplier_pairs(nlp: Nlp) -> NDArray[Any]:
    """Return a line for each constraint whose multiplier counts towards a sample's: its index, and the sample's."""
    pairs, layout = [], sample_layout(nlp)
    for name, sampling in nlp.provenance.samplings.items():
        rows = np.flatnonzero(sampling.nearest >= 0)
        starts = nlp.names.constraints.slices[name + SUFFIX].start, layout.slices[name + SAMPLES_SUFFIX].start
        pairs.append(np.c_[rows, sampling.nearest[rows]] + starts)
    return np.vstack(pairs)


def samples_at(nlp: Nlp | None, x: Array, parameters: Array, multipliers: Array) -> Samples:
    """Return the samples of an answer, given the multipliers of its constraints."""
    if nlp is None or not nlp.provenance.samplings:
        return Samples({}, {})
    layout, (rows, samples) = sample_layout(nlp), multiplier_pairs(nlp).T
    flats: list[Any] = [
        sample_values(nlp, x, parameters).full().ravel(),
        np.bincount(samples, multipliers[rows], layout.size),
    ]
    values, sums = ({name: layout.read(name, flat) for name in layout.shapes} for flat in flats)
    # These are the margins that the samples include. The back-offs now lie in the guard's limits instead.
    margins = {name + MARGINS_SUFFIX: np.zeros(own.margins_shape) for name, own in nlp.provenance.samplings.items()}
    return Samples(values | margins, sums)

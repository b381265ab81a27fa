"""Constraints that hold at every instant of a path, and the hidden parameters by which the runtime imposes them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from innerconvex.model.names import Array

SUFFIX = " between nodes"  # of the name of a guard's constraint
VERDICTS = ("unmet", "checked", "proven")


class Guard(NamedTuple):
    """Its constraint holds, for each span in turn, its rows at one fraction of the span and then at another.

    The hidden parameters are the two fractions of all guards' spans, and then the upper bound of each span's rows.
    """

    rows: int
    spans: int
    is_exact: bool  # its formula is the true path, and not an integrator's


def plain_hidden(guards: Iterable[Guard]) -> Array:
    """Return the hidden parameters that impose each row at the quarters of its span, with no margin."""
    rows, spans = np.reshape([guard[:2] for guard in guards], (-1, 2)).astype(int).T
    return np.r_[np.tile([0.25, 0.75], spans.sum()), np.zeros(rows @ spans)]

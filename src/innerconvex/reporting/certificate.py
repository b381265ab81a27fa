"""The evidence for a status, and why a solve may have none."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, get_args

from innerconvex.model.names import Array

Kind = Literal["kkt_point", "interval_bound", "farkas", "least_violation", "divergence"]
KINDS: tuple[Kind | None, ...] = (None, *get_args(Kind))  # in the order of `ic_certificate_kind`


@dataclass(frozen=True, eq=False)
class Certificate:
    """What `converged`, `infeasible` or `unbounded` rests on. Its multipliers are the result's own.

    The manual's page on certificates states each check, and repeats it in a few lines of CasADi.
    """

    __module__ = "innerconvex"  # so that pickles name the public path

    kind: Kind
    """`"kkt_point"` or `"interval_bound"` at an optimum, `"farkas"` for constraints that no point can meet,
    `"least_violation"` for those that no point nearby can, and `"divergence"` for a cost without a limit."""
    point: Array = field(repr=False)
    """The minimiser of the Lagrangian, flat. For a divergence it is the far point."""
    bound: float
    """The Lagrangian's least value, which bounds the cost or the weighted violation from below. For a divergence it is
    the cost at the far point."""
    limit: float
    """At an optimum, the cost exceeds `bound` by at most this. Under infeasibility, `bound` exceeds this, which is what
    the tolerances could explain. For a divergence it is the cost halfway to the far point."""


class Refusal(IntEnum):
    """The condition that failed in the last check, in the order of `ic_refusal`."""

    NOT_EXAMINED = 0
    NOT_REFUSED = 1
    GAP_REMAINS = 2
    NO_MULTIPLIERS = 3
    NO_SUBGRADIENT = 4
    NO_SLOPE = 5
    NEGATIVE_CURVATURE = 6
    NO_CONFLICT = 7
    WITHIN_TOLERANCE = 8
    UNSAFE_OPTIMUM = 9
    NOT_FINITE = 10

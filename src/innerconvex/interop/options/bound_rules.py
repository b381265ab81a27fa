"""IPOPT's options that change what a bound means."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import INFINITE
from innerconvex.reporting.status import Status
from innerconvex.result import Result


class BoundRules(NamedTuple):
    lower_infinity: float = -INFINITE  # a bound at or beyond one of these stands for none
    upper_infinity: float = INFINITE
    relaxation: float = 0.0  # relative to the bound's size, or to 1 if that is larger
    most_relaxation: float = 0.0
    relaxes_variables: bool = True

    def applied(self, lower: Array, upper: Array, variables: int) -> tuple[Array, Array]:
        """Return the bounds in force on the variables and then the constraints. Equalities stay as they are."""
        if self == BoundRules():
            return lower, upper
        is_range = lower < upper
        may_relax = is_range & ((np.arange(len(lower)) >= variables) | self.relaxes_variables)

        def as_upper(bounds: Array, infinity: float) -> Array:
            margin = np.minimum(self.relaxation * np.clip(np.abs(bounds), 1, INFINITE), self.most_relaxation)
            return np.where(is_range & (bounds >= infinity), np.inf, bounds + may_relax * margin)

        return -as_upper(-lower, -self.lower_infinity), as_upper(upper, self.upper_infinity)

    def require_huge_bounds_idle(self, result: Result, lower: Array, upper: Array) -> None:
        """Raise if the answer depends on a bound that these rules keep, but that the solver takes for none."""
        for name, sign, bounds, infinity in (
            ("nlp_lower_bound_inf", -1, -lower, -self.lower_infinity),
            ("nlp_upper_bound_inf", 1, upper, self.upper_infinity),
        ):
            if infinity > INFINITE:
                is_broken = sign * np.r_[result.x, result.constraints] > bounds
                matters = (bounds >= INFINITE) & (bounds < infinity) & (is_broken | (result.status is Status.UNBOUNDED))
                if matters.any():
                    raise ValueError(
                        f"{name} keeps a bound of {sign * bounds[matters][0]:g}, but innerconvex takes any of "
                        f"size {INFINITE:g} or more for none; write that quantity in larger units"
                    )

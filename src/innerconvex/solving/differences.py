"""Slopes by forward differences that never leave the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from innerconvex.model.names import Array

_ROUNDING = float(np.finfo(float).eps)
_STEP = _ROUNDING**0.5  # of an argument's size, which balances rounding against curvature
_GROWTH = 1e3  # an argument that has stayed below 1 is taken to be this many times what it has reached
_CLEAR_CHANGE = 1e4  # roundings. A change below this under such a short step calls for the usual one


class Differences:
    def __init__(self, size: int) -> None:
        self._reached = np.zeros(size)

    def slopes(
        self, function: Callable[[Array], Array], point: Array, values: Array, limits: Array, bends: Array | None
    ) -> tuple[Array, Array]:
        """Return the Jacobian, and the error that rounding may leave in each entry.

        `limits` holds the lower ones and then the upper. `bends` estimates each second derivative along an argument.
        """
        lower, upper = np.split(limits, 2)
        self._reached = np.maximum(self._reached, np.abs(point))
        usual = np.minimum(np.maximum(np.abs(point), 1), upper - lower)
        sizes = np.where(self._reached > 0, np.minimum(usual, _GROWTH * self._reached), usual)
        slopes, steps = np.zeros((len(values), len(point))), np.full(len(point), np.inf)

        def change_along(j: int, size: float) -> Array:
            """Go forwards if that stays within the limits and the function's domain, and otherwise backwards."""
            length, change = max(_STEP * size, 4 * np.spacing(abs(point[j]))), np.zeros(len(values))
            ahead, behind = min(point[j] + length, upper[j]), max(point[j] - length, lower[j])
            for place in (ahead, behind) if ahead - point[j] > (point[j] - behind) / 2 else (behind, ahead):
                if place != point[j]:
                    steps[j], change = place - point[j], function(np.r_[point[:j], place, point[j + 1 :]]) - values
                    if np.isfinite(change).all():
                        break
            return change

        for j in np.flatnonzero(lower < upper).tolist():
            change = change_along(j, sizes[j])
            if sizes[j] < usual[j] and (np.abs(change) <= _CLEAR_CHANGE * _ROUNDING * np.abs(values)).all():
                change = change_along(j, usual[j])
            slopes[:, j] = change / steps[j]
        if bends is not None:
            slopes -= bends * np.where(np.isfinite(steps), steps, 0) / 2
        terms = np.abs(values) + np.abs(slopes) @ np.abs(point)
        return slopes, _ROUNDING * np.outer(terms, 1 / np.abs(steps))

"""Slopes by finite differences that never leave the bounds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from innerconvex.model.names import Array

_ROUNDING = float(np.finfo(float).eps)
# Of an argument's size. Each balances rounding against the error of its formula.
_FIRST_ORDER_STEP, _SECOND_ORDER_STEP = _ROUNDING ** (1 / 2), _ROUNDING ** (1 / 3)
_GROWTH = 1e3  # an argument that has stayed below 1 is taken to be this many times what it has reached
_CLEAR_CHANGE = 1e4  # roundings. A change below this under such a short step calls for the usual one


class Differences:
    def __init__(self, size: int) -> None:
        self.is_second_order = False  # which takes twice the calls, and bears 400 times the noise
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
        share = _SECOND_ORDER_STEP if self.is_second_order else _FIRST_ORDER_STEP

        def secant(j: int, lengths: list[float]) -> tuple[float, Array]:
            """Take the first of these steps that stays within the limits and the domain, or else the longest left."""
            places = [min(max(point[j] + length, lower[j]), upper[j]) for length in lengths]
            step, slope = 0.0, np.full(len(values), np.nan)
            for place in sorted(places, key=lambda place: abs(place - point[j]) < abs(lengths[0]) / 2):
                if place != point[j] and not np.isfinite(slope).all():
                    step = place - point[j]
                    slope = (function(np.r_[point[:j], place, point[j + 1 :]]) - values) / step
            return step, slope

        for j in np.flatnonzero(lower < upper).tolist():
            for size in sorted({sizes[j], usual[j]}):
                length = max(share * size, 4 * np.spacing(abs(point[j])))
                step, slope = secant(j, [length, -length])
                if not (np.abs(slope * step) <= _CLEAR_CHANGE * _ROUNDING * np.abs(values)).all():
                    break
            other, second = secant(j, [-step, 2 * step]) if self.is_second_order else (step, slope)
            if other != step and np.isfinite(second).all():
                slope = (slope * other - second * step) / (other - step)
            elif bends is not None:
                slope = slope - bends[:, j] * step / 2
            slopes[:, j], steps[j] = slope, step
        terms = np.abs(values) + np.abs(slopes) @ np.abs(point)
        return slopes, _ROUNDING * np.outer(terms, 1 / np.abs(steps))

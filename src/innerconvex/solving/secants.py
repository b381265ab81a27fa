"""Learns the curvature of each result of a function from the changes in its slopes.

The symmetric rank-one update suits this, since a result may bend either way. The runtime clips what it learns wherever
it needs a convex bound.
"""

from __future__ import annotations

import numpy as np

from innerconvex.model.names import Array

_LEAST_ALIGNMENT = 1e-3  # of a correction with its step. With less, the update is mostly error
_CLEAR = 10  # times the slopes' own error, which a correction must exceed
# A step that finds less than this share of the curvature has left a steeper region. What was learnt there would hold
# back the steps in other directions too, so all of it shrinks, to twice what fits.
_FLATTER, _KEPT = 0.3, 2


class Secants:
    def __init__(self, results: int, size: int) -> None:
        self._curvatures = np.zeros((results, size, size))
        self._lower = np.tril_indices(size)
        self._last: tuple[Array, Array, Array] | None = None

    def triangles(self) -> Array:
        return self._curvatures[:, self._lower[0], self._lower[1]]

    def diagonals(self) -> Array:
        return np.diagonal(self._curvatures, axis1=1, axis2=2)

    def learn(self, point: Array, slopes: Array, errors: Array) -> None:
        last, self._last = self._last, (point, slopes, errors)
        if last is None:
            return
        step, change = point - last[0], slopes - last[1]
        noise = _CLEAR * (errors + last[2] + np.finfo(float).eps * np.abs(slopes)) @ np.abs(step)
        found, expected = np.abs(change @ step) + noise, np.abs(self._curvatures @ step @ step)
        is_flatter = found < _FLATTER * expected
        self._curvatures[is_flatter] *= (_KEPT * found[is_flatter] / expected[is_flatter])[:, None, None]
        missed = change - self._curvatures @ step
        along = missed @ step
        least = np.maximum(noise, _LEAST_ALIGNMENT * np.linalg.norm(missed, axis=1) * np.linalg.norm(step))
        is_sound = np.abs(along) > least
        missed = missed[is_sound]
        self._curvatures[is_sound] += missed[:, :, None] * (missed / along[is_sound, None])[:, None, :]

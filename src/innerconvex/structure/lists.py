"""The lists of numbers in which a look-up searches and fetches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from innerconvex.model.names import Array


class Fit(NamedTuple):
    """Turns values along one axis into the coefficients of the spline through them."""

    stride: int
    factors: Array  # L below and U from the middle of each row, which holds the band around the diagonal

    @classmethod
    def of(cls, grid: Array, knots: Array, degree: int, stride: int) -> Fit:
        from scipy.interpolate import BSpline  # slow to import, and seldom needed

        matrix = BSpline.design_matrix(grid, knots, degree).tocoo()
        matrix.eliminate_zeros()
        reach = int(np.abs(matrix.col - matrix.row).max())
        band = np.zeros((len(grid), 2 * reach + 1))
        band[matrix.row, matrix.col - matrix.row + reach] = matrix.data
        # The matrix is totally positive, so it needs no pivoting.
        for row, pivots in enumerate(band):
            for below in range(1, min(reach, len(band) - 1 - row) + 1):
                band[row + below, reach - below] /= pivots[reach]
                rest = slice(reach - below + 1, 2 * reach - below + 1)
                band[row + below, rest] -= band[row + below, reach - below] * pivots[reach + 1 :]
        return cls(stride, band)


class StoredList(NamedTuple):
    """Either numbers, which stay in the plan, or nodes that depend on parameters."""

    numbers: Array | None
    members: NDArray[np.int32] | None
    fits: Sequence[Fit] = ()

"""The paper's approximation: a Taylor series with every term made convex."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, linearised
from innerconvex.convexify.series import affordable_order, one_sided_powers
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature

WHOLE_SERIES_DEGREE = 4


@dataclass(frozen=True)
class Taylor(Approximation):
    """Clips the Hessian, bounds the higher tensors as in the paper, and linearises concave terms.

    Args:
        order: Where the series stops, from 2 to 6. By default it stops at 3, except that a
            polynomial of degree 4 keeps its whole series. A whole series is a proven bound.
    """

    order: int | None = None

    name = "taylor"
    _norms_as_cones = False

    def __post_init__(self) -> None:
        if self.order is not None and self.order not in range(2, 7):
            raise ValueError(f"order must be a whole number from 2 to 6, not {self.order!r}")

    def _part(self, curvature: Curvature) -> Hashable:
        return curvature is Curvature.CONCAVE

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        if curvature is Curvature.CONCAVE:
            return [linearised(shape.outputs)]
        wanted = self.order or (WHOLE_SERIES_DEGREE if shape.degree <= WHOLE_SERIES_DEGREE else 3)
        return [series_piece(shape, int(wanted), None)]


def series_piece(shape: Shape, wanted: int, scales: ca.SX | None) -> Piece:
    """Return the series up to the wanted order, with AM-GM weights if `scales` is given."""
    order = affordable_order(shape, int(max(2, min(wanted, shape.degree))))
    whole = order >= shape.degree
    description = f"whole Taylor series (order {order})" if whole else f"Taylor series to order {order}, regularised"
    return Piece(
        shape.outputs,
        description + (", AM-GM weights" if scales is not None and order > 2 else ""),
        proven=whole,
        second_order=True,
        series=one_sided_powers(shape, order, scales) if order > 2 else ca.SX(0, 1),
        power=order + 1,
        scaled=scales is not None,
    )

"""The default: the tightest cheap bound for each kind of term."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, kept_exactly, linearised
from innerconvex.convexify.series import affordable_order
from innerconvex.convexify.taylor import WHOLE_SERIES_DEGREE, series_piece
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature

_MOST_SERIES_INPUTS = 6


@dataclass(frozen=True)
class Automatic(Approximation):
    name = "auto"

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        if curvature is Curvature.CONCAVE:
            return [linearised(shape.outputs)]
        if curvature is Curvature.CONVEX:
            return [kept_exactly(shape.outputs, shape.degree)]
        # A truncated tensor proves nothing, so only a whole series is worth its cost.
        whole = shape.degree <= WHOLE_SERIES_DEGREE and shape.inputs.numel() <= _MOST_SERIES_INPUTS
        whole = whole and affordable_order(shape, int(shape.degree)) == shape.degree
        piece = series_piece(shape, WHOLE_SERIES_DEGREE if whole else 2, scales)
        if not (piece.proven and piece.series.numel()):
            return [piece]
        # The series covers the worst direction, so it shortens steps that would have passed the check.
        description = f"clipped Hessian, falling back on the proven {piece.description}"
        return [replace(piece, description=description, proven=False, on_demand=True)]

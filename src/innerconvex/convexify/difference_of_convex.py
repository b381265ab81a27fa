"""The convex-concave procedure: keep what is convex and linearise what is concave."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, kept_exactly, linearised
from innerconvex.convexify.taylor import series_piece
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature


@dataclass(frozen=True)
class DifferenceOfConvex(Approximation):
    """Keeps convex terms exactly and linearises concave ones.

    An indefinite quadratic is split by its eigenvalues. Any other term of unknown curvature gets
    a regularised second-order bound, as `Solver.explain` reports.
    """

    name = "dc"

    def _part(self, curvature: Curvature) -> Hashable:
        return curvature

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        if curvature is Curvature.CONCAVE:
            return [linearised(shape.outputs)]
        if curvature is Curvature.CONVEX:
            return [kept_exactly(shape.outputs, shape.degree)]
        return [series_piece(shape, 2, scales)]

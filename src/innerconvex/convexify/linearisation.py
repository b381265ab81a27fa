"""Successive linearisation, the paper's baseline. A tangent is no bound, so it promises nothing."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, kept_exactly, require_positive
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature


@dataclass(frozen=True)
class Linearisation(Approximation):
    """Linearises every term that is not convex, within a trust region and under a penalty.

    Iterates may be inadmissible or costlier, and the history says which were. Choosing this for
    one term drops the promise for the whole problem.

    Args:
        trust_radius: The most that any variable may move in the first iteration. By default it is
            each variable's typical size. It adapts from there.
    """

    trust_radius: float | None = None

    name = "linearise"

    def __post_init__(self) -> None:
        require_positive("trust_radius", self.trust_radius)

    def _part(self, curvature: Curvature) -> Hashable:
        return curvature is Curvature.CONVEX

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        if curvature is Curvature.CONVEX:
            return [kept_exactly(shape.outputs, shape.degree)]
        return [Piece(shape.outputs, "linearised", proven=curvature is Curvature.CONCAVE, adaptive=False)]

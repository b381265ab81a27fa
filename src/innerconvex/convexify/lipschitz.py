"""Lipschitz regularisation: the tangent plus a multiple of the squared step."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, require_positive
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature


@dataclass(frozen=True)
class Lipschitz(Approximation):
    """Bounds a term by its tangent and `constant / 2 * |step|^2`.

    Args:
        constant: A Lipschitz constant of the term's gradient. It is found adaptively by default,
            and a given one is raised whenever it proves too small.
        trust_radius: The most that any variable may move in one iteration, for a constant that
            holds only nearby.
    """

    constant: float | None = None
    trust_radius: float | None = None

    name = "lipschitz"

    def __post_init__(self) -> None:
        require_positive("constant", self.constant)
        require_positive("trust_radius", self.trust_radius)

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        piece = Piece(
            shape.outputs,
            "tangent with Lipschitz regularisation",
            proven=curvature is Curvature.CONCAVE,
            weight=(self.constant or 0.0) / 2,
            scaled=self.constant is None,
        )
        return [piece]

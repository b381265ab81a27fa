"""Cubic regularisation, after Nesterov and Polyak."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, require_positive
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature


@dataclass(frozen=True)
class Cubic(Approximation):
    """Bounds a term by its tangent, its clipped Hessian and `constant / 6 * |step|^3`.

    Args:
        constant: A Lipschitz constant of the term's Hessian. It is found adaptively by default,
            and a given one is raised whenever it proves too small.
    """

    constant: float | None = None

    name = "cubic"

    def __post_init__(self) -> None:
        require_positive("constant", self.constant)

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        piece = Piece(
            shape.outputs,
            "clipped Hessian with cubic regularisation",
            proven=shape.degree <= 2 or curvature is Curvature.CONCAVE,
            second_order=True,
            power=3,
            weight=(self.constant or 0.0) / 6,
            scaled=self.constant is None,
        )
        return [piece]

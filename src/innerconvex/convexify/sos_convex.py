"""A polynomial as the difference of two sos-convex ones, after Ahmadi and Hall."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import casadi as ca

from innerconvex.convexify.base import Approximation, Piece, kept_exactly, linearised
from innerconvex.convexify.sos_program import FORMS, coefficients_of, convex_complement, gram_size, polynomial
from innerconvex.convexify.taylor import series_piece
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature

_LARGEST_GRAM = 60  # rows; the semidefinite program's time grows with the sixth power of this


@dataclass(frozen=True)
class SosConvex(Approximation):
    """Splits each polynomial term once, at build time, and then uses the convex-concave procedure.

    Needs the `sos` extra. A term that is no polynomial with numeric coefficients, or is too large,
    gets a regularised second-order bound, as `Solver.explain` reports.

    Args:
        form: The program that finds the split. `"semidefinite"` is the tightest. `"cone"` and
            `"linear"` ask for (scaled) diagonal dominance, which is cheaper and looser.
    """

    form: Literal["semidefinite", "cone", "linear"] = "semidefinite"

    name = "sos"
    _needs_numbers = True

    def __post_init__(self) -> None:
        if self.form not in FORMS:
            raise ValueError(f"form must be one of {', '.join(FORMS)}, not {self.form!r}")

    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        if curvature is Curvature.CONCAVE:
            return [linearised(shape.outputs)]
        if curvature is Curvature.CONVEX:
            return [kept_exactly(shape.outputs, shape.degree)]
        count = shape.inputs.numel()
        # A quadratic's best split is by its eigenvalues, which the clipped Hessian already gives.
        if not 2 < shape.degree < float("inf") or shape.constants.numel():
            return [series_piece(shape, 2, scales)]
        degree = 2 * ((int(shape.degree) + 1) // 2)
        if gram_size(count, degree) > _LARGEST_GRAM:
            return [series_piece(shape, 2, scales)]
        complement = polynomial(shape.inputs, convex_complement(coefficients_of(shape), count, degree, self.form))
        # Adding and subtracting one expression keeps the sum exact, whatever the program's accuracy.
        return [
            kept_exactly(shape.outputs + complement, degree, f"sos-convex part ({self.form}), kept exactly"),
            linearised(-complement, f"sos-concave part ({self.form}), linearised"),
        ]

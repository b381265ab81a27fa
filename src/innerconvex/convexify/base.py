"""The one model that every approximation fills in, and the signature they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar

import casadi as ca

from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature


@dataclass(frozen=True)
class Piece:
    """A part of a term and its convex bound in the step d of the inputs.

    The bound is the part itself if `exact`. Otherwise it is the sum of the tangent,
    d'H+d / 2 if `second_order`, the one-sided powers in `series`, and weight * |d|^power.
    """

    expression: ca.SX
    description: str
    proven: bool  # otherwise the bound is only checked at the iterates
    exact: bool = False
    second_order: bool = False
    series: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # see `series.one_sided_powers`
    power: int = 2
    weight: float = 0.0  # the least weight; it rises while the bound fails
    on_demand: bool = False  # the series is left out until the bound fails without it
    adaptive: bool = True  # False leaves a failed bound to the merit function
    scaled: bool = True  # lengths are measured in the inputs' typical sizes, not in the user's units


class Approximation(ABC):
    """A rule that bounds a nonlinear term from above by a convex function."""

    name: ClassVar[str]
    _norms_as_cones: ClassVar[bool] = True
    _needs_numbers: ClassVar[bool] = False  # True gives instances with other constants their own shape

    @abstractmethod
    def _convexify(self, shape: Shape, curvature: Curvature, scales: ca.SX) -> list[Piece]:
        """Return pieces that sum to the shape's one output. `scales` holds a typical size for each input."""

    def _part(self, curvature: Curvature) -> Hashable:
        """Return a label such that terms merge only with terms of the same label."""
        return None


def kept_exactly(expression: ca.SX, degree: float, description: str = "convex, kept exactly") -> Piece:
    # A quadratic is its own second-order series, which spares a tape run at each Newton step.
    return Piece(expression, description, proven=True, exact=degree > 2, second_order=True)


def linearised(expression: ca.SX, description: str = "concave, linearised") -> Piece:
    return Piece(expression, description, proven=True)


def require_positive(name: str, value: float | None) -> None:
    if value is not None and not (isinstance(value, int | float) and 0 < value < float("inf")):
        raise ValueError(f"{name} must be a positive number, not {value!r}")

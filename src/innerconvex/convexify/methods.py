"""The table of approximations, by the names that `method` accepts."""

from __future__ import annotations

from innerconvex.convexify.automatic import Automatic
from innerconvex.convexify.base import Approximation
from innerconvex.convexify.cubic import Cubic
from innerconvex.convexify.difference_of_convex import DifferenceOfConvex
from innerconvex.convexify.linearisation import Linearisation
from innerconvex.convexify.lipschitz import Lipschitz
from innerconvex.convexify.sos_convex import SosConvex
from innerconvex.convexify.taylor import Taylor

APPROXIMATIONS: dict[str, type[Approximation]] = {
    rule.name: rule for rule in (Automatic, Taylor, DifferenceOfConvex, Lipschitz, Cubic, SosConvex, Linearisation)
}


def approximation_of(method: str | Approximation) -> Approximation:
    if isinstance(method, Approximation):
        return method
    if not isinstance(method, str) or method not in APPROXIMATIONS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(APPROXIMATIONS)}")
    return APPROXIMATIONS[method]()

"""Rules that integrate an expression over an interval as accurately as the dynamics are."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.dependence import depends

_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def gauss_rule(substeps: int) -> tuple[Array, Array]:
    """Return fractions of an interval and their weights. The order is six, so one panel serves two substeps."""
    panels = math.ceil(substeps / 2)
    return np.add.outer(np.arange(panels), (1 + _PLACES) / 2).ravel() / panels, np.tile(_WEIGHTS / 2, panels) / panels


def by_interval(system: System, index: int) -> ca.Function | None:
    """Return the integral as a function of the flow's arguments, unless it needs a transition matrix or knots."""
    if index not in system.remembered:
        flow, integrand = system.flow, system.integrands[index]
        point, _, constants, elapsed = flow.arguments
        stages = flow.stages
        if not any(depends(integrand(point, constants), point[flow.others, :])):
            fractions, weights = gauss_rule(system.mesh.substeps)
            stages = [(w, flow.with_series(point, fraction)) for fraction, w in zip(fractions, weights, strict=True)]
        mean = sum(weight * integrand(stage, constants) for weight, stage in stages)
        system.remembered[index] = ca.Function("area", flow.arguments, [elapsed * mean]) if stages else None
    return system.remembered[index]

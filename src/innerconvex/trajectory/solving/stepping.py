"""A system's scheme from any point and over any time, as a closed loop needs it between the nodes."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.flow import Flow
from innerconvex.trajectory.dynamics.system import Mesh
from innerconvex.trajectory.transcribing import schemes

# Linear dynamics have their exact transition only for lengths that are known in advance, so they are stepped too.
_MILD_SUBSTEPS, _STIFF_SUBSTEPS = 8, 4  # of Runge-Kutta's scheme, and of Radau's
_MOST_MILD_STIFFNESS = 4  # at which an explicit substep is half a time constant


class Stepper(NamedTuple):
    """One substep, as functions of a point, its slopes, the constants, a length, a place and four knots.

    Only collocation reads the last two. Its states are those of the knots' polynomial at the place, which runs from
    zero to one. The knots have a row for each collocated entry.
    """

    substeps: int  # in each interval
    collocated: list[int]  # entries of the point, none of which belongs to a chain
    moved: ca.Function
    newton: ca.Function  # as `radau.Substep.newton`


def stepper_of(assembly: Assembly) -> Stepper:
    """Return the stepper of a single phase."""
    (system,) = assembly.systems
    scheme, substeps = _scheme_of(assembly)
    single = system.on(Mesh(system.mesh.grid, scheme, 1)) if scheme == "radau" and system.flow.others else None
    flow = single.flow if single else Flow(system.motion, scheme, 1, may_be_exact=False)
    collocated = flow.others if single else []
    point, slope, constants, length = flow.arguments
    place, knots = ca.SX.sym("place"), ca.SX.sym("knots", len(collocated), 4)
    moved, newton = flow.step(*flow.arguments), ca.SX(0, 1)
    if single:
        moved[collocated] = radau.along_substep(single, ca.horzsplit(knots), [0], 0.0, place)
        newton = radau.substep_of(single).newton(*flow.arguments, 0, ca.vec(knots))
    elif system.is_discrete:  # everything stays as it is until the next node
        size = system.x.numel()
        later = ca.vertcat(flow.rate(point, slope, constants)[:size], point[size:-1, 0], point[-1] + length)
        moved = ca.if_else(length > 0.999 * system.lengths[0], later, point)
    arguments = [*flow.arguments, place, knots]
    return Stepper(substeps, collocated, *(ca.Function("substep", arguments, [result]) for result in (moved, newton)))


def _scheme_of(assembly: Assembly) -> tuple[str, int]:
    (system,) = assembly.systems
    transition, mesh = system.flow.transition, system.mesh
    if transition is None:
        return mesh.scheme, mesh.substeps if system.flow.scheme in ("runge-kutta", "radau") else 1
    if transition.is_symbolic:
        is_mild = schemes.stiffnesses_of(assembly)[0] <= _MOST_MILD_STIFFNESS
    else:
        is_mild = len(transition.smooth_cuts(np.array([0.0, 1.0]), system.grid[:-1], system.lengths)) == 2
    return ("runge-kutta", _MILD_SUBSTEPS) if is_mild else ("radau", _STIFF_SUBSTEPS)

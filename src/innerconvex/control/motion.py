"""A path's table and one substep of its scheme, in the user's units. `runtime/c/base/loop.h` gives the layout."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Names
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.solving.stepping import Stepper
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import stacked


class Motion(NamedTuple):
    unknowns: ca.SX  # a point, its slopes, a substep's length, and for collocation a place and the knots
    parameters: ca.SX  # the problem's variables and parameters
    outputs: dict[str, ca.SX]


def motion_of(system: System, stepper: Stepper, names: Names) -> Motion:
    x, p = ca.SX.sym("x", names.variables.size), ca.SX.sym("p", names.parameters.size)
    values = {
        name: ca.reshape(flat[part, 0], (*layout.shapes[name], 1, 1)[:2])
        for layout, flat in ((names.variables, x), (names.parameters, p))
        for name, part in layout.slices.items()
    }
    nodes, size = Nodes(system, values), system.point.numel()
    bounds = [stacked(getattr(signal, side) for signal in system.controls.values()) for side in ("lower", "upper")]
    stretch, bounds = ca.Function("given", [system.constants], [system.stretch, stacked(bounds)])(nodes.constants)
    stored = stacked(stretch ** int(order) for order in system.orders)  # times a real value
    ramps = [system.x.numel() + k for k, ramps in enumerate(system.motion.ramps) if ramps]
    slopes = ca.SX.zeros(nodes.left.shape)
    slopes[ramps, :] = nodes.slopes[[k - system.x.numel() for k in ramps], :] / stretch
    point, slope, length = ca.SX.sym("point", size), ca.SX.sym("slope", size), ca.SX.sym("length")
    place, knots = ca.SX.sym("place"), ca.SX.sym("knots", len(stepper.collocated), 4)
    of_controls = (slope * stored * stretch)[system.x.numel() : -1, 0]
    arguments = point * stored, of_controls, nodes.constants, length / stretch, place, knots
    outputs = {
        "time_slot": stretch * ca.DM(system.grid),
        "left_slot": nodes.left / stored,
        "slope_slot": slopes / stored,
        "bound_slot": bounds,
        "result_slot": stacked(
            [stepper.moved(*arguments) / stored, system.function(_limits(system))(point, nodes.constants)]
        ),
        "newton_slot": stepper.newton(*arguments),
        "knot_slot": ca.vertcat(ca.SX(0, len(system.lengths)), *nodes.knots),
    }
    return Motion(stacked([point, slope, length, place, knots]), stacked([x, p]), outputs)


def _limits(system: System) -> ca.SX:
    """Return the rows of the hard inequalities that hold along the whole path and depend on a control."""
    conditions = (
        c for c in system.statement.conditions.values() if c.at is None and c.penalty is None and not c.window
    )
    rows = stacked(condition.excess()[np.flatnonzero(condition.sides).tolist(), 0] for condition in conditions)
    controls = stacked(signal.symbol for signal in system.controls.values())
    return rows[np.flatnonzero(depends(rows, controls)).tolist(), 0] if rows.numel() else rows

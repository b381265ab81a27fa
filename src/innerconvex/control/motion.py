"""A path's table and its dynamics over any time, in the user's units. `runtime/c/base/loop.h` gives the layout."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Names
from innerconvex.trajectory.dependence import depends
from innerconvex.trajectory.nodes import Nodes
from innerconvex.trajectory.statement import stacked
from innerconvex.trajectory.system import System

_LINEAR_STEPS = 8  # of Runge-Kutta's, for linear dynamics that are not stiff
_IMPLICIT_STEPS = 4  # for each substep of the problem's own scheme, whose order is higher
_CORRECTIONS = 6  # by Newton's method, from the plan's algebraic states
_GAMMA = 1 - 0.5**0.5  # which makes the implicit step damp any stiff mode


class Motion(NamedTuple):
    unknowns: ca.SX  # a point, its slopes, and a time
    parameters: ca.SX  # the problem's variables and parameters
    outputs: dict[str, ca.SX]


def motion_of(system: System, names: Names) -> Motion:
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
    point, slope, elapsed = ca.SX.sym("point", size), ca.SX.sym("slope", size), ca.SX.sym("elapsed")
    of_controls = (slope * stored * stretch)[system.x.numel() : -1, 0]
    moved = _advanced(system, point * stored, of_controls, nodes.constants, elapsed / stretch) / stored
    outputs = {
        "time_slot": stretch * ca.DM(system.grid),
        "left_slot": nodes.left / stored,
        "slope_slot": slopes / stored,
        "bound_slot": bounds,
        "result_slot": stacked([moved, system.function(_limits(system))(point, nodes.constants)]),
    }
    return Motion(stacked([point, slope, elapsed]), stacked([x, p]), outputs)


def _limits(system: System) -> ca.SX:
    """Return the rows of the hard inequalities that hold along the whole path and depend on a control."""
    conditions = (
        c for c in system.statement.conditions.values() if c.at is None and c.penalty is None and not c.window
    )
    rows = stacked(condition.excess()[np.flatnonzero(condition.sides).tolist(), 0] for condition in conditions)
    controls = stacked(signal.symbol for signal in system.controls.values())
    return rows[np.flatnonzero(depends(rows, controls)).tolist(), 0] if rows.numel() else rows


def _advanced(system: System, point: ca.SX, slope: ca.SX, constants: ca.SX, elapsed: ca.SX) -> ca.SX:
    flow = system.flow
    if system.is_discrete:  # everything stays as it is until the next node
        later = flow.rate(point, slope, constants)[: system.x.numel()]
        moved = ca.vertcat(later, point[system.x.numel() : -1, 0], point[-1] + elapsed)
        return ca.if_else(elapsed > 0.999 * system.lengths[0], moved, point)
    if flow.transition is None and flow.scheme != "radau":
        return flow.step(point, slope, constants, elapsed)
    whole = np.array([0.0, 1.0])
    is_mild = (
        flow.transition is not None and len(flow.transition.smooth_cuts(whole, system.grid[:-1], system.lengths)) == 2
    )
    point = _consistent(system, point, slope, constants)
    count = _LINEAR_STEPS if is_mild else _IMPLICIT_STEPS * system.mesh.substeps
    step = _explicit_step(system) if is_mild else _implicit_step(system)
    for _ in range(count):
        point = step(point, slope, constants, elapsed / count)
    return point


def _consistent(system: System, point: ca.SX, slope: ca.SX, constants: ca.SX) -> ca.SX:
    """Solve for the algebraic states again, as the states and controls need not be the plan's."""
    if not (entries := list(map(int, system.motion.algebraic))):
        return point
    own, *given = system.flow.arguments[:3]
    residuals, better = system.flow.rate(own, *given)[entries], ca.SX(own)
    better[entries] -= ca.solve(ca.jacobian(residuals, own[entries]), residuals)
    correct = ca.Function("correct", [own, *given], [better])
    for _ in range(_CORRECTIONS):
        point = correct(point, slope, constants)
    return point


def _explicit_step(system: System) -> ca.Function:
    point, slope, constants, step = system.flow.arguments
    rates = [system.flow.rate(point, slope, constants)]
    for share in (0.5, 0.5, 1):
        rates.append(system.flow.rate(point + share * step * rates[-1], slope, constants))
    return ca.Function(
        "step", system.flow.arguments, [point + step / 6 * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3])]
    )


def _implicit_step(system: System) -> ca.Function:
    """Rosenbrock's method of order two, which needs no iteration and takes algebraic states too."""
    point, slope, constants, step = system.flow.arguments
    mass = ca.sparsify(ca.diag(1.0 * ~np.isin(np.arange(point.numel()), system.motion.algebraic)))
    rates = system.flow.rate(point, slope, constants)
    matrix = mass - _GAMMA * step * ca.jacobian(rates, point)
    first = ca.solve(matrix, rates)
    second = ca.solve(matrix, system.flow.rate(point + step * first, slope, constants) - 2 * mass @ first)
    return ca.Function("step", system.flow.arguments, [ca.cse(point + step * (3 * first + second) / 2)])

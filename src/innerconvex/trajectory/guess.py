"""The first guess: the gentlest path that meets the linear dynamics, the boundary conditions and the waypoints.

It solves one least-squares problem with constant matrices, so it is a formula in the parameters
and is exported with the solver.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from innerconvex.model.names import Array, Layout
from innerconvex.trajectory.dependence import depends, is_nonlinear
from innerconvex.trajectory.nodes import Nodes
from innerconvex.trajectory.statement import stacked
from innerconvex.trajectory.system import System

_RIDGE = 1e-14  # pulls towards zero whatever nothing else decides
_SLACK = 1e-10  # lets equalities repeat or contradict each other
_NEGLIGIBLE = 1e-15


def first_guess(system: System) -> dict[str, ca.SX]:
    """Return each state and control at its nodes, in terms of the statement's parameters."""
    statement = system.statement
    layout = Layout({name: (s.symbol.numel(), system.columns(s)) for name, s in statement.signals.items()})
    values = {name: ca.SX.sym(name, *shape) for name, shape in layout.shapes.items()}
    unknowns, parameters = stacked(values.values()), statement.parameter_symbols()
    constants = stacked([*(variable.guess for variable in statement.variables.values()), parameters])
    nodes = Nodes(system, values, constants)
    defects = ca.vec(nodes.defects())
    fixed = [
        system.function((c.rows - c.bounds)[np.flatnonzero(c.sides == 0).tolist(), :])(nodes.point(c.at), constants)
        for c in system.conditions.values()
        if c.at is not None
    ]
    rows, matrix = _linear_rows(stacked([defects, *fixed]), unknowns, parameters)
    is_governed = np.isin(np.arange(system.x.numel()), rows[rows < defects.numel()] % system.x.numel())
    target = stacked(_target(system, name, constants) for name in layout.shapes)
    misses = ca.substitute(stacked([defects, *fixed])[rows.tolist(), :], unknowns, target)
    guess = target - _correction(_weights(system, layout, matrix, is_governed), matrix, misses)
    return {name: ca.reshape(guess[part], layout.shapes[name]) for name, part in layout.slices.items()}


def _target(system: System, name: str, constants: ca.SX) -> ca.SX:
    signal = system.statement.signals[name]
    count = system.columns(signal)
    if signal.guess is None:
        return ca.SX.zeros(signal.symbol.numel(), count)
    stored = system.real(signal.guess) * system.stretch**signal.order
    times = system.grid if count == len(system.grid) else system.middles
    return ca.Function("guess", [system.statement.time, system.constants], [stored]).map(count)(times[None], constants)


def _linear_rows(rows: ca.SX, unknowns: ca.SX, parameters: ca.SX) -> tuple[np.ndarray, sp.csr_array]:
    """Return the indices of the rows whose coefficients are numbers, and those coefficients."""
    linear = np.flatnonzero(~np.array(is_nonlinear(rows, unknowns)))
    jacobian = ca.jacobian(rows[linear.tolist(), :], unknowns)
    entries, owners = stacked(jacobian.nonzeros()), np.array(jacobian.sparsity().row(), int)
    kept = np.setdiff1d(owners, owners[np.array(depends(entries, stacked([unknowns, parameters])), bool)])
    return linear[kept], sp.csr_array(ca.evalf(jacobian[kept.tolist(), :]).sparse())


def _weights(system: System, layout: Layout, matrix: sp.csr_array, is_governed: np.ndarray) -> sp.csr_array:
    effects = (matrix.multiply(matrix)).sum(axis=0)
    blocks = []
    for name, (size, count) in layout.shapes.items():
        signal = system.statement.signals[name]
        if signal.is_control:  # weighed by its effect on the states, so that its unit does not matter
            effect = effects[layout.slices[name]].reshape(count, size).mean(axis=0)
            spans = system.lengths if count == len(system.lengths) else np.convolve(system.lengths, [0.5, 0.5])
            blocks.append(sp.diags_array(np.outer(spans / spans.mean(), np.where(effect > 0, effect, 1)).ravel()))
        elif signal.guess is not None:
            blocks.append(sp.eye_array(size * count))
        else:  # a state that no linear dynamics govern runs straight from one fixed value to the next
            steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
            bending = steps.T @ sp.diags_array(system.lengths.mean() / system.lengths) @ steps
            blocks.append(sp.kron(bending, sp.diags_array(1.0 * ~is_governed[system.layout.slices[name]])))
    return sp.csr_array(sp.block_diag(blocks) + _RIDGE * sp.eye_array(layout.size))


def _correction(weights: sp.csr_array, matrix: sp.csr_array, misses: ca.SX) -> ca.SX:
    """Return the least change whose product with the matrix equals the misses."""
    size, count = weights.shape[0], matrix.shape[0]
    if not count:
        return ca.SX.zeros(size)
    columns, factors = _factored(misses)
    exact = sp.block_array([[weights, matrix.T], [matrix, None]], format="csc")
    solver = splu(sp.csc_array(exact - sp.diags_array(np.r_[np.zeros(size), np.full(count, _SLACK)])))
    right = np.vstack([np.zeros((size, columns.shape[1])), columns])
    answer = solver.solve(right)
    answer += solver.solve(right - exact @ answer)
    change = answer[:size]
    change[np.abs(change) <= _NEGLIGIBLE * np.abs(change).max(axis=0)] = 0
    return ca.densify(ca.DM(sp.csc_matrix(change)) @ factors)


def _factored(misses: ca.SX) -> tuple[Array, ca.SX]:
    """Write the misses as numeric columns times a few expressions, which keeps the formula short."""
    parameters = stacked(ca.symvar(misses))  # a map among the others would make the columns many
    curved = np.flatnonzero(is_nonlinear(misses, parameters)).tolist()
    affine = ca.SX(misses)
    affine[curved, :] = 0
    at_zero = ca.substitute(ca.horzcat(affine, ca.jacobian(affine, parameters)), parameters, 0 * parameters)
    picks = np.zeros((misses.numel(), len(curved)))
    picks[curved, range(len(curved))] = 1
    return np.c_[ca.evalf(at_zero).full(), picks], stacked([ca.SX(1), parameters, misses[curved, :]])

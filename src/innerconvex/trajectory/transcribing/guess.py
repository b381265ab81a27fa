"""The first guess: the gentlest path that meets the linear dynamics, the boundary conditions and the joins.

It solves one least-squares problem with constant matrices, so it is a formula in the parameters
and is exported with the solver.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.dependence import depends, is_nonlinear
from innerconvex.trajectory.stating.statement import Condition, stacked

_RIDGE = 1e-14  # pulls towards zero whatever nothing else decides
_SLACK = 1e-10  # lets equalities repeat or contradict each other
_NEGLIGIBLE = 1e-15


def first_guess(assembly: Assembly, summed: ca.SX | None = None) -> dict[str, ca.SX]:
    """Return each state and control at its nodes, by the problem's names and in terms of the statement's parameters.

    `summed` fixes the order in which the formula adds the parameters' terms, and so its rounding.
    """
    outline, layout = assembly.outline, assembly.signal_layout()
    signals = {name: ca.SX.sym("signal", *shape) for name, shape in layout.shapes.items()}
    constants = {name: entry.guess for name, entry in outline.variables().items()}
    values = signals | constants | {name: entry.symbol for name, entry in outline.parameters().items()}
    paths = [Nodes(system, values) for system in assembly.systems]
    defects = [ca.vec(nodes.equations()[0]) for nodes in paths]
    ties = assembly.resolved([_equalities(relation) for relation in outline.relations.values()], values, paths)
    equalities = stacked([*defects, *(rows for nodes in paths for rows in _fixed(nodes)), *ties])
    unknowns = stacked(signals.values())
    rows, matrix = _linear_rows(equalities, unknowns, assembly.parameter_symbols())
    effects, blocks, first = matrix.multiply(matrix).sum(axis=0), [], 0
    for system, own in zip(assembly.systems, defects, strict=True):
        governing = rows[(first <= rows) & (rows < first + own.numel())] - first
        is_governed = np.isin(np.arange(system.x.numel()), governing % system.x.numel())
        blocks += [
            _weights(system, name, effects[layout.slices[system.name(name)]], is_governed)
            for name in system.statement.signals
        ]
        first += own.numel()
    weights = sp.csr_array(sp.block_diag(blocks) + _RIDGE * sp.eye_array(layout.size))
    target = stacked(_target(nodes, name) for nodes in paths for name in nodes.system.statement.signals)
    misses = ca.substitute(equalities[rows.tolist(), :], unknowns, target)
    parameters = stacked(ca.symvar(misses)) if summed is None else summed  # a map among them would add many columns
    guess = target - _correction(weights, matrix, misses, parameters)
    return {name: ca.reshape(guess[part], layout.shapes[name]) for name, part in layout.slices.items()}


def _equalities(condition: Condition) -> ca.SX:
    return (condition.rows - condition.bounds)[np.flatnonzero(condition.sides == 0).tolist(), :]


def _fixed(nodes: Nodes) -> list[ca.SX]:
    """Return the equalities that hold at one time, or of the path as a whole."""
    system = nodes.system
    return [
        system.function(_equalities(condition))(nodes.point(condition.at or 0.0), nodes.constants)
        for condition in system.conditions.values()
        if condition.penalty is None and (condition.at is not None or not any(depends(condition.rows, system.point)))
    ]


def _target(nodes: Nodes, name: str) -> ca.SX:
    system = nodes.system
    signal = system.statement.signals[name]
    count = system.columns(signal)
    if signal.guess is None:
        return ca.SX.zeros(signal.symbol.numel(), count)
    stored = system.real(signal.guess) * system.stretch**signal.order
    times = system.grid if count == len(system.grid) else system.middles
    function = ca.Function("guess", [system.statement.time, system.constants], [stored])
    return function.map(count)(times[None], nodes.constants)


def _linear_rows(rows: ca.SX, unknowns: ca.SX, parameters: ca.SX) -> tuple[np.ndarray, sp.csr_array]:
    """Return the indices of the rows whose coefficients are numbers, and those coefficients."""
    linear = np.flatnonzero(~np.array(is_nonlinear(rows, unknowns)))
    jacobian = ca.jacobian(rows[linear.tolist(), :], unknowns)
    entries, owners = stacked(jacobian.nonzeros()), np.array(jacobian.sparsity().row(), int)
    kept = np.setdiff1d(owners, owners[np.array(depends(entries, stacked([unknowns, parameters])), bool)])
    return linear[kept], sp.csr_array(ca.evalf(jacobian[kept.tolist(), :]).sparse())


def _weights(system: System, name: str, effects: Array, is_governed: np.ndarray) -> sp.sparray:
    signal = system.statement.signals[name]
    size, count = signal.symbol.numel(), system.columns(signal)
    if signal.is_control:  # weighed by its effect on the states, so that its unit does not matter
        effect = effects.reshape(count, size).mean(axis=0)
        spans = system.lengths if count == len(system.lengths) else np.convolve(system.lengths, [0.5, 0.5])
        return sp.diags_array(np.outer(spans / spans.mean(), np.where(effect > 0, effect, 1)).ravel())
    if signal.guess is not None:
        return sp.eye_array(size * count)
    # A state that no linear dynamics govern runs straight from one fixed value to the next.
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
    bending = steps.T @ sp.diags_array(system.lengths.mean() / system.lengths) @ steps
    return sp.kron(bending, sp.diags_array(1.0 * ~is_governed[system.layout.slices[name]]))


def _correction(weights: sp.csr_array, matrix: sp.csr_array, misses: ca.SX, parameters: ca.SX) -> ca.SX:
    """Return the least change whose product with the matrix equals the misses."""
    size, count = weights.shape[0], matrix.shape[0]
    if not count:
        return ca.SX.zeros(size)
    columns, factors = _factored(misses, parameters)
    exact = sp.block_array([[weights, matrix.T], [matrix, None]], format="csc")
    solver = splu(sp.csc_array(exact - sp.diags_array(np.r_[np.zeros(size), np.full(count, _SLACK)])))
    right = np.vstack([np.zeros((size, columns.shape[1])), columns])
    answer = solver.solve(right)
    answer += solver.solve(right - exact @ answer)
    change = answer[:size]
    change[np.abs(change) <= _NEGLIGIBLE * np.abs(change).max(axis=0)] = 0
    return ca.densify(ca.DM(sp.csc_matrix(change)) @ factors)


def _factored(misses: ca.SX, parameters: ca.SX) -> tuple[Array, ca.SX]:
    """Write the misses as numeric columns times a few expressions, which keeps the formula short."""
    curved = np.flatnonzero(is_nonlinear(misses, parameters)).tolist()
    affine = ca.SX(misses)
    affine[curved, :] = 0
    at_zero = ca.substitute(ca.horzcat(affine, ca.jacobian(affine, parameters)), parameters, 0 * parameters)
    picks = np.zeros((misses.numel(), len(curved)))
    picks[curved, range(len(curved))] = 1
    return np.c_[ca.evalf(at_zero).full(), picks], stacked([ca.SX(1), parameters, misses[curved, :]])

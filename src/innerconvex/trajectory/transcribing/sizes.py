"""Forecasts the size of a transcription from one or two intervals, so that one past the limits is never begun."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Array
from innerconvex.model.nlp import MOST_OPERATIONS, MOST_ROWS
from innerconvex.problem import Problem
from innerconvex.structure.instructions import instruction_table
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import Parameter, Statement, stacked
from innerconvex.trajectory.transcribing.transcription import Transcription, add_condition, add_dynamics, cost_of

FEW = 4  # substeps or subdivisions that are quick to transcribe. The size with more is extrapolated
_LIMITS = np.array([MOST_ROWS, MOST_OPERATIONS])
_PLACES = (0.0, 0.5, 1.0)  # of the grid. A formula that switches with the time may be short in most intervals
_LONG_REFERENCE = 1000  # nodes, past which its symbols slow every function of the parameters
_MOST_USES = 20  # of one stated operation in a substep: its stages, and the arithmetic that joins them
_MOST_ROWS_EACH = 6  # that one stated output gives in a substep: a variable and an equation at each of Radau's stages
_EXPONENTIAL_PRODUCTS = 40  # operations of a symbolic matrix exponential, over the cube of its size

_Part = Callable[[Nodes, Transcription], ca.SX]  # writes some rows, and returns a cost


def excess_of(systems: Sequence[System], meshes: Sequence[Mesh]) -> str | None:
    """Say which limit the systems would pass on these meshes, if any. Their own meshes play no part."""
    pairs = list(zip(systems, meshes, strict=True))
    if (sum(_generous_size(*pair) for pair in pairs) <= _LIMITS).all():
        return None
    least = np.full(2, np.inf)
    for place in _PLACES:
        least = np.minimum(least, sum(_forecast(*pair, place) for pair in pairs))
        if (least <= _LIMITS).all():
            return None
    index = int(np.argmax(least > _LIMITS))
    what = ("variables and constraints", "operations")[index]
    return f"about {float(f'{least[index]:.3g}'):,.0f} {what}; the limit is {_LIMITS[index]:,}"


def require_within_limits(systems: Sequence[System], meshes: Sequence[Mesh]) -> None:
    if excess := excess_of(systems, meshes):
        raise ModelError(f"the transcription would have {excess}. Use fewer nodes, substeps or subdivisions")


def with_short_references(phase: Statement) -> Statement:
    """Return a phase whose long references keep only the rows that a forecast reads, or else the phase itself."""
    references = [name for name in phase.derived if name in phase.parameters]
    if not references or len(phase.grid) <= _LONG_REFERENCE:
        return phase
    nodes = np.arange(len(phase.grid))
    kept, parameters = np.unique([nodes[_probed(len(nodes), place)] for place in _PLACES]), dict(phase.parameters)
    for name in references:
        symbol, shape, default = parameters[name]
        default = None if default is None else default.reshape(shape, order="F")[kept].ravel(order="F")
        parameters[name] = Parameter(symbol[kept.tolist(), :], (len(kept), *shape[1:]), default)
    return replace(phase, grid=phase.grid[kept], parameters=parameters)


def _probed(nodes: int, place: float) -> slice:
    """Return the nodes of the two intervals at this share of the grid."""
    first = round(place * max(nodes - 3, 0))
    return slice(first, first + 3)


def _generous_size(system: System, mesh: Mesh) -> Array:
    """Return rows and operations that are quick to find, and spare an ordinary trajectory the forecast."""
    conditions, size = system.conditions.values(), system.point.numel()
    rows = (stacked([own.rows, own.bounds]) for own in conditions if own.at is None)
    functions = [system.function(system.motion.rates, system.running, *rows), *system.integrands.values()]
    operations = sum(_count(function, ca.OP_INPUT) for function in functions)
    if transition := system.flow.transition:
        operations += size**2 + transition.is_symbolic * _EXPONENTIAL_PRODUCTS * size**3 // _MOST_USES
    samples = 2 * system.statement.subdivisions * sum(own.between_nodes for own in conditions)
    return float(len(mesh.grid) * mesh.substeps * (1 + samples) * operations) * np.array([_MOST_ROWS_EACH, _MOST_USES])


def _forecast(system: System, mesh: Mesh, place: float) -> Array:
    """Return the rows and the operations, if every interval were like those at this share of the grid.

    It leaves out the guess and what holds at single times, and so errs on the low side.
    """
    grid, total = np.array(mesh.grid), np.zeros(2)
    parts = list(_parts(system, grid))
    has_guards = any(own.between_nodes for own in system.conditions.values())
    counts = _extrapolation(mesh.substeps), _extrapolation(system.statement.subdivisions if has_guards else 1)
    for (substeps, weight), (subdivisions, factor) in product(*counts):
        short = [
            _shortened(system, Mesh(mesh.grid[_probed(len(grid), place)][:nodes], mesh.scheme, substeps), subdivisions)
            for nodes in (2, 3)[: len(grid) - 1]
        ]
        for part, intervals in parts:
            sizes = [_measured(own, part) for own in short]
            # What several parts share for all intervals, such as a formula in the parameters, counts in the first.
            once = (2 * sizes[0] - sizes[-1] if len(sizes) > 1 else 0) if part is _whole_path else 0
            each = sizes[-1] - sizes[0] if len(sizes) > 1 else sizes[0]
            total += weight * factor * (once + intervals * each)
    return total


def _extrapolation(count: int) -> list[tuple[int, float]]:
    """Return the counts to measure at, each with its weight. They are even, as one panel serves two substeps."""
    share = (count - FEW / 2) / (FEW / 2)
    return [(count, 1.0)] if count <= FEW else [(FEW // 2, 1 - share), (FEW, share)]


def _parts(system: System, grid: Array) -> Iterator[tuple[_Part, int]]:
    """Yield each part of the transcription, with the number of intervals that have it."""
    yield _whole_path, len(grid) - 1
    for name, condition in system.conditions.items():
        if condition.window and any(depends(condition.rows, system.point)):
            first, last = condition.window
            yield partial(_one_condition, name), int(((first <= grid[:-1]) & (grid[1:] <= last)).sum())


def _whole_path(nodes: Nodes, written: Transcription) -> ca.SX:
    system = nodes.system
    add_dynamics(nodes, written)
    along = [name for name, own in system.statement.conditions.items() if own.at is None and not own.window]
    costs = [add_condition(nodes, name, written) for name in along]
    return cost_of(nodes) + ca.sum1(stacked(costs))


def _one_condition(name: str, nodes: Nodes, written: Transcription) -> ca.SX:
    return add_condition(nodes, name, written)


def _shortened(system: System, mesh: Mesh, subdivisions: int) -> System:
    """Return the system on a few intervals, in all of which its windows hold, and which hold its single times."""
    short, statement = system.on(mesh), system.statement
    functionals = [own if own.at is None else own._replace(at=mesh.grid[0]) for own in statement.functionals]
    short.statement = replace(statement, subdivisions=subdivisions, functionals=functionals)
    short.conditions = {name: own._replace(window=None) for name, own in system.conditions.items()}
    return short


def _count(function: ca.Function, excluded: int) -> int:
    return int(function.n_instructions() - np.count_nonzero(instruction_table(function).operation == excluded))


def _measured(system: System, part: _Part) -> Array:
    statement, written = system.statement, Transcription(Problem(), {})
    shapes = {name: (signal.symbol.numel(), system.columns(signal)) for name, signal in statement.signals.items()}
    if system.flow.scheme == "radau":
        shapes[radau.STAGES] = (len(system.flow.others) * (3 * system.mesh.substeps - 1), len(system.lengths))
    values = {system.name(name): written.problem.variable(system.name(name), shape) for name, shape in shapes.items()}
    values |= {system.name(name): own.symbol for name, own in (statement.variables | statement.parameters).items()}
    cost = part(Nodes(system, values), written)
    x, hidden, _, rows = written.problem._expressions()
    symbols = stacked([x, hidden, statement.variable_symbols(), statement.parameter_symbols()])
    function = ca.Function("part", [symbols], [cost, rows])
    # Most constants serve many intervals. The model also writes out two bounds for each row, and two bounds
    # and a guess for each variable.
    operations = _count(function, ca.OP_CONST) + 2 * rows.numel()
    if part is _whole_path:
        return np.array([x.numel() + rows.numel(), operations + 3 * x.numel()], float)
    return np.array([rows.numel(), operations - sum(map(math.prod, shapes.values()))], float)

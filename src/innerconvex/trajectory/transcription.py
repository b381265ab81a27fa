"""Turns a trajectory into a `Problem` whose unknowns are its values at the nodes."""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.problem import Problem
from innerconvex.trajectory.between import Between, between_nodes
from innerconvex.trajectory.dependence import depends
from innerconvex.trajectory.flow import evaluate
from innerconvex.trajectory.guess import first_guess
from innerconvex.trajectory.nodes import Nodes
from innerconvex.trajectory.statement import Condition, stacked
from innerconvex.trajectory.system import System


class Transcription(NamedTuple):
    problem: Problem
    times: dict[str, Array]  # of the columns of each signal, and of each constraint that runs along the path
    between: dict[str, Between]


def transcribe(system: System, pieces: int, with_margins: bool = False) -> Transcription:
    """Return the problem.

    Args:
        pieces: Into how many each interval is cut for constraints between nodes. Zero leaves those out.
        with_margins: Whether last parameters, one for each sampled row and interval, tighten those rows.
    """
    problem, between = Problem(), {}
    times = {name: system.grid[: system.columns(signal)] for name, signal in system.statement.signals.items()}
    nodes = _add_unknowns(system, problem)

    def add(name: str, rows: ca.SX, when: Array | None, lower: object = None, upper: object = 0) -> None:
        if rows.numel():
            problem.constrain(name, rows, lower=lower, upper=upper)
            if when is not None:
                times[name] = when

    defects = nodes.defects()
    for name in system.states:
        add(f"{name} dynamics", defects[system.layout.slices[name], :], system.middles, lower=0)
    for name, condition in system.conditions.items():
        points, when = _points(nodes, condition)
        rows = evaluate(system.function(condition.rows), points, nodes.constants)
        parts = between_nodes(system, condition) if condition.between_nodes and pieces else None
        backoff, margins = ca.SX.zeros(rows.shape), 0
        if parts and parts.sampled_rows and with_margins:
            margins = problem.parameter(f"{name} margins", (len(parts.sampled_rows), len(system.lengths)), default=0)
            backoff[parts.sampled_rows, :] = _margins_at(system, margins, when)
        add(name, rows, when, *_limits(nodes, condition, backoff))
        if parts:
            between[name] = parts
            add(f"{name} between nodes", parts.proof(nodes, pieces), system.middles)
            samples = (rows + margins for rows in parts.samples(nodes, pieces))
            add(f"{name} at samples", ca.vertcat(ca.SX(0, len(system.lengths)), *samples), system.middles)
    problem.minimize(_cost(nodes))
    return Transcription(problem, times, between)


def _add_unknowns(system: System, problem: Problem) -> Nodes:
    statement = system.statement
    given = stacked(problem.parameter(name, p.shape, default=p.default) for name, p in statement.parameters.items())

    def own(*expressions: ca.SX) -> list[ca.SX]:
        return ca.Function("given", [statement.parameter_symbols()], list(expressions)).call([given])

    values, guesses = {}, first_guess(system)
    for name, signal in statement.signals.items():
        lower, upper, guess = own(signal.lower, signal.upper, guesses[name])
        lower, upper = (ca.repmat(bound, 1, guess.size2()) for bound in (lower, upper))
        values[name] = problem.variable(name, guess.shape, lower=lower, upper=upper, guess=guess)
    variables = []
    for name, variable in statement.variables.items():
        lower, upper, guess = own(variable.lower, variable.upper, variable.guess)
        variables.append(problem.variable(name, variable.shape, lower=lower, upper=upper, guess=guess))
    return Nodes(system, values, stacked([*variables, given]))


def _ends(nodes: Nodes, expression: ca.SX) -> tuple[ca.SX, Array, Array]:
    """Return the distinct ends of the intervals, their times, and their weights in the trapezoid rule."""
    system = nodes.system
    if system.statement.is_first_order or not any(depends(expression, system.u)):
        return ca.horzcat(nodes.left, nodes.right[:, -1]), system.grid, np.convolve(system.lengths, [0.5, 0.5])
    if not any(depends(expression, stacked([system.x, system.statement.time]))):
        return nodes.left, system.grid[:-1], system.lengths
    # The controls jump at the nodes, so both sides of each node count.
    points = ca.reshape(ca.vertcat(nodes.left, nodes.right), nodes.left.size1(), -1)
    return points, np.repeat(system.grid, 2)[1:-1], np.repeat(system.lengths / 2, 2)


def _points(nodes: Nodes, condition: Condition) -> tuple[ca.SX, Array | None]:
    if condition.at is not None:
        return nodes.point(condition.at), None
    if not any(depends(condition.rows, nodes.system.point)):
        return nodes.left[:, 0], None
    return _ends(nodes, condition.rows)[:2]


def _margins_at(system: System, margins: ca.SX, times: Array | None) -> ca.SX:
    """Return the wider margin beside each node. A node that may be fixed on the boundary gets none."""
    assert times is not None
    fixed = {0.0, system.grid[-1], *(condition.at for condition in system.conditions.values())}
    columns = (
        0 * margins[:, 0] if time in fixed else ca.fmax(margins[:, node - 1], margins[:, node])
        for time, node in zip(times, np.searchsorted(system.grid, times).tolist(), strict=True)
    )
    return ca.horzcat(*columns)


def _limits(nodes: Nodes, condition: Condition, backoff: ca.SX) -> tuple[ca.SX, ca.SX]:
    bounds = ca.Function("bounds", [nodes.system.constants], [condition.bounds])(nodes.constants)
    bounds = ca.repmat(bounds, 1, backoff.size2())
    lower, upper = bounds + backoff, bounds - backoff
    lower[np.flatnonzero(condition.sides > 0).tolist(), :] = -math.inf
    upper[np.flatnonzero(condition.sides < 0).tolist(), :] = math.inf
    return lower, upper


def _cost(nodes: Nodes) -> ca.SX:
    system = nodes.system
    running = system.stretch * system.real(system.statement.running)
    points, _, weights = _ends(nodes, running)
    terminal = system.function(system.real(system.statement.terminal))(nodes.right[:, -1], nodes.constants)
    return evaluate(system.function(running), points, nodes.constants) @ weights + terminal

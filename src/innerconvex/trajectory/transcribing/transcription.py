"""Turns a trajectory into a `Problem` whose unknowns are its values at the nodes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.guards import SUFFIX
from innerconvex.model.names import Array
from innerconvex.model.provenance import Provenance
from innerconvex.problem import Problem
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.flow import evaluate
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import RUNNING, System
from innerconvex.trajectory.dynamics.trapezoid import ends_of
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import Condition, stacked
from innerconvex.trajectory.transcribing.between import samples_of
from innerconvex.trajectory.transcribing.guess import first_guess
from innerconvex.trajectory.transcribing.sampled_rows import sampling_of


class Transcription(NamedTuple):
    problem: Problem
    times: dict[str, Array]  # of the columns of each signal, and of each constraint that runs along the path
    between: Any = None  # only released pickles have it


Securing = Callable[[Nodes, str, Transcription], None]  # adds the rows that make a constraint hold between the nodes


def transcribe(
    assembly: Assembly, secure: Securing | None = None, guesses: dict[str, ca.SX] | None = None
) -> Transcription:
    """Return the problem. By default it has guards between the nodes, and starts at the first guess."""
    written, outline = Transcription(Problem(), {}), assembly.outline
    values = _add_unknowns(assembly, written, guesses or first_guess(assembly))
    paths, cost = [Nodes(system, values) for system in assembly.systems], ca.SX(0)
    for nodes in paths:
        add_dynamics(nodes, written)
        for name in nodes.system.conditions:
            cost += add_condition(nodes, name, written, secure)
        cost += cost_of(nodes)
    for name, relation in outline.relations.items():
        rows, bounds = assembly.resolved([relation.rows, relation.bounds], values, paths)
        add_rows(written, name, rows, None, *_limits(bounds, relation.sides, rows.size2()))
    written.problem.minimize(cost + assembly.resolved([outline.cost], values, paths)[0])
    return written


def add_rows(
    written: Transcription, name: str, rows: ca.SX, when: Array | None, lower: object = None, upper: object = 0
) -> None:
    if rows.numel():
        written.problem.constrain(name, rows, lower=lower, upper=upper)
        if when is not None:
            written.times[name] = when


def _add_unknowns(assembly: Assembly, written: Transcription, guesses: dict[str, ca.SX]) -> dict[str, ca.SX]:
    problem, outline, symbols = written.problem, assembly.outline, assembly.parameter_symbols()
    values = {name: problem.parameter(name, p.shape, default=p.default) for name, p in outline.parameters().items()}
    given = stacked(values.values())

    def add(name: str, shape: tuple[int, ...], *data: ca.SX, is_measured: bool = False) -> None:
        lower, upper, guess = ca.Function("given", [symbols], list(data)).call([given])
        lower, upper = (ca.repmat(bound, 1, guess.size2()) for bound in (lower, upper))
        if is_measured:
            lower[:, 0], upper[:, 0] = -math.inf, math.inf
        values[name] = problem.variable(name, shape, lower=lower, upper=upper, guess=guess)

    for system in assembly.systems:
        for own, signal in system.statement.signals.items():
            name = system.name(own)
            is_measured = system.statement.is_measured and not (signal.is_control or signal.is_algebraic)
            add(name, guesses[name].shape, signal.lower, signal.upper, guesses[name], is_measured=is_measured)
            written.times[name] = system.grid[: system.columns(signal)]
    for name, variable in outline.variables().items():
        add(name, variable.shape, variable.lower, variable.upper, variable.guess)
    for system in assembly.systems:
        if system.flow.scheme == "radau":
            states = ca.vertcat(*(guesses[system.name(own)] for own in system.states))[system.flow.others, :]
            guess = radau.straight_stages(system, states[:, :-1], states[:, 1:])
            add(system.name(radau.STAGES), guess.shape, *_stage_bounds(system), guess)
            written.times[system.name(radau.STAGES)] = system.middles
    return values


def _stage_bounds(system: System) -> list[ca.SX]:
    """An algebraic state's bounds choose its root. Another's would forbid the overshoot of a stiff transient."""
    states, stages = system.states.values(), 3 * system.mesh.substeps - 1
    lower = stacked(s.lower if s.is_algebraic else -math.inf * ca.SX.ones(s.symbol.numel()) for s in states)
    upper = stacked(s.upper if s.is_algebraic else math.inf * ca.SX.ones(s.symbol.numel()) for s in states)
    return [ca.repmat(bounds[system.flow.others, :], stages, 1) for bounds in (lower, upper)]


def add_dynamics(nodes: Nodes, written: Transcription) -> None:
    system, (defects, inner) = nodes.system, nodes.equations()
    for name, signal in system.states.items():
        rows = system.layout.slices[name]
        add_rows(written, system.name(f"{name} dynamics"), defects[rows, :], system.middles, lower=0)
        if signal.is_algebraic:
            residual = system.function(system.motion.rates[rows])(nodes.left[:, 0], nodes.constants)
            add_rows(written, system.name(f"{name} equation at start"), residual, None, lower=0)
    if inner is not None:
        add_rows(written, system.name("collocation dynamics"), inner, system.middles, lower=0)


def add_condition(nodes: Nodes, own: str, written: Transcription, secure: Securing | None = None) -> ca.SX:
    """Add a hard constraint's rows, and return what a soft one adds to the cost."""
    system = nodes.system
    name, condition = system.name(own), system.conditions[own]
    if condition.penalty is not None:
        return _penalty(nodes, condition)
    points, when = _points(nodes, condition)
    rows = evaluate(system.function(condition.rows), points, nodes.constants)
    bounds = ca.Function("bounds", [system.constants], [condition.bounds])(nodes.constants)
    lower, upper = _limits(bounds, condition.sides, rows.size2())
    if system.statement.is_measured and when is not None and when[0] == 0 and not condition.between_nodes:
        exempt = _of_states_alone(system, condition.rows)
        lower[exempt, 0], upper[exempt, 0] = -math.inf, math.inf
    add_rows(written, name, rows, when, lower, upper)
    if condition.between_nodes and rows.numel():
        (secure or _add_guard)(nodes, own, written)
    return ca.SX(0)


def _add_guard(nodes: Nodes, own: str, written: Transcription) -> None:
    system, problem = nodes.system, written.problem
    name, samples = system.name(own), samples_of(nodes, system.conditions[own])
    problem._guard(name, samples.rows, samples.fractions, samples.is_exact)
    written.times[name + SUFFIX] = samples.times
    if sampling := sampling_of(system, system.conditions[own], samples.cuts):
        problem._provenance = Provenance({**problem._provenance.samplings, name: sampling})


def _of_states_alone(system: System, rows: ca.SX) -> list[int]:
    statement = system.statement
    chosen = [signal.symbol for signal in statement.signals.values() if signal.is_control or signal.is_algebraic]
    chosen += [derived.symbol for derived in statement.derived.values() if derived.source in statement.signals]
    return [
        k for k, is_open in enumerate(depends(rows, stacked([*chosen, statement.variable_symbols()]))) if not is_open
    ]


def _points(nodes: Nodes, condition: Condition) -> tuple[ca.SX, Array | None]:
    if condition.at is not None:
        return nodes.point(condition.at), None
    if not any(depends(condition.rows, nodes.system.point)):
        return nodes.left[:, 0], None
    return ends_of(nodes, condition.rows, condition.window)[:2]


def _limits(bounds: ca.SX, sides: Array, columns: int) -> tuple[ca.SX, ca.SX]:
    lower, upper = ca.repmat(bounds, 1, columns), ca.repmat(bounds, 1, columns)
    lower[np.flatnonzero(sides > 0).tolist(), :] = -math.inf
    upper[np.flatnonzero(sides < 0).tolist(), :] = math.inf
    return lower, upper


def _penalty(nodes: Nodes, condition: Condition) -> ca.SX:
    system, excess = nodes.system, condition.excess().nonzeros()
    violation = sum(ca.fmax(row, 0) if side else row for row, side in zip(excess, condition.sides, strict=True))
    assert condition.penalty is not None
    # A weight that is a parameter must be known not to be negative, or the kink could not be lifted.
    penalty = ca.fmax(condition.penalty, 0) * violation
    points, when = _points(nodes, condition)
    if when is None:
        return system.function(penalty)(points, nodes.constants)
    weights = ends_of(nodes, condition.rows, condition.window).weights
    return evaluate(system.function(system.per_time * penalty), points, nodes.constants) @ weights


def cost_of(nodes: Nodes) -> ca.SX:
    system = nodes.system
    terminal = system.function(system.real(system.statement.terminal))(nodes.right[:, -1], nodes.constants)
    if RUNNING in system.integrands:
        return ca.sum2(nodes.areas(RUNNING)) + terminal
    if system.is_discrete:
        return ca.sum2(evaluate(system.function(system.running), nodes.left, nodes.constants)) + terminal
    points, _, weights = ends_of(nodes, system.running)
    return evaluate(system.function(system.running), points, nodes.constants) @ weights + terminal

"""Restates a trajectory so that it starts at a measured state."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.model.names import Array, Layout
from innerconvex.trajectory.dynamics.system import Entry, start_parameters
from innerconvex.trajectory.stating.statement import Condition, Parameter, Statement, stacked

Pairs = list[tuple[Entry, Entry]]  # an entry of a signal, and the entry of a parameter that takes its value


def state_layout(statement: Statement) -> Layout:
    states = ((name, s) for name, s in statement.signals.items() if not s.is_control and not s.is_algebraic)
    return Layout({name: (signal.symbol.numel(),) for name, signal in states})


def control_layout(statement: Statement) -> Layout:
    return Layout({name: (signal.symbol.numel(),) for name, signal in statement.signals.items() if signal.is_control})


def stated_start(statement: Statement) -> Array:
    """Return the state at which the statement starts by default, with NaN where it does not say."""
    layout, parameters = state_layout(statement), statement.parameters.values()
    defaults = [np.full(p.symbol.numel(), np.nan) if p.default is None else p.default for p in parameters]
    constants = np.concatenate([np.full(statement.unknown_constants().numel(), np.nan), *defaults])
    start = np.full(layout.size, np.nan)
    for name, part in layout.slices.items():
        if condition := statement.conditions.get(f"{name} at start"):
            entries = [entry.element_hash() for entry in statement.signals[name].symbol.nonzeros()]
            fixed = [entries.index(row.element_hash()) for row in condition.rows.nonzeros()]
            values = ca.Function("start", [statement.constants()], [condition.bounds])(constants)
            start[part][fixed] = values.full().ravel()
    return start


def start_at_measurement(statement: Statement) -> tuple[Pairs, Pairs]:
    """Make each state start at a parameter. Return the parameters that are states, and those that are controls."""
    layout, pairs, start = state_layout(statement), start_parameters(statement), stated_start(statement)
    statement.is_measured = True
    fed = [pair for pair in pairs if pair[0][0] in layout.shapes]
    for name, (size,) in layout.shapes.items():
        if len({signal for signal, _ in fed if signal[0] == name}) < size:
            symbol, own = ca.SX.sym(f"measured_{name}", size), f"measured {name}"
            statement.parameters[own] = Parameter(symbol, (size,), np.nan_to_num(start[layout.slices[name]]))
            signal = statement.signals[name].symbol
            statement.conditions[f"{name} at start"] = Condition(signal, symbol, np.zeros(size), 0.0)
            fed += [((name, k), (own, k)) for k in range(size)]
    entries = {
        entry.element_hash(): (name, k)
        for name, parameter in statement.parameters.items()
        for k, entry in enumerate(parameter.symbol.nonzeros())
    }
    earlier = [
        ((rate.source, k), entries[entry.element_hash()])
        for rate in statement.derived.values()
        for k, entry in enumerate(stacked([] if rate.before is None else [rate.before]).nonzeros())
        if entry.element_hash() in entries
    ]
    return fed, [pair for pair in pairs if statement.signals[pair[0][0]].is_control] + earlier

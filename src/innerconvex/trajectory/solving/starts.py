"""Lays a path onto a mesh, as the start of a solve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.assembly import Assembly
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.statement import DURATION

Sampler = Callable[[Array], Mapping[str, Array]]  # times of the grid -> states and controls, with a row for each


class Source(NamedTuple):
    """A path, or a part of one, that is tied to no mesh."""

    samplers: dict[str, Sampler]  # by phase
    variables: dict[str, Any]  # by the problem's names

    def start(self, assembly: Assembly, known: Mapping[str, Any]) -> dict[str, Any]:
        """`known` has the parameters, and the first guess of whatever this source may lack."""
        start = dict(self.variables)
        for system in assembly.systems:
            if sampler := self.samplers.get(system.statement.phase):
                name = system.name(DURATION)
                start |= signals_of(system, sampler, float(start.get(name, known.get(name, system.grid[-1]))), known)
        return start


def signals_of(
    system: System, sampler: Sampler, duration: float, known: Mapping[str, Any] | None = None
) -> dict[str, Array]:
    """Return the problem's variables for the states and controls that the sampler has."""
    statement, nodes, count = system.statement, len(system.grid), len(system.lengths)
    fractions = radau.fractions_of(system.mesh.substeps)[:-1] if system.flow.scheme == "radau" else np.zeros(0)
    inner = (system.grid[:-1] + np.outer(fractions, system.lengths)).ravel()
    times = np.r_[system.grid, inner, system.middles[: 0 if statement.is_first_order else None]]
    stored = {
        name: np.reshape(rows, (len(times), -1)).T * (duration / system.grid[-1]) ** statement.signals[name].order
        for name, rows in sampler(times).items()
    }
    start = {
        system.name(name): columns[:, :nodes]
        if system.columns(statement.signals[name]) == nodes
        else columns[:, -count:]
        for name, columns in stored.items()
    }
    if len(inner):
        for name in system.states.keys() - stored.keys():
            stored[name] = np.array([np.interp(times, system.grid, row) for row in (known or {})[system.name(name)]])
        states = np.vstack([stored[name][:, nodes : nodes + len(inner)] for name in system.states])[system.flow.others]
        start[system.name(radau.STAGES)] = np.vstack(np.hsplit(states, len(fractions)))
    return start

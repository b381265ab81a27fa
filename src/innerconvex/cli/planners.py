"""Gives a trajectory's solver the face of a plain one, for the table of results."""

from __future__ import annotations

import numpy as np

from innerconvex.cases.writing import Planned
from innerconvex.model.names import Array, Layout, Names
from innerconvex.trajectory import TrajectoryResult, TrajectorySolver


class Planner:
    """Reports each path at the stated nodes, whatever mesh it was found on."""

    def __init__(self, solver: TrajectorySolver) -> None:
        self._solver, self._assembly = solver, solver._adaptation.first.assembly
        shapes = {name: variable.shape for name, variable in self._assembly.outline.variables().items()}
        self.names = Names(Layout(self._assembly.signal_layout().shapes | shapes), solver._layout, Layout({}))
        self.defaults = solver._defaults

    def solve(self, parameters: Array, time_limit: float | None) -> Planned:
        path = self._solver.solve(parameters if len(parameters) else None, time_limit=time_limit)
        last = path.result
        summary = f"{path!r}\n{path.message}"
        outcome = path.status, path.admissible, path.cost, last.kkt, last.iterations, path.message
        return Planned(*outcome, parameters, self._variables(path), summary)

    def _variables(self, path: TrajectoryResult) -> Array:
        values = {name: path.result[name] for name in self._assembly.outline.variables()}
        for stated, leg in zip(self._assembly.systems, path._legs, strict=True):
            nodes = leg.system.grid.searchsorted(stated.grid)  # refining keeps every node
            for name, rows in leg.at_nodes().items():
                values[stated.name(name)] = rows[nodes[: stated.columns(stated.statement.signals[name])]].T
        return np.concatenate([np.ravel(values[name], order="F") for name in self.names.variables.shapes])

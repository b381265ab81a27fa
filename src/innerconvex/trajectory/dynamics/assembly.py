"""All phases of a statement, each on its mesh."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.model.names import Layout
from innerconvex.result import Result
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.stating.statement import Outline, stacked


class Assembly(NamedTuple):
    outline: Outline
    systems: list[System]

    @property
    def meshes(self) -> tuple[Mesh, ...]:
        return tuple(system.mesh for system in self.systems)

    def on(self, meshes: Sequence[Mesh]) -> Assembly:
        pairs = zip(self.systems, meshes, strict=True)
        return Assembly(self.outline, [system if mesh == system.mesh else system.on(mesh) for system, mesh in pairs])

    def signal_layout(self) -> Layout:
        return Layout(
            {
                system.name(name): (signal.symbol.numel(), system.columns(signal))
                for system in self.systems
                for name, signal in system.statement.signals.items()
            }
        )

    def parameter_symbols(self) -> ca.SX:
        return stacked(parameter.symbol for parameter in self.outline.parameters().values())

    def resolved(self, expressions: list[ca.SX], values: Mapping[str, Any], paths: Sequence[Nodes]) -> list[ca.SX]:
        """Return expressions in the constants of any phases, for these values of theirs."""
        named = [
            (entry.symbol, values[name])
            for table in (self.outline.variables(), self.outline.parameters())
            for name, entry in table.items()
        ]
        for nodes in paths:
            symbols = (functional.symbol for functional in nodes.system.statement.functionals)
            named += zip(symbols, nodes.functionals, strict=True)
        function = ca.Function("resolved", [stacked(symbol for symbol, _ in named)], expressions)
        return list(function.call([stacked(value for _, value in named)]))


def nodes_of(system: System, result: Result) -> Nodes:
    statement = system.statement
    stages = [radau.STAGES] * (system.flow.scheme == "radau")
    names = map(system.name, (*statement.signals, *statement.variables, *statement.parameters, *stages))
    return Nodes(system, {name: result[name] for name in names})

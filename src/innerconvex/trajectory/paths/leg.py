"""One phase of a solved path, in the user's units and on the mission's clock."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.result import Result
from innerconvex.trajectory.dynamics.assembly import nodes_of
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.statement import DURATION


class Leg:
    def __init__(self, system: System, result: Result) -> None:
        self.system, self._result = system, result
        self.duration = float(system.grid[-1] if system.stretch.is_one() else result[system.name(DURATION)])
        self._stretch = self.duration / system.grid[-1]

    @cached_property
    def nodes(self) -> Nodes:
        return nodes_of(self.system, self._result)

    @cached_property
    def start(self) -> float:
        origin, constants = self.system.statement.origin, self.system.constants
        return float(
            origin if origin.is_constant() else ca.Function("start", [constants], [origin])(self.nodes.constants)
        )

    @property
    def times(self) -> Array:
        return self.start + self.system.grid * self._stretch

    def sample_times(self, samples: int) -> Array:
        nodes = np.arange(len(self.system.grid))
        return np.interp(np.arange(nodes[-1] * samples + 1) / samples, nodes, self.times)

    def at(self, times: Array) -> dict[str, Array]:
        # The factor keeps the rounding of a node's time from picking the control before the node.
        return self.on_grid((times * (1 + 4 * np.finfo(float).eps) - self.start) / self._stretch)

    def on_grid(self, times: Array) -> dict[str, Array]:
        """Return each state and control with a row for each of these times of the grid."""
        system = self.system
        points = (
            self.nodes.at(times).T / self._stretch**system.orders if len(times) else np.zeros((0, len(system.orders)))
        )
        return {name: points[:, system.layout.slices[name]] for name in system.statement.signals}

    def at_nodes(self) -> dict[str, Array]:
        system, signals = self.system, {}
        for name, signal in system.statement.signals.items():
            stored = self._result[system.name(name)] / self._stretch**signal.order
            signals[name] = stored.T[np.minimum(np.arange(len(system.grid)), stored.shape[1] - 1)]
        return signals

"""What solving a trajectory returns."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from innerconvex.model.names import Array, numbers
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.trajectory import inspection, storage
from innerconvex.trajectory.inputs import TIME_SLACK, count
from innerconvex.trajectory.nodes import Nodes
from innerconvex.trajectory.statement import DURATION
from innerconvex.trajectory.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(NamedTuple):
    """How the last of the solves behind a result ended."""

    result: Result
    pieces: int
    newton_steps: int
    between_nodes: dict[str, str]
    status: Status


def nodes_of(system: System, result: Result) -> Nodes:
    statement = system.statement
    constants = [np.ravel(result[name], order="F") for name in (*statement.variables, *statement.parameters)]
    return Nodes(system, {name: result[name] for name in statement.signals}, np.concatenate([[], *constants])[:, None])


class TrajectoryResult:
    """A path. `path[name]` reads a state or control at the nodes, one row each, or a variable or parameter."""

    def __init__(self, system: System, outcome: Outcome) -> None:
        self._system, self._outcome = system, outcome

    @cached_property
    def _nodes(self) -> Nodes:
        return nodes_of(self._system, self.result)

    @property
    def result(self) -> Result:
        """The result of the problem on the nodes, with its history and multipliers."""
        return self._outcome.result

    @property
    def cost(self) -> float:
        """The cost of the path."""
        return self.result.cost

    @property
    def status(self) -> Status:
        """Why the solve ended."""
        return self._outcome.status

    @property
    def admissible(self) -> bool:
        """Whether every constraint holds at the nodes, and between them where that was asked for."""
        return self.result.admissible and "unmet" not in self.between_nodes.values()

    @property
    def message(self) -> str:
        """What happened, which constraint is at fault, and what to try."""
        if self.admissible or not self.result.admissible:
            return self.result.message
        unmet = ", ".join(repr(name) for name, verdict in self.between_nodes.items() if verdict == "unmet")
        remedy = "Allow more time, or use" if self.status == Status.TIME_LIMIT else "Use"
        return (
            f"The path is admissible at the nodes, but {unmet} fails between them. {remedy} more nodes or subdivisions."
        )

    @property
    def newton_steps(self) -> int:
        """The work, summed over the refinements."""
        return self._outcome.newton_steps

    @property
    def between_nodes(self) -> dict[str, str]:
        """`"proven"`, `"checked"` or `"unmet"`, for each constraint that must hold between the nodes."""
        return dict(self._outcome.between_nodes)

    @cached_property
    def violations(self) -> dict[str, float]:
        """The worst violation of each path constraint and bound, at 200 samples in each interval."""
        return inspection.violations(self._nodes)

    @property
    def worst_violation(self) -> float:
        """The largest of the `violations`."""
        return max(self.violations.values(), default=0.0)

    @cached_property
    def dynamics_error(self) -> float:
        """The largest gap between a node and an accurate integration from the node before it."""
        return inspection.dynamics_error(self._nodes)

    @property
    def duration(self) -> float:
        """The final time."""
        return float(self._system.grid[-1] if self._system.stretch.is_one() else self.result[DURATION])

    @property
    def times(self) -> Array:
        """The times of the nodes."""
        return self._system.grid * (self.duration / self._system.grid[-1])

    def at(self, time: Any) -> dict[str, Any]:
        """Return each state and control at a time, or with one row for each of several times."""
        times, system = numbers(time, "time"), self._system
        if not (inside := np.abs(times / self.duration - 0.5) <= 0.5 + TIME_SLACK).all():
            raise ValueError(f"time {times[~inside].flat[0]:g} is not within the path, 0 to {self.duration:g}")
        stretch = self.duration / system.grid[-1]
        # The nudge keeps the rounding of a node's time from picking the control before the node.
        points = self._nodes.at(times.ravel() / stretch * (1 + 4 * np.finfo(float).eps)).T / stretch**system.orders
        parts = {name: points[:, system.layout.slices[name]] for name in system.statement.signals}
        return {name: p.reshape(times.shape + p.shape[1:] * (p.shape[1] > 1))[()] for name, p in parts.items()}

    def __getitem__(self, name: str) -> Any:
        statement = self._system.statement
        if name in statement.signals:
            stored = self.result[name] / (self.duration / statement.grid[-1]) ** statement.signals[name].order
            rows = stored.T[np.minimum(np.arange(len(statement.grid)), stored.shape[1] - 1)]
            return rows if rows.shape[1] > 1 else rows[:, 0]
        if name not in statement.variables and name not in statement.parameters:
            names = [*statement.signals, *statement.variables, *statement.parameters]
            raise KeyError(f"nothing is named {name!r}; the names are {names}")
        return self.result[name]

    def __repr__(self) -> str:
        return (
            f"TrajectoryResult({self.status}, admissible={self.admissible}, cost={self.cost:.6g}, "
            f"duration={self.duration:.6g}, worst_violation={self.worst_violation:.3g})"
        )

    def plot(self) -> Figure:
        """Return a figure of each state and control against time, with dots at the nodes."""
        from matplotlib.figure import Figure

        times = self._sample_times(20)
        curves = self.at(times)
        figure = Figure(figsize=(7, 0.6 + 1.7 * len(curves)), layout="constrained")
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (name, values) in zip(panels, curves.items(), strict=True):
            lines = axes.plot(times, values)
            axes.set_prop_cycle(None)
            axes.plot(self.times, self[name], ".")
            axes.set_ylabel(name)
            if 1 < len(lines) <= 6:
                axes.legend(lines, [f"[{k}]" for k in range(len(lines))], ncols=len(lines), fontsize="small")
        panels[-1].set_xlabel("time")
        return figure

    def save_csv(self, file: str | PathLike[str], *, samples: int = 1, overwrite: bool = False) -> None:
        """Write the time, states and controls, with `samples` rows for each interval and one for the end."""
        times = self._sample_times(samples)
        storage.write_csv(file, {"time": times, **self.at(times)}, overwrite)

    def save_json(self, file: str | PathLike[str], *, samples: int = 1, overwrite: bool = False) -> None:
        """Write the same samples with the outcome, variables and parameters. `load_json` reads them back."""
        statement, times = self._system.statement, self._sample_times(samples)
        fields = "status admissible message cost duration violations between_nodes dynamics_error".split()
        record = {field: getattr(self, field) for field in fields} | {
            "hold": "first" if statement.is_first_order else "zero",
            "time": times,
            "signals": self.at(times),
            "variables": {name: self[name] for name in statement.variables},
            "parameters": {name: self[name] for name in statement.parameters},
        }
        storage.write_json(file, record, overwrite)

    def _sample_times(self, samples: int) -> Array:
        nodes = np.arange(len(self.times))
        return np.interp(np.arange(nodes[-1] * count(samples, "samples") + 1) / samples, nodes, self.times)

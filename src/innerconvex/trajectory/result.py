"""What solving a trajectory returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from innerconvex.common.errors import NoDerivativeError
from innerconvex.model.names import Array, numbers
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.trajectory import storage
from innerconvex.trajectory.dynamics.system import Mesh, System
from innerconvex.trajectory.paths import inspection
from innerconvex.trajectory.paths.leg import Leg
from innerconvex.trajectory.sensitivity import PathSensitivity
from innerconvex.trajectory.stating.inputs import TIME_SLACK, count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(NamedTuple):
    """How the last of the solves behind a result ended."""

    result: Result
    pieces: int  # only keeps its place, for released pickles
    newton_steps: int
    between_nodes: dict[str, str]
    status: Status
    misses_dynamics: bool = False
    remark: str = ""  # which comes before the solver's message, or in its place if that reports a success
    cost_error: float = np.nan


class TrajectoryResult:
    """A path. `path[name]` reads a state or control at the nodes, one row each, or a variable or parameter.

    A mission's path runs through all its phases, with NaN where one lacks a state or control.
    """

    def __init__(self, systems: Sequence[System], outcome: Outcome) -> None:
        self._systems, self._outcome = systems, outcome

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_system" in state:  # from before there were phases
            statement, outcome = state["_system"].statement, state["_outcome"]
            system = System(statement, Mesh(tuple(statement.grid), "runge-kutta", statement.substeps))
            state = {"_systems": [system], "_outcome": outcome}
        vars(self).update(state)

    @cached_property
    def _legs(self) -> list[Leg]:
        return [Leg(system, self.result) for system in self._systems]

    @cached_property
    def phases(self) -> dict[str, TrajectoryResult]:
        """A mission's path in each phase, by name. Its times and its outcome are the mission's."""
        named = (system for system in self._systems if system.statement.phase)
        return {system.statement.phase: TrajectoryResult([system], self._outcome) for system in named}

    @property
    def result(self) -> Result:
        """The result of the problem on the nodes, with its history and multipliers."""
        return self._outcome.result

    @property
    def cost(self) -> float:
        """The cost of the path."""
        return self.result.cost

    @property
    def cost_error(self) -> float:
        """How much the last refinement of the mesh changed the cost, which estimates its error. NaN without one."""
        return self._outcome.cost_error

    @property
    def status(self) -> Status:
        """Why the solve ended."""
        return self._outcome.status

    @property
    def admissible(self) -> bool:
        """Whether the dynamics and every constraint hold at the nodes, and between them where that was asked for."""
        is_unmet = self._outcome.misses_dynamics or "unmet" in self.between_nodes.values()
        return self.result.admissible and not is_unmet

    @property
    def message(self) -> str:
        """What happened, which constraint is at fault, and what to try."""
        if self._outcome.remark:
            return self._outcome.remark + ("" if self.result.admissible else f" On this grid: {self.result.message}")
        if self.admissible or not self.result.admissible:
            return self.result.message
        unmet = ", ".join(repr(name) for name, verdict in self.between_nodes.items() if verdict == "unmet")
        return f"The path is admissible at the nodes, but {unmet} fails between them. Use more nodes or subdivisions."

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
        return {name: value for leg in self._legs for name, value in inspection.violations(leg.nodes).items()}

    @property
    def worst_violation(self) -> float:
        """The largest of the `violations`."""
        return max(self.violations.values(), default=0.0)

    @cached_property
    def dynamics_error(self) -> float:
        """The largest gap between a node and an accurate integration from the node before it."""
        return max(inspection.dynamics_error(leg.nodes) for leg in self._legs)

    @property
    def duration(self) -> float:
        """The time from the first node to the last."""
        return sum(leg.duration for leg in self._legs)

    @property
    def times(self) -> Array:
        """The times of the nodes. Where two phases meet, each has a node."""
        return np.concatenate([leg.times for leg in self._legs])

    def at(self, time: Any) -> dict[str, Any]:
        """Return each state and control at a time, or with one row for each of several times.

        Where two phases meet, the later one counts.
        """
        times, legs, duration = numbers(time, "time"), self._legs, self.duration
        first, flat = legs[0].start, times.ravel()
        if not (inside := np.abs((times - first) / duration - 0.5) <= 0.5 + TIME_SLACK).all():
            raise ValueError(
                f"time {times[~inside].flat[0]:g} is not within the path, {first:g} to {first + duration:g}"
            )
        if len(legs) == 1:
            rows = legs[0].at(flat)
        else:
            owners = np.searchsorted([leg.start for leg in legs[1:]], flat + 4 * np.spacing(flat), side="right")
            order = np.argsort(np.argsort(owners, kind="stable"))
            parts = [leg.at(flat[owners == number]) for number, leg in enumerate(legs)]
            rows = {name: values[order] for name, values in _joined(parts).items()}
        return {name: p.reshape(times.shape + p.shape[1:] * (p.shape[1] > 1))[()] for name, p in rows.items()}

    def sensitivity(self) -> PathSensitivity:
        """Return the derivatives of this path in the parameters, or raise `NoDerivativeError` with the reason."""
        if self.status is not Status.CONVERGED:
            raise NoDerivativeError(f"no derivative exists: the solve ended as '{self.status}', and not at an optimum")
        return PathSensitivity(self.result, self._legs, self._constants("variables") | self._constants("parameters"))

    def __getitem__(self, name: str) -> Any:
        statements = [system.statement for system in self._systems]
        if any(name in statement.signals for statement in statements):
            return _squeezed(_joined([leg.at_nodes() for leg in self._legs]))[name]
        if name not in (constants := self._constants("variables") | self._constants("parameters")):
            names = [*dict.fromkeys(own for statement in statements for own in statement.signals), *constants]
            raise KeyError(f"nothing is named {name!r}; the names are {names}")
        return self.result[constants[name]]

    def _constants(self, table: str) -> dict[str, str]:
        """Return the problem's name for each variable or parameter. In one phase, its own need no prefix."""
        pairs = [(own, system.name(own)) for system in self._systems for own in getattr(system.statement, table)]
        return dict(pairs) if len(self._systems) == 1 else {name: name for _, name in pairs}

    def __repr__(self) -> str:
        return (
            f"TrajectoryResult({self.status}, admissible={self.admissible}, cost={self.cost:.6g}, "
            f"duration={self.duration:.6g}, worst_violation={self.worst_violation:.3g})"
        )

    def plot(self) -> Figure:
        """Return a figure of each state and control against time, with dots at the nodes."""
        from matplotlib.figure import Figure

        times, curves = self._sampled(20)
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
        times, signals = self._sampled(samples)
        storage.write_csv(file, {"time": times, **signals}, overwrite)

    def save_json(self, file: str | PathLike[str], *, samples: int = 1, overwrite: bool = False) -> None:
        """Write the same samples with the outcome, variables and parameters. `load_json` reads them back."""
        fields = "status admissible message cost duration violations between_nodes dynamics_error".split()
        record = {field: getattr(self, field) for field in fields} | self._record(samples)
        if self.phases:
            record["phases"] = {name: phase._record(samples) for name, phase in self.phases.items()}
        storage.write_json(file, record, overwrite)

    def _record(self, samples: int) -> dict[str, Any]:
        times, signals = self._sampled(samples)
        return {
            "hold": "first" if all(system.statement.is_first_order for system in self._systems) else "zero",
            "time": times,
            "signals": signals,
            **{table: {name: self[name] for name in self._constants(table)} for table in ("variables", "parameters")},
        }

    def _sampled(self, samples: int) -> tuple[Array, dict[str, Array]]:
        times = [leg.sample_times(count(samples, "samples")) for leg in self._legs]
        return np.concatenate(times), _squeezed(
            _joined([leg.at(own) for leg, own in zip(self._legs, times, strict=True)])
        )


def _joined(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Stack the phases' rows. Where a phase lacks a name, or has it shorter, there is NaN."""
    ends = np.cumsum([0, *(len(next(iter(part.values()))) for part in parts)])
    whole = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        whole[name] = np.full((ends[-1], max(part[name].shape[1] for part in parts if name in part)), np.nan)
        for part, first, last in zip(parts, ends, ends[1:], strict=False):
            if name in part:
                whole[name][first:last, : part[name].shape[1]] = part[name]
    return whole


def _squeezed(signals: dict[str, Array]) -> dict[str, Array]:
    return {name: rows if rows.shape[1] > 1 else rows[:, 0] for name, rows in signals.items()}

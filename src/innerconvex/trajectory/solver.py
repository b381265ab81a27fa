"""Solves and replans a trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from os import PathLike
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array, Layout
from innerconvex.result import Iterate, Result
from innerconvex.solving.options import seconds_of
from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.mission import Mission
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.solving.adaptation import Adaptation, Goals
from innerconvex.trajectory.solving.guesses import source_of
from innerconvex.trajectory.solving.refinement import Request
from innerconvex.trajectory.solving.shifting import Shift, carried_parameters
from innerconvex.trajectory.stating.inputs import is_number
from innerconvex.trajectory.stating.statement import DURATION, Outline

_DYNAMICS_TOLERANCE = 1e-3


class TrajectorySolver:
    """Analyses a trajectory once, and then solves or replans it.

    Args:
        trajectory: The trajectory or mission, of which the solver takes a snapshot.
        accuracy: The relative accuracy of the cost to which the mesh is refined. By default the nodes stay as given.
        dynamics_tolerance: The share of a state's range by which the true dynamics may miss a node. A path that
            they miss by more is not admissible.
        **options: Those of `Solver`.
    """

    def __init__(
        self,
        trajectory: Trajectory | Mission,
        *,
        accuracy: float | None = None,
        dynamics_tolerance: float = _DYNAMICS_TOLERANCE,
        **options: Any,
    ) -> None:
        if not isinstance(trajectory, Trajectory | Mission):
            raise TypeError(f"trajectory must be a Trajectory or a Mission, not {type(trajectory).__name__}")
        if accuracy is not None and not (is_number(accuracy) and 0 < accuracy < 1):
            raise ValueError(f"accuracy must be a number between 0 and 1, not {accuracy!r:.60}")
        if not (dynamics_tolerance == math.inf or (is_number(dynamics_tolerance) and dynamics_tolerance > 0)):
            raise ValueError(f"dynamics_tolerance must be a positive number, not {dynamics_tolerance!r:.60}")
        self._build(trajectory._outline(), Goals(dynamics_tolerance, accuracy), options)
        self._adaptation.first.solver._warn_of_idle_options()

    def _build(self, outline: Outline, goals: Goals, options: dict[str, Any]) -> None:
        self._outline, self._goals, self._options = outline, goals, options
        parameters = outline.parameters()
        self._layout = Layout({name: parameter.shape for name, parameter in parameters.items()})
        self._defaults = np.full(self._layout.size, np.nan)
        for name, parameter in parameters.items():
            if parameter.default is not None:
                self._defaults[self._layout.slices[name]] = parameter.default
        self._adaptation = Adaptation(outline, goals, options)

    def __getstate__(self) -> dict[str, Any]:
        return {"outline": self._outline, "goals": self._goals, "options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_system" in state:  # from before there were phases
            outline, options = Outline([state["_system"].statement], {}, ca.SX(0)), state["_refinement"]._options
            state = {"outline": outline, "goals": Goals(_DYNAMICS_TOLERANCE, None), "options": options}
        self._build(**state)

    def solve(
        self,
        parameters: Any = None,
        *,
        guess: Any = None,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
    ) -> TrajectoryResult:
        """Solve from a guess. The other arguments are those of `Solver.solve`.

        Args:
            parameters: Values by name. A phase's own are named `"phase.name"`.
            guess: A path on any grid, the file that one was saved to, or arrays by name with a row for each node.
                With an entry `"time"`, the rows are at those times. What it leaves out takes the first guess.
            time_limit: Seconds for all the solves behind the result.
            callback: Called with each iterate of each of them.
        """
        request = self._request(parameters, self._defaults, _deadline(time_limit), callback)
        return self._adaptation.solved(request, None if guess is None else source_of(guess, self._outline))

    def replan(
        self,
        previous: TrajectoryResult,
        elapsed: float,
        parameters: Any = None,
        *,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
    ) -> TrajectoryResult:
        """Solve warm from an earlier path, `elapsed` after its start. The new path's time begins at zero.

        Parameters that are left out keep their values, with two exceptions: those that fix the start
        move along the earlier path, and a duration shrinks by `elapsed`.
        """
        deadline, statement = _deadline(time_limit), self._outline.phases[0]
        if statement.phase:
            raise ValueError("a mission cannot be replanned; pass its path to solve(guess=...)")
        if not isinstance(previous, TrajectoryResult) or previous._systems[0].statement is not statement:
            raise ValueError("previous must be a path from this solver")
        system = previous._systems[0]
        if not is_number(elapsed) or not 0 <= elapsed <= previous.duration:
            raise ValueError(f"elapsed must be a time from 0 to {previous.duration:g}, not {elapsed!r:.60}")
        carried = self._layout.pack(carried_parameters(system, previous, elapsed), "parameters")
        request = self._request(parameters, carried, deadline, callback)
        duration = request.parameters.get(DURATION, previous.duration)
        if DURATION in system.statement.variables:
            duration = max(duration - elapsed, float(system.statement.variables[DURATION].lower))
        return self._adaptation.replanned(request, previous, Shift(previous, elapsed, duration))

    def explain(self) -> str:
        """Return `Solver.explain` for the problem on the nodes."""
        return self._adaptation.first.solver.explain()

    def export(
        self, folder: str | PathLike[str], *, prefix: str = "solver", parameters: Any = None, derivatives: bool = False
    ) -> Result:
        """Do as `Solver.export` does, for the problem on the stated nodes with its proofs and margins.

        It has the scheme that the last solve without a time limit found to be needed.
        """
        return self._adaptation.latest.solver.export(
            folder, prefix=prefix, parameters=parameters, derivatives=derivatives
        )

    def _request(self, parameters: Any, defaults: Array, deadline: float, callback: Any) -> Request:
        if not self._layout.shapes and parameters is not None and not isinstance(parameters, Mapping):
            raise ValueError("parameters were given, but the trajectory has none")
        flat = self._layout.pack({} if parameters is None else parameters, "parameters", defaults)
        values = {name: self._layout.read(name, flat) for name in self._layout.shapes}
        for name in (phase.name(DURATION) for phase in self._outline.phases):
            if values.get(name, 1) <= 0:
                raise ValueError(f"the {name} must be positive, not {values[name]:g}")
        return Request(values, deadline, callback)


def _deadline(time_limit: float | None) -> float:
    return math.inf if time_limit is None else perf_counter() + seconds_of(time_limit)

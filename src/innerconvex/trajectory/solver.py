"""Solves and replans a trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from innerconvex.model.names import Array, Layout
from innerconvex.result import Iterate
from innerconvex.solving.options import seconds_of
from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.inputs import is_number
from innerconvex.trajectory.refinement import Refinement, Request
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.shifting import Shift, carried_parameters
from innerconvex.trajectory.statement import DURATION
from innerconvex.trajectory.system import System


class TrajectorySolver:
    """Analyses a trajectory once, and then solves or replans it.

    Args:
        trajectory: The trajectory, of which the solver takes a snapshot.
        **options: Those of `Solver`.
    """

    def __init__(self, trajectory: Trajectory, **options: Any) -> None:
        if not isinstance(trajectory, Trajectory):
            raise TypeError(f"trajectory must be a Trajectory, not {type(trajectory).__name__}")
        self._system = System(trajectory._statement)
        statement = self._system.statement
        self._layout = Layout({name: parameter.shape for name, parameter in statement.parameters.items()})
        self._defaults = np.full(self._layout.size, np.nan)
        for name, parameter in statement.parameters.items():
            if parameter.default is not None:
                self._defaults[self._layout.slices[name]] = parameter.default
        self._refinement = Refinement(self._system, options)

    def solve(
        self,
        parameters: Any = None,
        *,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
    ) -> TrajectoryResult:
        """Solve from the first guess. The arguments are those of `Solver.solve`."""
        request = self._request(parameters, self._defaults, _deadline(time_limit), callback)
        return TrajectoryResult(self._system, self._refinement.cold(request))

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
        deadline, system = _deadline(time_limit), self._system
        if not isinstance(previous, TrajectoryResult) or previous._system is not system:
            raise ValueError("previous must be a path from this solver")
        if not is_number(elapsed) or not 0 <= elapsed <= previous.duration:
            raise ValueError(f"elapsed must be a time from 0 to {previous.duration:g}, not {elapsed!r:.60}")
        carried = self._layout.pack(carried_parameters(system, previous, elapsed), "parameters")
        request = self._request(parameters, carried, deadline, callback)
        duration = request.parameters.get(DURATION, previous.duration)
        if DURATION in system.statement.variables:
            duration = max(duration - elapsed, float(system.statement.variables[DURATION].lower))
        shift = Shift(system, previous, elapsed, duration)
        return TrajectoryResult(system, self._refinement.warm(request, previous._outcome, shift))

    def explain(self) -> str:
        """Return `Solver.explain` for the problem on the nodes."""
        return self._refinement.level(self._system.statement.subdivisions)[1].explain()

    def _request(self, parameters: Any, defaults: Array, deadline: float, callback: Any) -> Request:
        if not self._layout.shapes and parameters is not None and not isinstance(parameters, Mapping):
            raise ValueError("parameters were given, but the trajectory has none")
        flat = self._layout.pack({} if parameters is None else parameters, "parameters", defaults)
        values = {name: self._layout.read(name, flat) for name in self._layout.shapes}
        if values.get(DURATION, 1) <= 0:
            raise ValueError(f"the duration must be positive, not {values[DURATION]:g}")
        return Request(values, deadline, callback)


def _deadline(time_limit: float | None) -> float:
    return math.inf if time_limit is None else perf_counter() + seconds_of(time_limit)

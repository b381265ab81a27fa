"""Solves a trajectory, refines it until it is safe between the nodes, and replans it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from innerconvex.model.names import Array, Layout
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver, _seconds
from innerconvex.status import Status
from innerconvex.trajectory import inspection
from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.flow import evaluate
from innerconvex.trajectory.inputs import is_number
from innerconvex.trajectory.result import Outcome, TrajectoryResult, nodes_of
from innerconvex.trajectory.shifting import Shift, carried_parameters
from innerconvex.trajectory.statement import DURATION
from innerconvex.trajectory.system import System
from innerconvex.trajectory.transcription import Transcription, transcribe

_DOUBLINGS = 3  # of the pieces in each interval
_TIGHTENINGS = 6  # of the margins, for each number of pieces
# A parabola that rises to e between two samples clears zero once one of them is lowered by 4 e.
_MARGIN_PER_EXCESS = 5.0
_STOPPED = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.UNBOUNDED, Status.INVALID_NUMBER)


class _Request(NamedTuple):
    parameters: dict[str, Any]
    deadline: float
    callback: Callable[[Iterate], object] | None


class TrajectorySolver:
    """Analyses a trajectory once, and then solves or replans it.

    Args:
        trajectory: The trajectory, of which the solver takes a snapshot.
        **options: Those of `Solver`.
    """

    def __init__(self, trajectory: Trajectory, **options: Any) -> None:
        if not isinstance(trajectory, Trajectory):
            raise TypeError(f"trajectory must be a Trajectory, not {type(trajectory).__name__}")
        self._system, self._options = System(trajectory._statement), options
        statement = self._system.statement
        self._layout = Layout({name: parameter.shape for name, parameter in statement.parameters.items()})
        self._defaults = np.full(self._layout.size, np.nan)
        for name, parameter in statement.parameters.items():
            if parameter.default is not None:
                self._defaults[self._layout.slices[name]] = parameter.default
        self._levels: dict[int, tuple[Transcription, Solver]] = {}
        transcription, solver = self._level(statement.subdivisions)
        self._between, self._tolerance = transcription.between, solver._options["feasibility_tolerance"]

    def solve(
        self,
        parameters: Any = None,
        *,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
    ) -> TrajectoryResult:
        """Solve from the first guess. The arguments are those of `Solver.solve`."""
        request = self._request(parameters, self._defaults, _deadline(time_limit), callback)
        return self._refined(request, self._system.statement.subdivisions, None, None)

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
        shift, pieces = Shift(system, previous, elapsed, duration), previous._outcome.pieces
        if not pieces:
            return self._refined(request, system.statement.subdivisions, shift.start(), None)
        transcription, solver = self._levels[pieces]
        names, multipliers = solver._nlp.names, None
        if previous.result.admissible:
            multipliers = tuple(
                shift.multipliers(layout.shapes, transcription.times) for layout in (names.variables, names.constraints)
            )
        return self._refined(request, pieces, shift.start(), multipliers)

    def explain(self) -> str:
        """Return `Solver.explain` for the problem on the nodes."""
        return self._levels[self._system.statement.subdivisions][1].explain()

    def _level(self, pieces: int) -> tuple[Transcription, Solver]:
        if pieces not in self._levels:
            transcription = transcribe(self._system, pieces, with_margins=True)
            self._levels[pieces] = transcription, Solver(transcription.problem, **self._options)
        return self._levels[pieces]

    def _request(self, parameters: Any, defaults: Array, deadline: float, callback: Any) -> _Request:
        if not self._layout.shapes and parameters is not None and not isinstance(parameters, Mapping):
            raise ValueError("parameters were given, but the trajectory has none")
        flat = self._layout.pack({} if parameters is None else parameters, "parameters", defaults)
        values = {name: self._layout.read(name, flat) for name in self._layout.shapes}
        if values.get(DURATION, 1) <= 0:
            raise ValueError(f"the duration must be positive, not {values[DURATION]:g}")
        return _Request(values, deadline, callback)

    def _refined(self, request: _Request, pieces: int, start: Any, multipliers: Any) -> TrajectoryResult:
        outcome = self._tightened(request, pieces, start, multipliers)
        steps, finest = outcome.newton_steps, self._system.statement.subdivisions * 2**_DOUBLINGS

        def may_go_on(pieces: int) -> bool:
            # Analysing a finer problem cannot be interrupted, so it is never begun under a deadline.
            is_ready = pieces in self._levels or request.deadline == math.inf
            return "unmet" in outcome.between_nodes.values() and outcome.status not in _STOPPED and is_ready

        if not outcome.result.admissible and may_go_on(0):
            # The rows between the nodes are sufficient but not necessary. See whether they are the obstacle.
            relaxed = self._run(request, 0, start, None, {})
            steps += relaxed.newton_steps
            if not relaxed.admissible:
                outcome = outcome._replace(result=relaxed, pieces=0, status=relaxed.status)
            start = relaxed.x
        while outcome.pieces and outcome.pieces < finest and may_go_on(2 * outcome.pieces):
            start = outcome.result.x if outcome.result.admissible else start
            outcome = self._tightened(request, 2 * outcome.pieces, start, None)
            steps += outcome.newton_steps
        return TrajectoryResult(self._system, outcome._replace(newton_steps=steps))

    def _tightened(self, request: _Request, pieces: int, start: Any, multipliers: Any) -> Outcome:
        """Solve, and widen the margins of the samples wherever the dense check fails."""
        margins: dict[str, Any] = {}
        steps = 0
        for _ in range(_TIGHTENINGS):
            start = result = self._run(request, pieces, start, multipliers, margins)
            steps, multipliers = steps + result.newton_steps, None
            failures = self._failures(result) if result.admissible else {}
            if not failures or result.status in _STOPPED or not all(np.isfinite(e).all() for e in failures.values()):
                break
            for name, excess in failures.items():
                margin = margins.get(name, 0.0)
                margins[name] = np.where(excess > self._tolerance, 2 * margin + _MARGIN_PER_EXCESS * excess, margin)
        verdicts = {
            name: "unmet" if name in failures or not result.admissible else "proven" if rows.is_proven else "checked"
            for name, rows in self._between.items()
        }
        status = Status.STALLED if failures and result.status not in _STOPPED else result.status
        return Outcome(result, pieces, steps, verdicts, status)

    def _run(self, request: _Request, pieces: int, start: Any, multipliers: Any, margins: dict[str, Any]) -> Result:
        solver = self._level(pieces)[1]
        parameters = request.parameters | {f"{name} margins": margin for name, margin in margins.items()}
        remaining = max(request.deadline - perf_counter(), 0.0)
        return solver.solve(start, parameters, remaining, request.callback, multipliers=multipliers)

    def _failures(self, result: Result) -> dict[str, Array]:
        """Return the worst excess in each interval, for each sampled constraint that fails the dense check."""
        sampled = {name: rows.sampled for name, rows in self._between.items() if not rows.is_proven}
        if not sampled:
            return {}
        nodes = nodes_of(self._system, result)
        points = inspection.dense_points(nodes)
        worst = {
            name: inspection.worst_by_interval(evaluate(f, points, nodes.constants)) for name, f in sampled.items()
        }
        return {name: excess for name, excess in worst.items() if excess.max() > self._tolerance}


def _deadline(time_limit: float | None) -> float:
    return math.inf if time_limit is None else perf_counter() + _seconds(time_limit)

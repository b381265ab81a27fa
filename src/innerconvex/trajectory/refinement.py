"""Solves ever finer or tighter problems until the path holds between the nodes."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from innerconvex.model.names import Array
from innerconvex.reporting.status import Status
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver
from innerconvex.trajectory import inspection
from innerconvex.trajectory.assembly import Assembly, nodes_of
from innerconvex.trajectory.flow import evaluate
from innerconvex.trajectory.result import Outcome
from innerconvex.trajectory.shifting import Shift
from innerconvex.trajectory.transcription import Transcription, transcribe

_DOUBLINGS = 3  # of the pieces in each interval
_TIGHTENINGS = 6  # of the margins, for each number of pieces
_HEADROOM = 1.5  # of a margin over the bulge, which changes a little with the next solve
_LEAST_PROGRESS = 0.6  # the share of a violation that may remain after a doubling
BUILDING = threading.RLock()  # so that threads which share a solver analyse each problem once
STOPPED = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.UNBOUNDED, Status.INVALID_NUMBER)


class Request(NamedTuple):
    parameters: dict[str, Any]
    deadline: float
    callback: Callable[[Iterate], object] | None


class Refinement:
    """One solver for each number of pieces in a subdivision, built when first needed. Zero means nodes only."""

    def __init__(self, assembly: Assembly, options: dict[str, Any]) -> None:
        self.assembly, self._options = assembly, options
        self._levels: dict[int, tuple[Transcription, Solver]] = {}
        transcription, solver = self.level(1)
        self._between, self.tolerance = transcription.between, solver._options["feasibility_tolerance"]
        self._owners = {system.name(name): system for system in assembly.systems for name in system.conditions}
        if self._between:
            self.level(0)

    def level(self, pieces: int) -> tuple[Transcription, Solver]:
        if pieces not in self._levels:
            with BUILDING:
                if pieces not in self._levels:
                    transcription = transcribe(self.assembly, pieces, with_margins=True)
                    self._levels[pieces] = transcription, Solver(transcription.problem, **self._options)
        return self._levels[pieces]

    def cold(self, request: Request, start: Any = None, multipliers: Any = None) -> Outcome:
        if not self._between:
            return self._tightened(request, 1, start, multipliers)
        # The problem on the nodes is far cheaper. It finds the route, or shows that refining is in vain.
        halfway = (perf_counter() + request.deadline) / 2
        route = self._run(Request(request.parameters, halfway, None), 0, start, None, verbose=False)
        outcome = Outcome(route, 0, route.newton_steps, dict.fromkeys(self._between, "unmet"), route.status)
        if route.status in (Status.INFEASIBLE, Status.INTERRUPTED, Status.INVALID_NUMBER):
            return outcome
        starts = [start] if route.status == Status.UNBOUNDED else [route.x, start]
        violation = math.inf
        for pieces in (2**doubling for doubling in range(_DOUBLINGS + 1)):
            # Analysing a finer problem cannot be interrupted, so it is never begun under a deadline.
            if pieces not in self._levels and request.deadline < math.inf:
                break
            for x0 in starts:  # a route that jumps through an obstacle may be a worse start than the guess
                outcome = after(outcome, self._tightened(request, pieces, x0, None))
                if outcome.result.admissible or outcome.status in STOPPED:
                    starts = [outcome.result.x]
                    break
            # Halving the pieces at least halves what the proof gives away. A violation that stays is real.
            earlier, violation = violation, math.inf if outcome.result.admissible else outcome.result.kkt.feasibility
            if _is_final(outcome) or _LEAST_PROGRESS * earlier < violation < math.inf:
                break
        return outcome

    def warm(self, request: Request, previous: Outcome, shift: Shift) -> Outcome:
        start = shift.start()
        if not previous.result.admissible or not previous.pieces:
            return self.cold(request, start)
        transcription, solver = self.level(previous.pieces)
        layouts = solver._nlp.names.variables, solver._nlp.names.constraints
        multipliers = tuple(shift.multipliers(layout.shapes, transcription.times) for layout in layouts)
        names = [f"{name} margins" for name, rows in self._between.items() if not rows.is_proven]
        margins = {name: shift.columns(previous.result[name], shift.system.middles) for name in names}
        with_margins = request._replace(parameters=request.parameters | margins)
        outcome = self._tightened(with_margins, previous.pieces, start, multipliers)
        return outcome if _is_final(outcome) else after(outcome, self.cold(request, start))

    def _tightened(self, request: Request, pieces: int, start: Any, multipliers: Any) -> Outcome:
        """Solve, and widen the margins wherever the dense check fails."""
        steps = 0
        for _ in range(_TIGHTENINGS):
            start = result = self._run(request, pieces, start, multipliers)
            steps, multipliers = steps + result.newton_steps, None
            failures = self._failures(result, pieces) if result.admissible else {}
            if not failures or result.status in STOPPED or not all(np.isfinite(m).all() for m in failures.values()):
                break
            wider = {f"{name} margins": margins for name, margins in failures.items()}
            request = request._replace(parameters=request.parameters | wider)
        verdicts = {
            name: "unmet" if name in failures or not result.admissible else "proven" if rows.is_proven else "checked"
            for name, rows in self._between.items()
        }
        status = Status.STALLED if failures and result.status not in STOPPED else result.status
        return Outcome(result, pieces, steps, verdicts, status)

    def _run(self, request: Request, pieces: int, start: Any, multipliers: Any, verbose: bool | None = None) -> Result:
        solver = self.level(pieces)[1]
        remaining = max(request.deadline - perf_counter(), 0.0)
        return solver.solve(
            start, request.parameters, remaining, request.callback, multipliers=multipliers, verbose=verbose
        )

    def _failures(self, result: Result, pieces: int) -> dict[str, Array]:
        """Return wider margins for each sampled constraint that fails the dense check."""
        sampled = {name: rows for name, rows in self._between.items() if not rows.is_proven}
        failures, dense = {}, {}
        for name, rows in sampled.items():
            system = self._owners[name]
            if system not in dense:
                nodes = nodes_of(system, result)
                dense[system] = nodes, inspection.spread_points(nodes)
            nodes, points = dense[system]
            excess = evaluate(rows.sampled, points, nodes.constants)
            if (fails := rows.in_window(system, inspection.worst_by_interval(excess)) > self.tolerance).any():
                coarse = inspection.spread_points(nodes, 2 * pieces * system.statement.subdivisions)
                samples = evaluate(rows.sampled, coarse, nodes.constants)
                # The contact tends to slide to the next interval, so that gets its margin at once.
                is_near = binary_dilation(fails, np.ones((1, 3)))
                needed = np.where(is_near, _HEADROOM * inspection.bulges(excess, samples), 0)
                failures[name] = np.maximum((1 + fails) * result[f"{name} margins"], needed)
        return failures


def _is_final(outcome: Outcome) -> bool:
    return outcome.status in STOPPED or "unmet" not in outcome.between_nodes.values()


def after(earlier: Outcome, later: Outcome) -> Outcome:
    return later._replace(newton_steps=earlier.newton_steps + later.newton_steps)

"""The problem on one set of meshes, with its solver."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple

from innerconvex.reporting.status import Status
from innerconvex.result import Iterate
from innerconvex.solver import Solver
from innerconvex.solving.idle_options import without_warning
from innerconvex.trajectory.dynamics.assembly import Assembly, nodes_of
from innerconvex.trajectory.paths import inspection
from innerconvex.trajectory.result import Outcome
from innerconvex.trajectory.solving.shifting import Block, Shift, shift_table
from innerconvex.trajectory.transcribing.transcription import transcribe

BUILDING = threading.RLock()  # so that threads which share a solver analyse each problem once
STOPPED = (Status.TIME_LIMIT, Status.INTERRUPTED, Status.UNBOUNDED, Status.INVALID_NUMBER)


class Request(NamedTuple):
    parameters: dict[str, Any]
    deadline: float
    callback: Callable[[Iterate], object] | None
    may_explore: bool = True


class Refinement:
    def __init__(self, assembly: Assembly, options: dict[str, Any]) -> None:
        self.assembly = assembly
        problem, self.times, _ = transcribe(assembly)
        with without_warning():
            self.solver = Solver(problem, **options)
        self.tolerance = self.solver._options["feasibility_tolerance"]

    @cached_property
    def shift_table(self) -> dict[str, Block]:
        (system,) = self.assembly.systems
        return shift_table(system, self.times)

    def solved(self, request: Request, start: Any = None, multipliers: Any = None) -> Outcome:
        remaining = max(request.deadline - perf_counter(), 0.0)
        result = self.solver._solve(
            start, request.parameters, remaining, request.callback, multipliers, None, request.may_explore
        )
        verdicts = result.between_nodes
        if result.admissible:
            verdicts |= dict.fromkeys(self._missed(result), "unmet")
        is_spoilt = result.admissible and "unmet" in verdicts.values() and result.status not in STOPPED
        return Outcome(result, 1, result.newton_steps, verdicts, Status.STALLED if is_spoilt else result.status)

    def warm(self, request: Request, previous: Outcome, shift: Shift) -> Outcome:
        start, names = shift.start(self.shift_table), self.solver._nlp.names
        if not previous.result.admissible:
            return self.solved(request, start)
        layouts = names.variables, names.constraints
        multipliers = tuple(shift.multipliers(self.shift_table, own.shapes) for own in layouts)
        outcome = self.solved(request, start, multipliers)
        if outcome.status in STOPPED or "unmet" not in outcome.between_nodes.values():
            return outcome
        cold = self.solved(request, start)
        return cold._replace(newton_steps=outcome.newton_steps + cold.newton_steps)

    def _missed(self, result: Any) -> list[str]:
        """Where parameters enter linear dynamics, the runtime checks a fit, which a stiff path may escape."""
        names = []
        for system in self.assembly.systems:
            guarded = [system.name(name) for name, condition in system.conditions.items() if condition.between_nodes]
            if guarded and system.flow.transition is not None and system.flow.transition.is_symbolic:
                violations = inspection.violations(nodes_of(system, result))
                names += [name for name in guarded if violations.get(name, 0) > self.tolerance]
        return names

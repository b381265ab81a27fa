"""What a controller's step returns. Fields are decoded on use, which keeps a step cheap."""

from __future__ import annotations

from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from innerconvex.control.loop import Loop
from innerconvex.model.names import Array
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.trajectory.result import Outcome, TrajectoryResult

_BASIS, _STATUS, _IS_FINAL, _REFUSED, _AGE, _REMAINING, _TIME, _FIELDS = range(8)
_STATUSES = list(Status)
# A step's numbers, its solve's report and history, whether that gave a plan, and whether it was interrupted.
Solve = tuple[bytearray, tuple[bytes, bytes] | None, bool, bool]


class Basis(StrEnum):
    """What a control rests on."""

    NO_PLAN = "no_plan"
    """Nothing: there is no control."""
    EARLIER_PLAN = "earlier_plan"
    """A plan that was admissible when it was made, corrected by feedback."""
    NEW_PLAN = "new_plan"
    """An admissible plan from this step's measurement."""


_BASES = list(Basis)


class Command:
    """One step's control and what it rests on. `command[name]` reads one control."""

    def __init__(self, loop: Loop, step: Solve, planned: Solve | None) -> None:
        self._loop, self._step, self._planned = loop, step, planned
        self._numbers = memoryview(step[0]).cast("d")

    @property
    def basis(self) -> Basis:
        """What the control rests on."""
        return _BASES[int(self._numbers[_BASIS])]

    @property
    def control(self) -> Array | None:
        """All controls, flat, to hold for one period. None if there is no plan."""
        return self._read(0, self._loop.controls.size) if self._numbers[_BASIS] else None

    def __getitem__(self, name: str) -> Any:
        layout = self._loop.controls
        if name not in layout.shapes:
            raise KeyError(f"no control is named {name!r}; the names are {list(layout.shapes)}")
        if (control := self.control) is None:
            raise LookupError(self.message)
        values = control[layout.slices[name]]
        return values if len(values) > 1 else float(values[0])

    @property
    def gains(self) -> Array:
        """How much each control (rows) is corrected for each state's deviation from the plan. Zero without feedback."""
        controls, states = self._loop.controls.size, self._loop.states.size
        return self._read(controls, controls * states).reshape(controls, states)

    @property
    def age(self) -> float:
        """How far along its plan the control is. NaN if there is none."""
        return self._numbers[_AGE]

    @property
    def remaining(self) -> float:
        """How much of the plan is left."""
        return self._numbers[_REMAINING]

    @property
    def is_final(self) -> bool:
        """Whether a shrinking horizon has become too short to plan on, so that the last plan is flown to its end."""
        return bool(self._numbers[_IS_FINAL])

    @property
    def status(self) -> str:
        """The `Status` of this step's solve, or `"invalid_input"` if the step was refused."""
        return "invalid_input" if self._numbers[_REFUSED] >= 0 else _STATUSES[int(self._numbers[_STATUS])]

    @property
    def time(self) -> float:
        """Seconds in the runtime: for the shift, the solve and the gains."""
        return self._numbers[_TIME]

    @cached_property
    def result(self) -> Result | None:
        """This step's solve, admissible or not. None if there was none."""
        return self._result_of(self._step)

    @cached_property
    def plan(self) -> TrajectoryResult | None:
        """The plan that the control rests on. Its time is zero where `age` is."""
        if not self._numbers[_BASIS] or self._planned is None or not (result := self._result_of(self._planned)):
            return None
        outcome = Outcome(result, 1, result.newton_steps, result.between_nodes, result.status)
        return TrajectoryResult([self._loop.system], outcome)

    @property
    def message(self) -> str:
        """What the control rests on, and why there is no new plan."""
        if self.basis is Basis.NEW_PLAN:
            return "The control rests on a new admissible plan."
        loop, refused = self._loop, int(self._numbers[_REFUSED])
        if refused >= 0:
            is_state = refused < loop.states.size
            label = loop.states.label(refused) if is_state else loop.names.parameters.label(refused - loop.states.size)
            cause = f"The step was refused, as {'the state' if is_state else 'the parameter'} {label} is not finite."
        elif self.is_final:
            cause = "The horizon is too short to plan on."
        else:
            cause = self.result.message if self.result else "The step was given no time."
        if self.basis is Basis.NO_PLAN:
            return f"There is no plan, and so no control. {cause}"
        return f"The control rests on a plan that is {self.age:g} old and lasts {self.remaining:g} more. {cause}"

    def __repr__(self) -> str:
        return f"Command({self.basis}, control={self.control}, status={self.status}, remaining={self.remaining:.6g})"

    def _read(self, first: int, count: int) -> Array:
        return np.frombuffer(self._step[0][8 * (_FIELDS + first) : 8 * (_FIELDS + first + count)])

    def _result_of(self, step: Solve) -> Result | None:
        parameters = bytes(step[0][len(step[0]) - 8 * self._loop.names.parameters.size :])
        return step[1] and Result(self._loop.solver._context, *step[1], parameters)

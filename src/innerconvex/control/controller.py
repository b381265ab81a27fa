"""The controller. Its logic is the runtime's, and so the same in an export."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from os import PathLike
from typing import Any, Self

import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.control.command import Command, Solve
from innerconvex.control.loop import Loop
from innerconvex.model.names import Array, Layout, flattened
from innerconvex.result import Result
from innerconvex.runtime import _native
from innerconvex.solving.options import seconds_of
from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.stating.inputs import is_number


class Controller:
    """Replans a trajectory from the measured state in every period, and falls back on the earlier plan.

    The measured state replaces the trajectory's own start. A fixed duration is a receding horizon. A free duration or a
    `duration_parameter` shrinks, and the second counts from the first step.

    Args:
        trajectory: The plan to make, of which the controller takes a snapshot.
        period: The time between steps. By default it is the first interval.
        delay: The time from a measurement until its control acts. The plan starts at the state predicted for then.
        feedback: Whether each new plan gets gains, which correct the control until the next one.
        **options: Those of `Solver`. `max_newton_steps` is a deadline that gives the same flight on every machine.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        period: float | None = None,
        *,
        delay: float = 0.0,
        feedback: bool = True,
        **options: Any,
    ) -> None:
        if not isinstance(trajectory, Trajectory):
            raise TypeError(f"trajectory must be a Trajectory, not {type(trajectory).__name__}")
        outline = trajectory._outline()
        period = outline.phases[0].grid[1] if period is None else period
        if not is_number(period) or period <= 0:
            raise ValueError(f"period must be a positive number, not {period!r:.60}")
        if not is_number(delay) or delay < 0:
            raise ValueError(f"delay must be a number that is not negative, not {delay!r:.60}")
        self._begin(Loop(outline, float(period), float(delay), bool(feedback), options))
        self._loop.solver._warn_of_idle_options()

    def _begin(self, loop: Loop) -> None:
        self._loop, self._lock = loop, threading.Lock()
        self._forget()

    def _forget(self) -> None:
        self._memory, self._kept = bytearray(8 * self._loop.size), bytearray(self._loop.defaults.tobytes())
        self._planned: Solve | None = None

    @property
    def period(self) -> float:
        """The time between steps."""
        return self._loop.period

    def step(self, state: Any, parameters: Any = None, time_limit: float | None = None) -> Command:
        """Return the control for the next period. Call it once in every period, also when there is nothing to solve.

        A state or parameter that is NaN or infinite refuses the step, which then follows the earlier plan.

        Args:
            state: The measurement, flat or by name.
            parameters: Flat or by name. Those left out keep their values, and those of the start are ignored.
            time_limit: Seconds for the step. With zero, nothing is solved.
        """
        loop, limit = self._loop, math.inf if time_limit is None else time_limit
        if type(limit) is not float or not limit >= 0:
            limit = seconds_of(limit)
        with self._lock:
            if self._planned is None:
                self._require_values(parameters)
            step = _native.control(loop.binding, self._memory, self._kept, state, parameters, limit)
            if step is None:
                state, parameters = packed(loop.states, state, "state"), self._updated(parameters)
                step = _native.control(loop.binding, self._memory, self._kept, state, parameters, limit)
                assert step is not None
            _, _, has_planned, is_interrupted = step
            self._planned = planned = step if has_planned else self._planned
            command = Command(loop, step, planned)
            if loop.solver._checked.is_pending:
                self._require_faithful(command.result)
        if is_interrupted:
            raise KeyboardInterrupt  # the solver caught it, and a loop must not fly on
        return command

    def _require_faithful(self, result: Result | None) -> None:
        try:
            if result is not None:
                self._loop.solver._checked.require_faithful(result, "a controller")
        except ModelError:
            self._forget()  # no later step may follow that plan
            raise

    def control_at(self, elapsed: float, state: Any = None) -> Array | None:
        """Return the control between steps, or None if the plan does not reach so far.

        Args:
            elapsed: The time since the last step's control began to act.
            state: The state at that time, for feedback. One that is not finite is ignored.
        """
        if not is_number(elapsed) or elapsed < 0:
            raise ValueError(f"elapsed must be a number that is not negative, not {elapsed!r:.60}")
        measured = None if state is None else packed(self._loop.states, state, "state").tobytes()
        with self._lock:
            control = _native.control_between(self._loop.handle, self._memory, elapsed, measured)
        return None if control is None else np.frombuffer(control).copy()

    def reset(self) -> None:
        """Forget the plan, the time and the parameters that steps have set."""
        with self._lock:
            self._forget()

    def fresh(self) -> Self:
        """Return another controller that has taken no step. It needs no new analysis."""
        other = object.__new__(type(self))
        other._begin(self._loop)
        return other

    def export(self, folder: str | PathLike[str], *, prefix: str = "solver", parameters: Any = None) -> Result:
        """Do as `Solver.export` does, and add the controller's functions to the C project."""
        from innerconvex.export.project import Looped

        loop = self._loop
        looped = Looped(loop.states, loop.controls, loop.program, loop.tables, loop.numbers, loop.size, loop.lasting)
        return loop.solver._export(folder, prefix, parameters, None, False, looped)

    def __reduce__(self) -> Any:
        raise TypeError("a Controller cannot be pickled; build it again from its trajectory, or use `fresh` for a copy")

    def _updated(self, parameters: Any) -> Array:
        layout = self._loop.parameters
        return packed(layout, {} if parameters is None else parameters, "parameters", self._parameters[: layout.size])

    @property
    def _parameters(self) -> Array:
        return np.frombuffer(self._kept)

    def _require_values(self, given: Any) -> None:
        """A parameter that was never given is a mistake in the program, and not a bad measurement."""
        if given is None or isinstance(given, Mapping):
            parts, values = self._loop.parameters.slices.items(), self._parameters
            if missing := [name for name, part in parts if name not in (given or ()) and np.isnan(values[part]).any()]:
                raise ValueError(f"missing parameters: give a value for {', '.join(map(repr, missing))}")


def packed(layout: Layout, values: Any, what: str, defaults: Array | None = None) -> Array:
    """Like `Layout.pack`, but it leaves numbers that are not finite to the runtime."""
    if not isinstance(values, Mapping):
        return flattened(values, (layout.size,), what)
    if unknown := [name for name in values if name not in layout.shapes]:
        raise ValueError(f"{what} has no entry named {unknown[0]!r}; the names are {list(layout.shapes)}")
    if defaults is None and (missing := [name for name in layout.shapes if name not in values]):
        raise ValueError(f"missing {what}: give a value for {', '.join(map(repr, missing))}")
    flat = np.zeros(layout.size) if defaults is None else defaults.copy()
    for name, value in values.items():
        flat[layout.slices[name]] = flattened(value, layout.shapes[name], f"{what} {name!r}")
    return flat

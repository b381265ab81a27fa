"""Moves a simulated state through a time in which one control is held."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from innerconvex.control.controller import packed
from innerconvex.control.loop import Loop
from innerconvex.model.names import Array, Layout
from innerconvex.trajectory.dynamics import radau
from innerconvex.trajectory.solving.refinement import BUILDING

Dynamics = Callable[[float, dict[str, Any], dict[str, Any]], Mapping[str, Any]]
_STEPS = 4  # in each period or interval, whichever is shorter
_MODELS: WeakKeyDictionary[Loop, list[ca.Function]] = WeakKeyDictionary()
_MOST_HALVINGS = 4  # of a substep whose knots do not settle


def by_name(layout: Layout, values: Array) -> dict[str, Any]:
    """Split the last axis. A single entry loses it."""
    parts = {name: values[..., part] for name, part in layout.slices.items()}
    return {name: part if part.shape[-1] > 1 else part[..., 0][()] for name, part in parts.items()}


def _steps_in_period(loop: Loop) -> int:
    return 1 if loop.system.is_discrete else _STEPS * math.ceil(loop.period / loop.system.lengths.min() - 1e-9)


def _models_of(loop: Loop) -> list[ca.Function]:
    """Return the functions that `ModelPlant` calls. The caller holds the lock for building.

    The first takes the state, the control, the plan's variables with the true parameters, and the first and last time.
    It gives the last point, or under collocation the first, with its slopes. The others take the motion's unknowns and
    parameters, and give its point and its Newton system.
    """
    if loop not in _MODELS:
        (unknowns, given, outputs), size = loop.motion, loop.system.point.numel()
        step, newton = (
            ca.Function("step", [unknowns, given], [ca.densify(result)])
            for result in (outputs["result_slot"][:size], outputs["newton_slot"])
        )
        state, control, times = (ca.SX.sym("given", count) for count in (loop.states.size, loop.controls.size, 2))
        entries, first = loop.tables.arrays["state_entry"].tolist(), loop.system.x.numel()
        count = _steps_in_period(loop) * loop.stepper.substeps
        slopes, point = outputs["slope_slot"][:, 0], outputs["left_slot"][:, 0]
        slopes[first : first + control.numel()] = 0
        point += times[0] * slopes
        point[entries], point[first : first + control.numel()], point[-1] = state, control, times[0]
        for _ in range(0 if loop.stepper.collocated else count):
            point = step(ca.vertcat(point, slopes, (times[1] - times[0]) / count, 1), given)
        held = ca.Function("plant", [state, control, given, times], [ca.densify(ca.vertcat(point, slopes))])
        _MODELS[loop] = [held, step, newton]
    return _MODELS[loop]


class _Buffered:
    """A function of arrays, which one thread may call without creating any of CasADi's objects."""

    def __init__(self, function: ca.Function) -> None:
        (self._buffer, self._run), self._size = function.buffer(), function.numel_out(0)

    def __call__(self, *arguments: Array) -> Array:
        result = np.empty(self._size)
        for index, values in enumerate(arguments):
            self._buffer.set_arg(index, values.data)
        self._buffer.set_res(0, result.data)
        self._run()
        return result


class ModelPlant:
    """The controller's own dynamics and scheme, with other parameters and shorter steps."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        with BUILDING:
            self._held, self._step, self._newton = map(_Buffered, _models_of(loop))

    def moved(self, state: Array, control: Array, given: Array, _: float, times: tuple[float, float]) -> Array:
        loop = self._loop
        point, slopes = self._held(state, control, given, np.array(times)).reshape(2, -1)
        count = _steps_in_period(loop) * loop.stepper.substeps
        for _substep in range(count if loop.stepper.collocated else 0):
            point = self._collocated(point, slopes, (times[1] - times[0]) / count, given, _MOST_HALVINGS)
        return point[loop.tables.arrays["state_entry"]]

    def _collocated(self, point: Array, slopes: Array, length: float, given: Array, halvings: int) -> Array:
        first = point[self._loop.stepper.collocated]
        unknowns = np.concatenate([point, slopes, [length, 1], first, first, first, first])
        if radau.settle(lambda: self._newton(unknowns, given), unknowns[-3 * len(first) :]) or not halvings:
            return self._step(unknowns, given)
        for _ in range(2):
            point = self._collocated(point, slopes, length / 2, given, halvings - 1)
        return point


class OwnPlant:
    """The user's function, integrated by Runge-Kutta's method."""

    def __init__(self, loop: Loop, dynamics: Dynamics) -> None:
        self._loop, self._dynamics = loop, dynamics

    def moved(self, state: Array, control: Array, _: Array, now: float, times: tuple[float, float]) -> Array:
        loop, count = self._loop, _steps_in_period(self._loop)
        controls, step = by_name(loop.controls, control), (times[1] - times[0]) / count

        def rate(time: float, at: Array) -> Array:
            return packed(loop.states, self._dynamics(time, by_name(loop.states, at), controls), "the plant's rates")

        if loop.system.is_discrete:
            return rate(now, state)
        for time in now + times[0] + step * np.arange(count):
            rates = [rate(time, state)]
            for share in (0.5, 0.5, 1):
                rates.append(rate(time + share * step, state + share * step * rates[-1]))
            state = state + step / 6 * (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3])
        return state

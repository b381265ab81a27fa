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
from innerconvex.trajectory.refinement import BUILDING

Dynamics = Callable[[float, dict[str, Any], dict[str, Any]], Mapping[str, Any]]
_STEPS = 4  # in each period or interval, whichever is shorter
_MODELS: WeakKeyDictionary[Loop, ca.Function] = WeakKeyDictionary()


def by_name(layout: Layout, values: Array) -> dict[str, Any]:
    """Split the last axis. A single entry loses it."""
    parts = {name: values[..., part] for name, part in layout.slices.items()}
    return {name: part if part.shape[-1] > 1 else part[..., 0][()] for name, part in parts.items()}


def _steps_in_period(loop: Loop) -> int:
    return 1 if loop.system.is_discrete else _STEPS * math.ceil(loop.period / loop.system.lengths.min() - 1e-9)


def _model_of(loop: Loop) -> ca.Function:
    """(state, control, the plan's variables and the true parameters, first and last time) -> state"""
    with BUILDING:
        if loop not in _MODELS:
            (unknowns, given, outputs), size = loop.motion, loop.system.point.numel()
            step = ca.Function("step", [unknowns, given], [outputs["result_slot"][:size]])
            state, control, times = (ca.SX.sym("given", count) for count in (loop.states.size, loop.controls.size, 2))
            entries, first = loop.tables.arrays["state_entry"].tolist(), loop.system.x.numel()
            count = _steps_in_period(loop)
            slopes, point = outputs["slope_slot"][:, 0], outputs["left_slot"][:, 0]
            slopes[first : first + control.numel()] = 0
            point += times[0] * slopes
            point[entries], point[first : first + control.numel()], point[-1] = state, control, times[0]
            for _ in range(count):
                point = step(ca.vertcat(point, slopes, (times[1] - times[0]) / count), given)
            _MODELS[loop] = ca.Function("plant", [state, control, given, times], [ca.densify(point[entries])])
        return _MODELS[loop]


class ModelPlant:
    """The controller's own dynamics, with other parameters and shorter steps."""

    def __init__(self, loop: Loop) -> None:
        with BUILDING:
            self._buffer, self._run = _model_of(loop).buffer()

    def moved(self, state: Array, control: Array, given: Array, _: float, times: tuple[float, float]) -> Array:
        arguments, later = (state, control, given, np.array(times)), np.empty(len(state))
        for index, values in enumerate(arguments):
            self._buffer.set_arg(index, values.data)
        self._buffer.set_res(0, later.data)
        self._run()
        return later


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

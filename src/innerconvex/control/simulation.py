"""Flies a controller against a plant that may differ from its model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any

import numpy as np

from innerconvex.control.command import Basis, Command
from innerconvex.control.controller import Controller, packed
from innerconvex.control.flight import Flight
from innerconvex.control.loop import Loop
from innerconvex.control.plant import Dynamics, ModelPlant, OwnPlant
from innerconvex.model.names import Array
from innerconvex.studies.jobs import usable_cores
from innerconvex.trajectory.stating.inputs import is_number

_WHOLE = 1e-9  # of a period


def simulate(
    controller: Controller,
    duration: float,
    start: Any = None,
    *,
    parameters: Any = None,
    truth: Any = None,
    dynamics: Dynamics | None = None,
    noise: Any = 0,
    disturbance: Any = 0,
    time_limit: float | Callable[[float], float | None] | None = None,
    seed: int = 0,
) -> Flight:
    """Fly a fresh copy of the controller. The flight ends early once a shrinking horizon has been flown.

    The plant rests until the first control acts. If a later step has none, it holds the last one.

    Args:
        controller: It is left as it is.
        duration: Of the flight.
        start: The state, flat or by name. By default it is the trajectory's own start.
        parameters: What each step is told, or a function from the time to that.
        truth: The parameters in which the plant differs from that, by name, or a function from the time to those.
        dynamics: A plant of your own: a function of the time, the states and the controls that returns the rates. The
            last three are by name. In discrete time it returns the next states.
        noise: The standard deviation of each state's measurement, flat or by name.
        disturbance: Likewise, of a random walk that is added to each state, after one unit of time.
        time_limit: For each step, or a function from the time to that.
        seed: Of the noise and the disturbance.
    """
    if not isinstance(controller, Controller):
        raise TypeError(f"controller must be a Controller, not {type(controller).__name__}")
    if not is_number(duration) or duration <= 0:
        raise ValueError(f"duration must be a positive number, not {duration!r:.60}")
    if dynamics is not None and not callable(dynamics):
        raise TypeError(f"dynamics must be a function, not {type(dynamics).__name__}")
    if dynamics is not None and truth is not None:
        raise ValueError("give either `truth` for the controller's own model, or `dynamics`, but not both")
    own, loop, generator = controller.fresh(), controller._loop, np.random.default_rng(seed)
    plant = ModelPlant(loop) if dynamics is None else OwnPlant(loop, dynamics)
    deviations = np.array([_deviations(loop, noise, "noise"), _deviations(loop, disturbance, "disturbance")])
    deviations[1] *= math.sqrt(loop.period)
    states, commands = [loop.states.pack({} if start is None else start, "start", loop.start)], list[Command]()
    held, applied, variables = list[Array | None](), [], np.zeros(0)
    for number in range(math.ceil(duration / loop.period - _WHOLE)):
        now, (error, push) = number * loop.period, deviations * generator.standard_normal(deviations.shape)
        command = own.step(states[-1] + error, _at(parameters, now), _at(time_limit, now))
        if command.is_final and command.basis is Basis.NO_PLAN and (not held or _has_landed(commands, loop)):
            break
        commands.append(command)
        held.append(held[-1] if held and command.control is None else command.control)
        if command.basis is Basis.NEW_PLAN and command.result:
            variables = command.result.x
        true_parameters = own._parameters.copy()
        if truth is not None:
            told = true_parameters[: loop.parameters.size]
            told[:] = packed(loop.parameters, _at(truth, now), "truth", told)
        state, given = states[-1], np.concatenate([variables, true_parameters])
        for back, times in _holds(loop):
            control = held[-1 - back] if back < len(held) else None
            state = state if control is None else plant.moved(state, control, given, now, times)
        if not np.isfinite(state).all():
            raise FloatingPointError(f"the plant's state is not finite after time {now:g}")
        applied.append(np.full(loop.controls.size, np.nan) if control is None else control)
        states.append(state + push)
    return Flight(loop, np.array(states), np.reshape(applied, (len(commands), loop.controls.size)), commands)


def simulate_batch(
    controller: Controller,
    duration: float,
    cases: int | Iterable[Mapping[str, Any]],
    *,
    summary: Callable[[Flight], Any] | None = None,
    workers: int | None = None,
    **common: Any,
) -> list[Any]:
    """Return a flight for each case, in order. Without a time limit they do not depend on the workers.

    Args:
        controller: For all flights.
        duration: Of each.
        cases: Their number, or for each the arguments of `simulate` that are its own. Its seed is by default its index.
        summary: Turns each flight into what is kept of it, as its plans take much memory.
        workers: The number of threads, by default one for each core.
        **common: The arguments of `simulate` that all share.
    """
    if isinstance(cases, Mapping | bool):
        raise TypeError(f"cases must be a number or a sequence of mappings, not {type(cases).__name__}")
    if isinstance(cases, Integral) and int(cases) < 0:
        raise ValueError(f"the number of cases must not be negative, not {cases}")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise ValueError(f"workers must be a positive number of threads, not {workers!r:.60}")
    listed = [{}] * int(cases) if isinstance(cases, int | Integral) else list(cases)

    def flown(number: int) -> Any:
        try:
            flight = simulate(controller, duration, **({"seed": number} | common | dict(listed[number])))
        except Exception as error:
            error.add_note(f"in case {number} of the batch")
            raise
        return flight if summary is None else summary(flight)

    executor = ThreadPoolExecutor(workers or usable_cores())
    try:
        return list(executor.map(flown, range(len(listed))))
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def _at(value: Any, time: float) -> Any:
    return value(time) if callable(value) else value


def _deviations(loop: Loop, values: Any, what: str) -> Array:
    deviations = loop.states.pack(values, what, np.zeros(loop.states.size))
    if (deviations < 0).any():
        raise ValueError(f"{what} must not be negative")
    return deviations


def _holds(loop: Loop) -> list[tuple[int, tuple[float, float]]]:
    """Return how many steps back each control that acts in a period was given, with its first and last time."""
    whole, part = divmod(loop.delay + _WHOLE * loop.period, loop.period)
    later = (int(whole), (part if part > 2 * _WHOLE * loop.period else 0.0, loop.period))
    return [(later[0] + 1, (0.0, part)), later] if later[1][0] else [later]


def _has_landed(commands: list[Command], loop: Loop) -> bool:
    """Whether the last plan's controls have all acted."""
    waiting = int(loop.delay / loop.period + 0.5)
    return len(commands) >= waiting and all(c.basis is Basis.NO_PLAN for c in commands[len(commands) - waiting :])

"""A flight as one HTML page. `replay.html` draws it."""

from __future__ import annotations

import html
import json
from collections.abc import Callable
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

from innerconvex.control.command import Basis, Command
from innerconvex.control.loop import Loop
from innerconvex.model.names import Array, numbers

_DIGITS = 5


class Flown(NamedTuple):
    """What a replay shows of a flight."""

    loop: Loop
    times: Array
    signals: dict[str, Array]
    commands: list[Command]


def page_of(flight: Flown, position: str | None, obstacles: Callable[[float], Any] | None, title: str) -> str:
    if not flight.commands:
        raise ValueError("the flight has no steps to replay")
    planar = [name for name, (size,) in flight.loop.states.shapes.items() if size > 1]
    if position is not None and position not in planar:
        raise ValueError(f"position must name a state with at least two entries, one of {planar}, not {position!r:.60}")
    plans, steps = [], []
    for command, time in zip(flight.commands, flight.times, strict=False):
        if command.basis is Basis.NEW_PLAN and (plan := command.plan):
            signals = {name: _columns(plan[name]) for name in flight.signals}
            plans.append({"times": _short(time + flight.loop.delay + plan.times), "signals": signals})
        number = None if command.basis is Basis.NO_PLAN else len(plans) - 1
        steps.append(
            {"basis": command.basis, "plan": number, "message": command.message, "ms": round(1e3 * command.time, 3)}
        )
    record = {
        "times": _short(flight.times),
        "period": flight.loop.period,
        "signals": [[name, _columns(values)] for name, values in flight.signals.items()],
        "position": position or next(iter(planar), None),
        "obstacles": [_circles(obstacles(time)) for time in flight.times[:-1].tolist()] if obstacles else None,
        "plans": plans,
        "steps": steps,
    }
    data = json.dumps(record, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    template = Template((Path(__file__).parent / "replay.html").read_text("utf-8"))
    return template.substitute(title=html.escape(str(title)), data=data)


def _short(values: Array) -> list[float | None]:
    return [float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None for value in values.tolist()]


def _columns(values: Array) -> list[list[float | None]]:
    return [_short(column) for column in np.reshape(values, (len(values), -1)).T]


def _circles(rows: Any) -> list[list[float | None]]:
    circles = np.atleast_2d(numbers(rows, "obstacles"))
    if circles.size and (circles.shape[1:] != (3,) or not np.isfinite(circles).all() or (circles[:, 2] < 0).any()):
        raise ValueError("obstacles must give finite rows of x, y and a radius that is not negative")
    return [_short(circle) for circle in circles if circle.size]

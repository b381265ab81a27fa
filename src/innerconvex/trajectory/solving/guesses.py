"""Reads the guess that a user hands to a solve: a path, a saved one, or arrays."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from innerconvex.model.names import Array, flattened, numbers
from innerconvex.trajectory.paths.leg import Leg
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.solving.starts import Sampler, Source
from innerconvex.trajectory.stating.statement import DURATION, Outline, Statement
from innerconvex.trajectory.storage import FORMAT, load_json


def source_of(guess: Any, outline: Outline) -> Source:
    if isinstance(guess, str | PathLike):
        guess = load_json(guess)
    if not isinstance(guess, TrajectoryResult | Mapping):
        raise TypeError(f"guess must be a path, a file's name or arrays by name, not {type(guess).__name__}")
    source = Source({}, {})
    if isinstance(guess, TrajectoryResult):
        _add_path(source, guess, outline)
    elif isinstance(guess.get("format"), str) and guess["format"] == FORMAT:
        _add_record(source, guess, outline)
    else:
        _add_arrays(source, guess, outline)
        return source
    if not source.samplers:
        raise ValueError("the guess has none of this trajectory's phases, states and controls")
    return source


def _add_path(source: Source, path: TrajectoryResult, outline: Outline) -> None:
    legs = {leg.system.statement.phase: leg for leg in path._legs}
    for phase in outline.phases:
        leg = path._legs[0] if len(legs) == len(outline.phases) == 1 else legs.get(phase.phase)
        theirs = leg.system.statement.signals if leg else {}
        if leg and (names := [name for name in theirs if name in phase.signals]):
            for name in names:
                _require_size(phase, name, theirs[name].symbol.numel())
            source.samplers[phase.phase] = _along(leg, names, leg.system.grid[-1] / phase.grid[-1])
            variables = {name: path.result[leg.system.name(name)] for name in leg.system.statement.variables}
            _add_variables(source, phase, variables | {DURATION: leg.duration})


def _along(leg: Leg, names: list[str], scale: float) -> Sampler:
    def sampled(times: Array) -> dict[str, Array]:
        values = leg.on_grid(times * scale)
        return {name: values[name] for name in names}

    return sampled


def _add_record(source: Source, record: Mapping[str, Any], outline: Outline) -> None:
    for phase in outline.phases:
        part = record.get("phases", {}).get(phase.phase) if phase.phase else record
        if part and (signals := {name: rows for name, rows in part["signals"].items() if name in phase.signals}):
            _add_rows(source, phase, signals, part["time"], part.get("hold") == "zero")
            _add_variables(source, phase, part["variables"])


def _add_arrays(source: Source, given: Mapping[str, Any], outline: Outline) -> None:
    if outline.phases[0].phase:
        shared = [name for name in outline.variables() if "." not in name]
        _require_names(given, [*(phase.phase for phase in outline.phases), *shared])
        _add_variables(source, outline.phases[0], {name: given[name] for name in shared if name in given})
    for phase in outline.phases:
        own = given.get(phase.phase, {}) if phase.phase else given
        if not isinstance(own, Mapping):
            raise TypeError(f"the guess of phase {phase.phase!r} must be arrays by name, not {type(own).__name__}")
        _require_names(own, [*phase.signals, *(name for name in phase.variables if "." not in name), "time"])
        signals = {name: rows for name, rows in own.items() if name in phase.signals}
        _add_rows(source, phase, signals, own.get("time"), not phase.is_first_order)
        _add_variables(source, phase, own)


def _add_rows(source: Source, phase: Statement, signals: Mapping[str, Any], time: Any, is_held: bool) -> None:
    times = phase.grid
    if time is not None:
        times = numbers(time, "the guess's time")
        if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise ValueError("the guess's time must be two or more finite times that rise")
        _add_variables(source, phase, {DURATION: times[-1] - times[0]})
        times = (times - times[0]) * (phase.grid[-1] / (times[-1] - times[0]))
    tables = {name: _rows_of(phase, name, rows, len(times), time is None) for name, rows in signals.items()}

    def sampled(wanted: Array) -> dict[str, Array]:
        before = np.searchsorted(times, wanted, side="right") - 1
        return {
            name: rows[before]
            if is_held and phase.signals[name].is_control
            else np.column_stack([np.interp(wanted, times, column) for column in rows.T])
            for name, rows in tables.items()
        }

    source.samplers[phase.phase] = sampled


def _rows_of(phase: Statement, name: str, value: Any, count: int, is_on_nodes: bool) -> Array:
    what, signal = f"the guess of {phase.name(name)!r}", phase.signals[name]
    rows, size = numbers(value, what), signal.symbol.numel()
    if not np.isfinite(rows).all():
        raise ValueError(f"{what} must be finite")
    if rows.ndim == 0 or rows.shape == (size,):
        return np.broadcast_to(rows, (count, size))
    if signal.is_control and not phase.is_first_order and len(rows) == count - 1:  # one for each interval
        rows = np.concatenate([rows, rows[-1:]])
    if len(rows) != count or rows.ndim > 2:
        needed = f"a row for each of the {count} " + ("nodes, or an entry 'time' beside it" if is_on_nodes else "times")
        raise ValueError(f"{what} has shape {rows.shape}, but needs {needed}")
    _require_size(phase, name, rows.size // count)
    return rows.reshape(count, size)


def _add_variables(source: Source, phase: Statement, values: Mapping[str, Any]) -> None:
    for name in phase.variables.keys() & values.keys():
        source.variables[phase.name(name)] = value = values[name]
        if not np.isfinite(flattened(value, phase.variables[name].shape, f"the guess of {phase.name(name)!r}")).all():
            raise ValueError(f"the guess of {phase.name(name)!r} must be finite")


def _require_size(phase: Statement, name: str, size: int) -> None:
    if size != (needed := phase.signals[name].symbol.numel()):
        raise ValueError(f"the guess of {phase.name(name)!r} has {size} entries at each time, but needs {needed}")


def _require_names(given: Mapping[str, Any], names: list[str]) -> None:
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"the guess has an entry {unknown[0]!r}, but the names are {names}")

"""Seeded flights of the gallery's quadrotor, one at a time, and Python's share of a step."""

from __future__ import annotations

import hashlib
import sys
import time

import numpy as np

from benchmarks.support.measuring import print_table
from innerconvex.control import Basis, Command, Controller, simulate
from innerconvex.gallery import quadrotor


def row(controller: Controller, count: int, starved: float) -> list[object]:
    gaps, times, bases, ages = [], [], [], []
    for seed in range(count):
        flight = simulate(controller, quadrotor.DURATION, **quadrotor.scene(seed, starved))
        gaps.append(quadrotor.gaps(flight.times, flight["position"], seed).min())
        times += [command.time for command in flight.commands if command.result]
        bases += [command.basis for command in flight.commands]
        ages.append(np.nanmax([command.age for command in flight.commands]))
    collisions, spread = sum(gap < 0 for gap in gaps), 1e3 * np.percentile(times, [50, 99.9])
    counts = len(bases) - len(times), len(times) - bases.count(Basis.NEW_PLAN), bases.count(Basis.NO_PLAN)
    denied = f"{counts[0]:,} of {len(bases):,}"
    return [denied, collisions, f"{min(gaps):.2f}", *counts[1:], f"{max(ages):.2f}", *spread.round(1)]


def shares(feedback: bool) -> list[object]:
    """Return the median microseconds of a step's parts. Python's is taken three ways, as caches go cold in a solve."""
    controller, scene, parts = quadrotor.controller(feedback=feedback), quadrotor.scene(0), []
    flight, idle = simulate(controller, quadrotor.DURATION, **scene), controller.fresh()
    states = np.hstack([flight[name] for name in ("position", "velocity", "attitude", "spin")])

    def step(own: Controller, state: np.ndarray, told: dict[str, np.ndarray], limit: float) -> tuple[Command, float]:
        began = time.perf_counter()
        command = own.step(state, told, limit)
        return command, time.perf_counter() - began - command.time

    idle.step(states[0])
    for now, state in zip(flight.times, states, strict=True):
        told = scene["parameters"](now)
        command, in_flight = step(controller, state, told, 1.0)
        in_a_row = min(step(idle, state, told, 0.0)[1] for _ in range(3))
        end = time.perf_counter() + command.time
        while time.perf_counter() < end:
            hashlib.pbkdf2_hmac("sha256", b"", b"", 200)
        solving = command.result.timings.total
        parts.append([solving, command.time - solving, in_a_row, in_flight, step(idle, state, told, 0.0)[1]])
    return [feedback, *np.median(1e6 * np.array(parts), axis=0).round().astype(int)]


def main(count: int = 200) -> None:
    controller = quadrotor.controller()
    header = ["Steps given no time", "Collisions", "Least gap (m)", "Solves with no plan", "Steps with no control"]
    header += ["Oldest plan (s)", "Median (ms)", "99.9% (ms)"]
    print_table(header, [row(controller, count, starved) for starved in (0, 0.2) if count])
    print()
    header = ["Feedback", "Solve (µs)", "Rest of the runtime", "Python, steps in a row", "Python, in flight"]
    print_table([*header, "Python, after unrelated work"], [shares(feedback) for feedback in (True, False)])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

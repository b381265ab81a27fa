"""Deadlines, the cost of a call, and memory over many solves, on the flight problem."""

from __future__ import annotations

import sys
from functools import partial

import numpy as np

import innerconvex as ic
from benchmarks.support import peers
from benchmarks.support.measuring import print_table, resident_megabytes, timed
from innerconvex.gallery import flight


def is_admissible(case: peers.Array, x: peers.Array) -> bool:
    return peers.judge(case, flight.path(x)[2])[1] <= 1e-6


def main() -> int:
    solver = ic.Solver(flight.problem())
    cases = flight.random_cases(1000, seed=7)
    typical = np.median([solver.solve(parameters=case).timings.total for case in cases[:50]])
    limits = np.random.default_rng(0).uniform(0, typical, len(cases))
    overshoots, overheads, reached, broken = [], [], 0, 0
    for case, limit in zip(cases, limits, strict=True):
        start = solver.solve(parameters=case, time_limit=0).history[0].x
        seconds, result = timed(partial(solver.solve, start, case, float(limit)))
        overshoots.append(seconds - limit)
        overheads.append(seconds - result.timings.total)
        if any(iterate.admissible for iterate in result.history):
            reached += 1
            broken += not (result.admissible and is_admissible(case, result.x))

    quick, memory = ic.Solver(flight.problem(), tolerance=1e-2), []
    for _ in range(100):
        for case in cases:
            quick.solve(parameters=case).history[-1]
        memory.append(resident_megabytes())
    rows = [
        ["Solves that reached an admissible iterate before a random deadline", f"{reached}/{len(cases)}"],
        ["Of those, results that were not admissible", broken],
        ["Overshoot of the deadline, 99th percentile", f"{1e3 * np.percentile(overshoots, 99):.3f} ms"],
        ["Python's share of a call, median", f"{1e6 * np.median(overheads):.0f} µs"],
        ["Growth of resident memory from 1,000 to 100,000 solves", f"{memory[-1] - memory[0]:.2f} MB"],
    ]
    print_table(["Measure", "Value"], rows)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())

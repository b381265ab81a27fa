"""The price of safety between nodes on the flight problem, judged at 1000 samples in each interval, and among discs."""

from __future__ import annotations

import sys
import time
from functools import partial

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from benchmarks.support import clutter
from benchmarks.support.measuring import print_table, timed
from innerconvex.gallery import flight
from innerconvex.trajectory import TrajectoryResult, TrajectorySolver


def excesses(path: TrajectoryResult) -> tuple[float, float]:
    """Return the depth in the zone's polynomial and the excess thrust, on a spline that SciPy builds."""
    spline = CubicHermiteSpline(path.times, path["position"], path["velocity"])
    times = np.linspace(0, flight.FINAL_TIME, 1000 * (len(path.times) - 1) + 1)
    position, velocity, acceleration = (spline(times, order) for order in range(3))
    force = flight.MASS * acceleration + flight.DRAG * np.linalg.norm(velocity, axis=1, keepdims=True) * velocity
    return -flight.keep_out(position).min(), np.linalg.norm(force, axis=1).max() - flight.MAX_THRUST


def flights(count: int) -> None:
    cases, rows = flight.random_cases(count, seed=0), {}
    for label, between_nodes in (("At the nodes", False), ("Between the nodes", True)):
        solver, records = TrajectorySolver(flight.trajectory(between_nodes=between_nodes), tolerance=1e-4), []
        for case in cases:
            began = time.perf_counter()
            path = solver.solve(case)
            seconds = time.perf_counter() - began
            records.append((path.cost, seconds, *excesses(path)) if path.admissible else (np.nan,) * 4)
        rows[label] = np.array(records).T
    base_cost, base_seconds = rows["At the nodes"][:2]
    print("| Constraints hold | Solved | Enter the zone | Exceed the thrust | Extra cost, median / p90 | Time ratio |")
    print("| --- | --- | --- | --- | --- | --- |")
    for label, (cost, seconds, depth, thrust) in rows.items():
        median, p90 = np.nanpercentile(100 * (cost / base_cost - 1), [50, 90])
        print(
            f"| {label} | {np.isfinite(cost).sum()} of {count} | {(depth > 0).sum()} | {(thrust > 1e-8).sum()} "
            f"| {median:.2f}% / {p90:.2f}% | {np.nanmedian(seconds) / np.nanmedian(base_seconds):.1f} |"
        )


def discs(count: int) -> None:
    solver, rows = TrajectorySolver(clutter.crossing(40, between_nodes=True), tolerance=1e-3), []
    fields = clutter.fields(40, count)
    walled = [clutter.walled(field, number) for number, field in enumerate(fields[: count // 4])]
    for label, own in (("Random", fields), ("With no way through", walled)):
        runs = [timed(partial(solver.solve, {"discs": field})) for field in own]
        times = np.percentile([1e3 * seconds for seconds, _ in runs], [50, 100]).round().astype(int)
        rows.append([label, f"{sum(path.admissible for _, path in runs)} of {len(own)}", *times])
    print_table(["Fields of 40 discs", "Solved", "Median (ms)", "Longest (ms)"], rows)


def main(count: int = 220) -> None:
    flights(count)
    print()
    discs(count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

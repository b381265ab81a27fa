"""The flight problem, written plainly, beside tuned and compiled peers. Also plots cost against time."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import innerconvex as ic
from benchmarks.support import peers
from benchmarks.support.measuring import best_seconds, heap_megabytes, print_table, timed
from benchmarks.support.peers import Array
from innerconvex.gallery import flight

INTERIOR_PEERS = ("fatrop-fast", "fatrop", "ipopt")
SLOW = ("innerconvex, taylor", "slsqp", "feasiblesqpmethod")
SAMPLE = 100  # cases for the slow solvers, and for cost against time
FEASIBLE = 1e-6
MOST_TRACED_ITERATIONS = 30

Trace = list[tuple[float, float]]  # (seconds, cost) of each admissible iterate


class Entrant(NamedTuple):
    solve: Callable[[Array], Array]
    build_seconds: float
    megabytes: float


def admissible_cost(case: Array, accelerations: Array) -> float:
    cost, violation = peers.judge(case, accelerations)
    return cost if violation <= FEASIBLE else np.inf


def enter(build: Callable[[], Callable[[Array], Array]], case: Array) -> Entrant:
    before = heap_megabytes()
    seconds, solve = timed(build)
    solve(case)
    return Entrant(solve, seconds, heap_megabytes() - before)


def ours(method: str) -> Callable[[Array], Array]:
    solver = ic.Solver(flight.problem(), method, tolerance=1e-2)
    return lambda case: flight.path(solver.solve(parameters=case).x)[2]


def our_traces(cases: Array) -> list[Trace]:
    solver = ic.Solver(flight.problem(), tolerance=1e-2)
    runs = (min((solver.solve(parameters=case) for _ in range(3)), key=lambda r: r.timings.total) for case in cases)
    return [[(iterate.time, iterate.cost) for iterate in result.history if iterate.admissible] for result in runs]


def peer_traces(name: str, cases: Array, seconds: Array) -> list[Trace]:
    """Stop the peer at each iteration in turn, and spread its measured time evenly over them."""
    stopped = [peers.build(name, stop_after=k) for k in range(1, MOST_TRACED_ITERATIONS + 1)]
    traces = []
    for case, total in zip(cases, seconds, strict=False):
        points = []
        for solve in stopped:
            point = solve(case)
            if points and np.array_equal(point, points[-1]):
                break
            points.append(point)
        costs = (admissible_cost(case, point) for point in points)
        traces.append([(total * k / len(points), cost) for k, cost in enumerate(costs, 1) if cost < np.inf])
    return traces


def plot(traces: dict[str, list[Trace]], best: Array, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    grid = np.geomspace(3e-5, 2e-2, 200)
    for name, runs in traces.items():
        costs = np.array([[min((c for t, c in run if t <= now), default=np.inf) for now in grid] for run in runs])
        overcost = np.median(100 * (costs / best[: len(runs), None] - 1), axis=0)
        axes.loglog(1e3 * grid, np.maximum(overcost, 1e-2), drawstyle="steps-post", label=name)
    axes.set(xlabel="time (ms)", ylabel="median overcost (%)", title="Best admissible point so far, flight problem")
    axes.grid(alpha=0.3)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--plot", type=Path, default=Path("build/cost_against_time.png"))
    arguments = parser.parse_args()
    cases = flight.random_cases(arguments.count, seed=7)
    builders = {"innerconvex": partial(ours, "auto"), "innerconvex, taylor": partial(ours, "taylor")}
    builders |= {name: partial(peers.build, name) for name in (*INTERIOR_PEERS, "slsqp", "feasiblesqpmethod")}
    ours("auto")  # so that no entrant is charged for first imports
    entrants = {name: enter(build, cases[0]) for name, build in builders.items()}

    # Each case goes to all solvers in turn, so that they see the same machine. NaN marks one not tried.
    costs, times = np.full((2, len(cases), len(entrants)), np.nan)
    for row, case in enumerate(cases):
        for column, (name, entrant) in enumerate(entrants.items()):
            if name not in SLOW or row < SAMPLE:
                costs[row, column] = admissible_cost(case, entrant.solve(case))
                times[row, column] = best_seconds(partial(entrant.solve, case))
    solvable = np.isfinite(costs).any(axis=1)
    cases, costs, times = cases[solvable], costs[solvable], times[solvable]
    best = np.nanmin(costs, axis=1)
    sample = cases[:SAMPLE]
    traces = {"innerconvex": our_traces(sample)}
    traces |= {name: peer_traces(name, sample, times[:, list(entrants).index(name)]) for name in INTERIOR_PEERS}

    rows = []
    for k, (name, entrant) in enumerate(entrants.items()):
        solved = np.isfinite(costs[:, k])
        tried = int((~np.isnan(costs[:, k])).sum())
        if solved.sum() < tried / 2:  # its time would be that of giving up
            rows.append([name, f"{solved.sum()}/{tried}", *"-" * 7])
            continue
        overcost = 100 * (costs[solved, k] / best[solved] - 1)
        median, slowest = 1e3 * np.nanpercentile(times[:, k], [50, 99])
        first = [run[0][0] for run in traces.get(name, []) if run]
        rows.append([
            name,
            f"{solved.sum()}/{tried}",
            f"{np.median(overcost):.2f}%",
            f"{median:.2f}",
            f"{slowest:.1f}",
            f"{1e3 * np.median(times[:, 0]) / median:.2g}",
            f"{1e3 * np.median(first):.2f}" if first else "-",
            f"{entrant.build_seconds:.1f}",
            f"{entrant.megabytes:.1f}",
        ])  # fmt: skip
    header = ["Solver", "Solved", "Median overcost", "Median (ms)", "p99 (ms)", "Our time / its"]
    print_table([*header, "First admissible (ms)", "Build (s)", "Heap (MB)"], rows)
    plot(traces, best, arguments.plot)
    print(f"\nCost against time: {arguments.plot}")


if __name__ == "__main__":
    main()

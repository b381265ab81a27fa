"""Throughput of a batch of flight cases on one thread and on two."""

from __future__ import annotations

from functools import partial

import innerconvex as ic
from benchmarks.support.measuring import best_seconds, print_table
from innerconvex.gallery import flight
from innerconvex.studies import solve_batch


def main() -> None:
    cases, rows = flight.random_cases(2000, seed=7), []
    for tolerance in (1e-2, 1e-8):
        solver = ic.Solver(flight.problem(), tolerance=tolerance)
        one, two = (
            best_seconds(partial(solve_batch, solver, cases, workers=count, progress=False)) for count in (1, 2)
        )
        rows.append([f"{tolerance:g}", f"{len(cases) / one:.0f}", f"{len(cases) / two:.0f}", f"{one / two:.2f}"])
    print_table(["Tolerance", "Solves a second, one thread", "Two threads", "Ratio"], rows)


if __name__ == "__main__":
    main()

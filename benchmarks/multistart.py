"""How often several generated starts end within 1% of the best known cost, on the flight problem."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

import innerconvex as ic
from benchmarks.support.measuring import print_table
from innerconvex.gallery import flight
from innerconvex.studies import multistart


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        help="holds cases.csv and best_costs.csv, each with a header and a first column of numbers",
    )
    folder, problem = parser.parse_args().folder, flight.problem()

    def costs(solver: ic.Solver, starts: int, seed: int = 0) -> np.ndarray:
        found = (multistart(solver, starts, case, seed=seed).best for case in cases)
        return np.array([result.cost if result.admissible else np.inf for result in found])

    if folder:
        cases = np.loadtxt(folder / "cases.csv", delimiter=",", skiprows=1)[:, 1:]
        best = np.genfromtxt(folder / "best_costs.csv", delimiter=",", skip_header=1)[:, 1]
    else:
        cases = flight.random_cases(500, seed=7)
        best = costs(ic.Solver(problem, tolerance=1e-4), 32, seed=1)
    cases, best = cases[np.isfinite(best)], best[np.isfinite(best)]
    solver = ic.Solver(problem, tolerance=1e-2)
    rows = [[starts, f"{np.mean(costs(solver, starts) <= 1.01 * best):.1%}"] for starts in (1, 2, 4, 8, 16)]
    print_table(["Starts", f"Within 1% of best known, of {len(cases)} solvable cases"], rows)


if __name__ == "__main__":
    main()

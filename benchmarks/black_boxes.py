"""Calls of functions that cannot be traced, beside SLSQP's. Both take finite differences, with default options."""

from __future__ import annotations

import innerconvex as ic
from benchmarks.support.black_boxes import PROBLEMS
from benchmarks.support.measuring import print_table


def main() -> None:
    rows, solved, calls = [], [0, 0], [0, 0]
    for name, problem in PROBLEMS.items():
        cells = []
        for number, method in enumerate((ic.minimize, "SLSQP")):
            result, count = problem.solve(method)
            solved[number] += problem.is_solved(result)
            calls[number] += count
            cells.append(f"{count}" if problem.is_solved(result) else f"{count}, not solved")
        rows.append([name, len(problem.start), *cells])
    rows.append(["All", "", *(f"{count}, {own} solved" for count, own in zip(calls, solved, strict=True))])
    print_table(["Problem", "Variables", "Our calls", "SLSQP's calls"], rows)


if __name__ == "__main__":
    main()

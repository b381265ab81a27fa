"""Who finds the shorter duration on random least-time problems, from Opti's default guess."""

from __future__ import annotations

import argparse

import numpy as np

import innerconvex as ic
from benchmarks.support.least_time import least_time_problem
from benchmarks.support.measuring import print_table

MARGIN = 1.01


def durations(seed: int) -> tuple[float, float]:
    """Return our duration and IPOPT's. A failure counts as infinite."""
    opti = least_time_problem(seed)
    solution = ic.solve_opti(opti, {"error_on_fail": False})
    ours = solution.value(opti.f) if solution.stats()["success"] else np.inf
    opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
    try:
        return ours, opti.solve().value(opti.f)
    except RuntimeError:
        return ours, np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    count = parser.parse_args().count
    ours, theirs = np.array([durations(seed) for seed in range(count)]).T
    rows = [
        [name, f"{np.isfinite(own).sum()}/{count}", np.sum(own > MARGIN * other)]
        for name, own, other in (("innerconvex", ours, theirs), ("IPOPT", theirs, ours))
    ]
    print_table(["Solver", "Solved", "Ends worse than the other"], rows)


if __name__ == "__main__":
    main()

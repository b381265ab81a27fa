"""The gallery's derivatives against central differences, and their time in Newton steps of the same problem."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

import innerconvex as ic
from benchmarks.support import parametric
from benchmarks.support.measuring import best_seconds, print_table
from innerconvex.gallery import EXAMPLES


def rows(names: list[str]) -> Iterator[list[object]]:
    for name in names:
        solver = parametric.with_parameters(ic.Solver(EXAMPLES[name].build(), tolerance=parametric.TOLERANCE))
        result = solver.solve()
        try:
            errors = [f"{error:.0e}" for error in min(parametric.errors(solver, result), key=max)]
        except ic.NoDerivativeError as refusal:
            yield [name, len(result.parameters), f"`{refusal.reason}`", "-", "-", "-"]
            continue
        reverse = partial(result.sensitivity().reverse, np.random.default_rng(1).normal(size=len(result.x)))
        times = np.array([[best_seconds(run) for run in (solver.solve, result.sensitivity, reverse)] for _ in range(3)])
        preparing, passing = np.median(times[:, 1:] / times[:, :1], axis=0) * result.newton_steps
        yield [name, len(result.parameters), *errors, f"{preparing:.0f}", f"{passing:.1f}"]


if __name__ == "__main__":
    header = ["Problem", "Parameters", "Error in x", "Error in the cost", "Preparation", "Reverse pass"]
    print_table(header, list(rows(sys.argv[1:] or list(EXAMPLES))))

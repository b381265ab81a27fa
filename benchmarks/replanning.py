"""Newton steps of warm replanning in the moving-obstacle loop, against cold solves of the same problems."""

from __future__ import annotations

import numpy as np

import innerconvex as ic
from innerconvex.gallery import replanning
from innerconvex.trajectory import TrajectorySolver

MOVING = 30  # later plans start at rest on the goal, and would flatter the warm start


def main() -> None:
    print("| Tolerance | Plans | Warm steps, mean / most | Cold steps, mean / most | Ratio of the means |")
    print("| --- | --- | --- | --- | --- |")
    for tolerance in (1e-8, 1e-4, 1e-2):
        solver = TrajectorySolver(replanning.trajectory(), tolerance=tolerance)
        plain = ic.Solver(replanning.trajectory().problem(), tolerance=tolerance)
        plans = [plan for elapsed, plan in replanning.fly(solver, time_limit=None) if not elapsed][1 : MOVING + 1]
        warm = np.array([plan.newton_steps for plan in plans])
        cold = np.array([plain.solve(parameters=plan.result.parameters).newton_steps for plan in plans])
        print(
            f"| {tolerance:g} | {len(plans)} | {warm.mean():.1f} / {warm.max()} | {cold.mean():.1f} / {cold.max()} "
            f"| {warm.mean() / cold.mean():.2f} |"
        )


if __name__ == "__main__":
    main()

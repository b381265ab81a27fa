"""Newton steps of warm replanning, against cold solves of the same problems from their first guess."""

from __future__ import annotations

from itertools import product

import numpy as np

import innerconvex as ic
from innerconvex.gallery import flight, replanning
from innerconvex.trajectory import Trajectory, TrajectoryResult, TrajectorySolver

PLANS = 30  # later plans start at rest on the goal, and would flatter the warm start
GUST = 0.01  # the spread of the change in velocity before each new plan of the flight


def around_the_obstacle(tolerance: float) -> tuple[Trajectory, list[TrajectoryResult]]:
    trajectory = replanning.trajectory()
    steps = replanning.fly(TrajectorySolver(trajectory, tolerance=tolerance), time_limit=None)
    return trajectory, [plan for elapsed, plan in steps if not elapsed][1 : PLANS + 1]


def through_gusts(tolerance: float) -> tuple[Trajectory, list[TrajectoryResult]]:
    """Replan the paper's flight in its first seconds, before it reaches the zone, with the arrival time fixed."""
    trajectory, generator = flight.trajectory(), np.random.default_rng(0)
    trajectory.duration_parameter()
    solver = TrajectorySolver(trajectory, tolerance=tolerance)
    plans = [solver.solve()]
    for _ in range(PLANS):
        velocity = plans[-1].at(0.1)["velocity"] + generator.normal(scale=GUST, size=3)
        plans.append(solver.replan(plans[-1], 0.1, {"start_velocity": velocity}))
    return trajectory, [plan for plan in plans[1:] if plan.admissible]


def main() -> None:
    print("| Loop | Tolerance | Plans | Warm steps, mean / most | Cold steps, mean / most | Ratio of the means |")
    print("| --- | --- | --- | --- | --- | --- |")
    loops = {"Moving obstacle": around_the_obstacle, "Flight in gusts": through_gusts}
    for (label, loop), tolerance in product(loops.items(), (1e-8, 1e-4, 1e-2)):
        trajectory, plans = loop(tolerance)
        plain = ic.Solver(trajectory.problem(), tolerance=tolerance)
        warm = np.array([plan.newton_steps for plan in plans])
        cold = np.array([plain.solve(parameters=plan.result.parameters).newton_steps for plan in plans])
        print(
            f"| {label} | {tolerance:g} | {len(plans)} | {warm.mean():.1f} / {warm.max()} "
            f"| {cold.mean():.1f} / {cold.max()} | {warm.mean() / cold.mean():.2f} |"
        )


if __name__ == "__main__":
    main()

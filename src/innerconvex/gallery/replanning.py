"""A vehicle replans five times a second around an obstacle whose turns it cannot foresee.

Each plan takes the obstacle to move straight on. The clearance is wider than the obstacle, to allow for that.
"""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory import Trajectory, TrajectoryResult, TrajectorySolver

HORIZON, PERIOD, STEPS = 4.0, 0.2, 50  # s, s, plans
MAX_ACCELERATION, MAX_SPEED, OBSTACLE_RADIUS, CLEARANCE = 2.0, 2.0, 1.0, 1.1  # m/s^2, m/s, m, m
GOAL = np.array([10.0, 0.0])


def obstacle(time: float) -> tuple[Array, Array]:
    """Return the obstacle's true position and velocity, on an arc that crosses the way to the goal."""
    angle = 0.15 * (time - 3.0)
    return np.array([1.0 + 4 * np.cos(angle), 4 * np.sin(angle)]), 0.6 * np.array([-np.sin(angle), np.cos(angle)])


def trajectory(nodes: int = 21) -> Trajectory:
    plan = Trajectory(HORIZON, nodes, hold="zero")
    r, v, a = plan.chain("position", "velocity", "acceleration", size=2)
    plan.start(
        position=plan.parameter("start_position", 2, default=0), velocity=plan.parameter("start_velocity", 2, default=0)
    )
    plan.end(velocity=0)  # so that each plan can be flown to its end
    centre = plan.parameter("obstacle_position", 2, default=obstacle(0)[0])
    drift = plan.parameter("obstacle_velocity", 2, default=obstacle(0)[1])
    plan.constrain("clearance", ca.norm_2(r - centre - drift * plan.time) >= CLEARANCE, between_nodes=True)
    plan.constrain("limits", [ca.norm_2(a) <= MAX_ACCELERATION, ca.norm_2(v) <= MAX_SPEED])
    plan.minimize(running=ca.sumsqr(r - GOAL) + ca.sumsqr(a))
    return plan


def fly(solver: TrajectorySolver, time_limit: float | None = PERIOD / 2) -> Iterator[tuple[float, TrajectoryResult]]:
    """Run the closed loop. At each step, yield the plan being flown and how far along it the vehicle is."""
    plan, elapsed = solver.solve(), 0.0
    for step in range(1, STEPS + 1):
        yield elapsed, plan
        elapsed = min(elapsed + PERIOD, HORIZON)
        position, velocity = obstacle(step * PERIOD)
        seen = {"obstacle_position": position, "obstacle_velocity": velocity}
        new = solver.replan(plan, elapsed, seen, time_limit=time_limit)
        if new.admissible:  # otherwise the earlier plan stays
            plan, elapsed = new, 0.0

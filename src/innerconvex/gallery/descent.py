"""Least-impulse landing on Mars in free time, above a glide slope, with an engine that cannot shut off.

The least thrust is a non-convex constraint, and is written as it stands. The mass is taken as constant.
"""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

MASS, MIN_THRUST, MAX_THRUST = 1900.0, 5000.0, 13000.0  # kg, N, N
GRAVITY, GLIDE_SLOPE = np.array([0.0, 0.0, -3.71]), np.radians(25.0)  # m/s^2, above the horizon
START_POSITION, START_VELOCITY = np.array([1500.0, 200.0, 1500.0]), np.array([20.0, 10.0, -60.0])  # m, m/s


def trajectory(nodes: int = 31) -> Trajectory:
    landing = Trajectory(60.0, nodes, hold="zero")
    landing.free_duration(lower=10.0, upper=200.0)
    r, _, a = landing.chain("position", "velocity", "acceleration", size=3)
    landing.start(
        position=landing.parameter("start_position", 3, default=START_POSITION),
        velocity=landing.parameter("start_velocity", 3, default=START_VELOCITY),
    )
    landing.end(position=0, velocity=0)
    thrust = MASS * ca.norm_2(a - GRAVITY)
    landing.constrain("thrust", [thrust >= MIN_THRUST, thrust <= MAX_THRUST])
    landing.constrain("glide_slope", np.tan(GLIDE_SLOPE) * ca.norm_2(r[:2]) <= r[2], between_nodes=True)
    landing.minimize(running=thrust / MASS)
    return landing

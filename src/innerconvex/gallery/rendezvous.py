"""Least-fuel passage from behind a station in low orbit to ahead of it, around a keep-out ellipsoid.

The Clohessy-Wiltshire equations are linear, so they are discretised exactly. The axes are radial,
along the track, and across it.
"""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

DURATION, MEAN_MOTION, MAX_ACCELERATION = 1500.0, 1.13e-3, 5e-3  # s, rad/s, m/s^2
SEMI_AXES = np.array([200.0, 250.0, 200.0])  # m
START, END = np.array([0.0, -500.0, 40.0]), np.array([0.0, 300.0, 0.0])  # m


def trajectory(nodes: int = 31) -> Trajectory:
    approach, n = Trajectory(DURATION, nodes, hold="zero"), MEAN_MOTION
    r, v, thrust = approach.state("position", 3), approach.state("velocity", 3), approach.control("thrust", 3)
    drift = ca.vertcat(3 * n**2 * r[0] + 2 * n * v[1], -2 * n * v[0], -(n**2) * r[2])
    approach.dynamics(position=v, velocity=drift + thrust)
    approach.start(position=approach.parameter("start_position", 3, default=START), velocity=0)
    approach.end(position=approach.parameter("end_position", 3, default=END), velocity=0)
    approach.constrain("thrust_limit", ca.norm_2(thrust) <= MAX_ACCELERATION)
    approach.constrain("keep_out", ca.sumsqr(r / SEMI_AXES) >= 1, between_nodes=True)
    approach.minimize(running=ca.norm_2(thrust))
    return approach

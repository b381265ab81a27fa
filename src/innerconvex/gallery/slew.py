"""A rest-to-rest spacecraft slew that keeps two instruments away from the sun, within torque limits.

The chain is the attitude in modified Rodrigues parameters, and Euler's equations give the torque.
"""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

DURATION, MAX_TORQUE = 60.0, 0.5  # s, N m about each axis
INERTIA = np.diag([100.0, 120.0, 80.0])  # kg m^2
END_ATTITUDE = np.tan(np.radians(120) / 4) * np.array([0.0, 0.0, 1.0])  # 120 degrees about z
SUN = np.array([0.5, 0.85, 0.15]) / np.linalg.norm([0.5, 0.85, 0.15])
# Each instrument's axis in the body, and the least angle to the sun in degrees.
INSTRUMENTS = {"telescope": (np.array([1.0, 0.0, 0.0]), 30.0), "star_tracker": (np.array([0.0, 0.0, 1.0]), 45.0)}


def torque(attitude: ca.SX, rate: ca.SX, acceleration: ca.SX) -> ca.SX:
    square = ca.sumsqr(attitude)
    turned = (1 - square) * rate - 2 * ca.cross(attitude, rate) + 2 * ca.dot(attitude, rate) * attitude
    spin = 4 * turned / (1 + square) ** 2
    spin_rate = ca.jtimes(spin, ca.vertcat(attitude, rate), ca.vertcat(rate, acceleration))
    return INERTIA @ spin_rate + ca.cross(spin, INERTIA @ spin)


def trajectory(nodes: int = 16) -> Trajectory:
    slew = Trajectory(DURATION, nodes)
    attitude, rate, acceleration = slew.chain("attitude", "rate", "acceleration", size=3)
    slew.start(attitude=0, rate=0)
    slew.end(attitude=slew.parameter("end_attitude", 3, default=END_ATTITUDE), rate=0)
    applied = torque(attitude, rate, acceleration)
    slew.constrain("torque", [applied <= MAX_TORQUE, applied >= -MAX_TORQUE], between_nodes=True)
    square = ca.sumsqr(attitude)
    for name, (axis, angle) in INSTRUMENTS.items():
        # The axis in space, times (1 + square)^2: a polynomial, so the cone is proven between the nodes.
        swing = ca.cross(attitude, axis)
        pointing = (1 + square) ** 2 * axis + 8 * ca.cross(attitude, swing) + 4 * (1 - square) * swing
        slew.constrain(name, ca.dot(SUN, pointing) <= np.cos(np.radians(angle)) * (1 + square) ** 2, between_nodes=True)
    slew.minimize(running=ca.sumsqr(applied))
    return slew

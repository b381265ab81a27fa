"""A rigid rocket with one gimballed engine lands upright on the least fuel. Its data are made up, and z is up."""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

GRAVITY, EXHAUST_SPEED = np.array([0, 0, -3.71]), 2_200.0  # m/s^2, m/s
INERTIA, ENGINE = np.array([4_000.0, 4_000.0, 1_500.0]), np.array([0, 0, -1.5])  # kg m^2; m from the centre of mass
MIN_THRUST, MAX_THRUST = 4_000.0, 16_000.0  # N
MAX_GIMBAL, MAX_TILT, MAX_SPIN, GLIDE_SLOPE = np.radians([10, 45, 20, 25])
# The attitude turns the body's axes into the ground's, and has its scalar first.
START = {
    "position": [250, 100, 500],
    "velocity": [-10, 15, -35],
    "attitude": [1, 0, 0, 0],
    "spin": [0, 0, 0],
    "mass": 2e3,
}


def trajectory(nodes: int = 21) -> Trajectory:
    rocket = Trajectory(25.0, nodes)
    rocket.free_duration(lower=10, upper=60)
    position, velocity = rocket.state("position", 3), rocket.state("velocity", 3)
    attitude, spin, mass = rocket.state("attitude", 4), rocket.state("spin", 3), rocket.state("mass", lower=1_500)
    thrust = rocket.control("thrust", 3)  # in the body's axes

    scalar, vector, force = attitude[0], attitude[1:], ca.norm_2(thrust)
    turned = thrust + 2 * ca.cross(vector, scalar * thrust + ca.cross(vector, thrust))
    rocket.dynamics(
        position=velocity,
        velocity=turned / mass + GRAVITY,
        attitude=[-ca.dot(vector, spin) / 2, (scalar * spin + ca.cross(vector, spin)) / 2],
        spin=(ca.cross(ENGINE, thrust) - ca.cross(spin, INERTIA * spin)) / INERTIA,
        mass=-force / EXHAUST_SPEED,
    )
    rocket.start(**START)
    # The engine cannot roll the rocket, and the dynamics keep the quaternion's norm.
    rocket.end(position=0, velocity=[0, 0, -1], attitude=[None, 0, 0, None], spin=[0, 0, None])
    rocket.constrain("throttle", [force >= MIN_THRUST, force <= MAX_THRUST])
    rocket.constrain("gimbal", np.cos(MAX_GIMBAL) * force <= thrust[2])
    rocket.constrain("tilt", ca.norm_2(vector[:2]) <= np.sin(MAX_TILT / 2))
    rocket.constrain("turn_rate", ca.norm_2(spin) <= MAX_SPIN)
    rocket.constrain("glide_slope", np.tan(GLIDE_SLOPE) * ca.norm_2(position[:2]) <= position[2])
    rocket.guess(thrust=[0, 0, 10_000])
    rocket.minimize(terminal=START["mass"] - mass)
    return rocket

"""A round robot crosses a made-up occupancy map. Its distance field is a parameter, so a new map needs no build."""

import casadi as ca
import numpy as np
from scipy.ndimage import distance_transform_edt

from innerconvex.trajectory import Trajectory

AXIS = np.linspace(0, 10, 200)  # m, the cells' centres in both directions
RADIUS, MOST_ACCELERATION = 0.35, 0.9  # m, m/s^2
START, GOAL = np.array([0.8, 1.0]), np.array([9.2, 9.0])
CRATES = ((2.0, 3.6, 2.9, 4.6), (5.6, 3.0, 8.6, 5.2), (3.0, 7.2, 5.4, 8.0))  # left, bottom, right and top
PILLARS = ((3.0, 2.2, 0.7), (4.3, 5.4, 0.6), (7.2, 7.5, 0.8))  # centre and radius


def occupancy() -> np.ndarray:
    """Whether each cell is taken, with a row for each x."""
    x, y = np.meshgrid(AXIS, AXIS, indexing="ij")
    crates = [(left < x) & (x < right) & (bottom < y) & (y < top) for left, bottom, right, top in CRATES]
    return np.any(crates + [np.hypot(x - a, y - b) < radius for a, b, radius in PILLARS], axis=0)


def distance_field(is_taken: np.ndarray) -> np.ndarray:
    """The distance to the nearest obstacle. It is negative inside one, so that its slope leads out."""
    cells = distance_transform_edt(~is_taken) - distance_transform_edt(is_taken)
    return (cells - np.sign(cells) / 2) * (AXIS[1] - AXIS[0])


def trajectory(nodes: int = 41) -> Trajectory:
    robot = Trajectory(16.0, nodes)
    field = robot.parameter("field", (len(AXIS), len(AXIS)), default=distance_field(occupancy()))
    position, _, acceleration = robot.chain("position", "velocity", "acceleration", size=2)
    distance = ca.interpolant("distance", "linear", [AXIS, AXIS], 1)(position, ca.vec(field))
    robot.start(position=START, velocity=0)
    robot.end(position=GOAL, velocity=0)
    robot.constrain("clearance", distance >= RADIUS)
    robot.constrain("motors", ca.norm_2(acceleration) <= MOST_ACCELERATION)
    robot.minimize(running=ca.sumsqr(acceleration))
    return robot

"""Eight quadrotors on a circle each fly to the opposite place, in least time and without collision."""

from itertools import combinations

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

COUNT, RADIUS, SEPARATION = 8, 3.0, 0.8  # m
GRAVITY, MAX_THRUST = np.array([0.0, 0.0, -9.81]), 15.0  # m/s^2
PLACES = np.array(
    [[RADIUS * np.cos(angle), RADIUS * np.sin(angle), 2.0] for angle in np.arange(COUNT) * 2 * np.pi / COUNT]
)


def trajectory(nodes: int = 11) -> Trajectory:
    swap = Trajectory(3.0, nodes, hold="zero")
    duration = swap.free_duration(lower=0.5)
    r, _, a = swap.chain("position", "velocity", "acceleration", size=3 * COUNT)
    swap.start(position=PLACES.ravel(), velocity=0)
    swap.end(position=np.roll(PLACES, COUNT // 2, axis=0).ravel(), velocity=0)
    swap.constrain("thrust", [ca.norm_2(each - GRAVITY) <= MAX_THRUST for each in ca.vertsplit(a, 3)])
    pairs = combinations(ca.vertsplit(r, 3), 2)
    swap.constrain("separation", [ca.norm_2(one - other) >= SEPARATION for one, other in pairs], between_nodes=True)
    swap.minimize(terminal=duration)
    return swap

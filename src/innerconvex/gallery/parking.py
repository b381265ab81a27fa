"""Parallel parking between two cars. The kinematics are nonlinear equalities."""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

WHEELBASE, DISC_RADIUS, KERB = 2.6, 1.0, -1.3  # m
DISCS = (0.0, 1.3, 2.6)  # each car is covered by discs, this far ahead of its rear axle
PARKED = (-5.0, 5.0)  # the other cars' rear axles, on the line y = 0
START = np.array([7.0, 2.6, 0.0])  # x and y of the rear axle, and the heading


def trajectory(nodes: int = 31) -> Trajectory:
    car = Trajectory(15.0, nodes)
    pose = car.state("pose", 3)
    speed, steering = car.control("speed", lower=-2, upper=2), car.control("steering", lower=-0.6, upper=0.6)
    ahead = ca.vertcat(ca.cos(pose[2]), ca.sin(pose[2]))
    car.dynamics(pose=[speed * ahead, speed * ca.tan(steering) / WHEELBASE])
    car.start(pose=car.parameter("start_pose", 3, default=START), speed=0)
    car.end(pose=0, speed=0)
    discs = [pose[:2] + offset * ahead for offset in DISCS]
    others = [np.array([axle + offset, 0.0]) for axle in PARKED for offset in DISCS]
    car.constrain(
        "cars", [ca.norm_2(disc - other) >= 2 * DISC_RADIUS for disc in discs for other in others], between_nodes=True
    )
    car.constrain("kerb", [disc[1] >= KERB + DISC_RADIUS for disc in discs], between_nodes=True)
    car.minimize(running=speed**2 + steering**2)
    return car

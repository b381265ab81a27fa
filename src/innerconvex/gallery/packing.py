"""The largest equal circles that fit in the unit square. It is no trajectory, and has many local optima."""

from itertools import combinations

import casadi as ca
import numpy as np

from innerconvex.problem import Problem


def problem(count: int = 20, seed: int = 0) -> Problem:
    packing = Problem()
    centres = packing.variable("centres", (2, count), guess=np.random.default_rng(seed).uniform(size=(2, count)))
    radius = packing.variable("radius", lower=0)
    packing.constrain("inside", [centres >= radius, centres <= 1 - radius])
    packing.constrain("apart", [ca.norm_2(a - b) >= 2 * radius for a, b in combinations(ca.horzsplit(centres), 2)])
    packing.maximize(radius)
    return packing

"""The shortest way to a goal around a round obstacle, in 12 equal steps of time.

innerconvex solve examples/detour.py --cases examples/detour_cases.csv --out results.csv
"""

import casadi as ca
import numpy as np

import innerconvex as ic

STEPS = 12

problem = ic.Problem()
goal = problem.parameter("goal", 2, default=[10, 0])
centre = problem.parameter("centre", 2, default=[5, -0.5])
radius = problem.parameter("radius", default=2)

straight_line = goal @ np.linspace(0, 1, STEPS + 1)[None, :]
path = problem.variable("path", (2, STEPS + 1), guess=straight_line)

problem.minimize(STEPS * ca.sumsqr(ca.diff(path, 1, 1)))
problem.constrain("start", path[:, 0] == 0)
problem.constrain("end", path[:, -1] == goal)
problem.constrain("clearance", ca.sum1((path - centre) ** 2) >= radius**2)

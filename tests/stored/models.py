"""The models behind the stored files. A change here parts them from their files."""

import casadi as ca

import innerconvex as ic
from innerconvex.trajectory import Trajectory

METHODS = [
    "auto",
    ic.Taylor(order=4),
    ic.DifferenceOfConvex(),
    ic.Lipschitz(constant=3.0, trust_radius=2.0),
    ic.Cubic(constant=0.5),
    ic.SosConvex(form="cone"),
    ic.Linearisation(trust_radius=0.5),
]
GOALS = [[0.3, 0.4], [0.0, -0.25], [-0.4, 0.3], [0.1, 0.0]]
PRICES = [[1.0], [2.0]]


def nearest_outside(method=None):
    """The point nearest to a goal outside the unit disc, as a maximisation."""
    problem = ic.Problem()
    x, goal = problem.variable("x", 2, lower=-5, upper=5, guess=[2, 1]), problem.parameter("goal", 2, default=GOALS[0])
    problem.maximize(-problem.term("distance", ca.sumsqr(x - goal), method=method, curvature="convex"))
    problem.constrain("outside", ca.sumsqr(x) >= 1)
    return problem


def far_from_zero(kind, weight=50):
    """Models whose weight has no effect on their values within [-3, 3]."""
    problem = ic.Problem()
    price = problem.parameter("price")
    upper = 500 - ca.fmax(price - 10, 0) * weight if kind == "bound" else None
    x = problem.variable("x", lower=300, upper=upper, guess=400)
    costs = {"log": price * x - weight * ca.log(x - 273), "hinge": weight * ca.fmax(x - 310, 0) ** 2 - price * x}
    problem.minimize(costs.get(kind, -x))
    return ic.Solver(problem), [[11.0], [12.0]] if kind == "bound" else PRICES


def shuttle():
    """Rest to rest with the least effort: position = reach * (3 s^2 - 2 s^3), with s = time / 2."""
    trajectory = Trajectory(2, 5)
    _, _, push = trajectory.chain("position", "speed", "push")
    trajectory.start(position=0, speed=0)
    trajectory.end(position=trajectory.parameter("reach", default=4), speed=0)
    trajectory.constrain("gentle", push <= 100, between_nodes=True)
    trajectory.minimize(running=push**2, terminal=(trajectory.variable("spare") - 1) ** 2)
    return trajectory


def guarded_shuttle():
    """Its speed would peak at 3, between two nodes."""
    trajectory = Trajectory(2, 6)
    _, speed, push = trajectory.chain("position", "speed", "push")
    trajectory.start(position=0, speed=0)
    trajectory.end(position=4, speed=0)
    trajectory.constrain("slow", speed <= 2.9, between_nodes=True)
    trajectory.minimize(running=push**2)
    return trajectory


problem = nearest_outside()

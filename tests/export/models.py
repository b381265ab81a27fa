"""Small models for the tests of the export itself."""

import casadi as ca

import innerconvex as ic


def ring(radius=1.0):
    """The nearest point to (0.3, 0.4) outside a circle, at a squared distance of (radius - 0.5)^2."""
    problem = ic.Problem()
    point = problem.variable("point", 2, guess=[2, 1])
    problem.minimize(ca.sumsqr(point - [0.3, 0.4]))
    problem.constrain("outside", ca.sumsqr(point) >= problem.parameter("radius", default=radius) ** 2)
    return ic.Solver(problem)

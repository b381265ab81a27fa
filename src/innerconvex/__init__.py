"""Non-convex optimisation whose iterates stay admissible, so that a solve may stop at any moment."""

from innerconvex.convexify.cubic import Cubic
from innerconvex.convexify.difference_of_convex import DifferenceOfConvex
from innerconvex.convexify.linearisation import Linearisation
from innerconvex.convexify.lipschitz import Lipschitz
from innerconvex.convexify.sos_convex import SosConvex
from innerconvex.convexify.taylor import Taylor
from innerconvex.errors import ModelError
from innerconvex.interop.nlpsol import nlpsol
from innerconvex.interop.opti import solve_opti
from innerconvex.interop.scipy_method import minimize
from innerconvex.problem import Problem
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver
from innerconvex.status import Status

__all__ = [
    "Cubic",
    "DifferenceOfConvex",
    "Iterate",
    "Linearisation",
    "Lipschitz",
    "ModelError",
    "Problem",
    "Result",
    "Solver",
    "SosConvex",
    "Status",
    "Taylor",
    "minimize",
    "nlpsol",
    "solve_opti",
]

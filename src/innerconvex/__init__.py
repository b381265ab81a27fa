"""Non-convex optimisation whose iterates stay admissible, so that a solve may stop at any moment."""

import sys

from innerconvex.common.errors import ModelError
from innerconvex.convexify.cubic import Cubic
from innerconvex.convexify.difference_of_convex import DifferenceOfConvex
from innerconvex.convexify.linearisation import Linearisation
from innerconvex.convexify.lipschitz import Lipschitz
from innerconvex.convexify.sos_convex import SosConvex
from innerconvex.convexify.taylor import Taylor
from innerconvex.interop.nlpsol import nlpsol
from innerconvex.interop.opti import solve_opti
from innerconvex.interop.scipy_method import minimize
from innerconvex.problem import Problem
from innerconvex.reporting.status import Status
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver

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

# Released pickles look for `ModelError` and `Status` in these modules.
sys.modules["innerconvex.errors"] = sys.modules["innerconvex.status"] = sys.modules[__name__]

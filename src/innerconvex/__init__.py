"""Non-convex optimisation whose iterates stay admissible, so that a solve may stop at any moment."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

# Released pickles look for `ModelError` and `Status` in these modules.
sys.modules["innerconvex.errors"] = sys.modules["innerconvex.status"] = sys.modules[__name__]

__all__ = [
    "Certificate",
    "Cubic",
    "DifferenceOfConvex",
    "Iterate",
    "Linearisation",
    "Lipschitz",
    "ModelError",
    "NoDerivativeError",
    "Problem",
    "Result",
    "Sensitivity",
    "Solver",
    "SosConvex",
    "Status",
    "Taylor",
    "minimize",
    "nlpsol",
    "route_casadi",
    "solve_opti",
]

_MODULE_OF = {
    "Certificate": "reporting.certificate",
    "Cubic": "convexify.cubic",
    "DifferenceOfConvex": "convexify.difference_of_convex",
    "Iterate": "result",
    "Linearisation": "convexify.linearisation",
    "Lipschitz": "convexify.lipschitz",
    "ModelError": "common.errors",
    "NoDerivativeError": "common.errors",
    "Problem": "problem",
    "Result": "result",
    "Sensitivity": "sensitivity",
    "Solver": "solver",
    "SosConvex": "convexify.sos_convex",
    "Status": "reporting.status",
    "Taylor": "convexify.taylor",
    "minimize": "interop.scipy_method",
    "nlpsol": "interop.nlpsol",
    "route_casadi": "interop.routing",
    "solve_opti": "interop.opti",
}

if TYPE_CHECKING:
    from innerconvex.common.errors import ModelError, NoDerivativeError
    from innerconvex.convexify.cubic import Cubic
    from innerconvex.convexify.difference_of_convex import DifferenceOfConvex
    from innerconvex.convexify.linearisation import Linearisation
    from innerconvex.convexify.lipschitz import Lipschitz
    from innerconvex.convexify.sos_convex import SosConvex
    from innerconvex.convexify.taylor import Taylor
    from innerconvex.interop.nlpsol import nlpsol
    from innerconvex.interop.opti import solve_opti
    from innerconvex.interop.routing import route_casadi
    from innerconvex.interop.scipy_method import minimize
    from innerconvex.problem import Problem
    from innerconvex.reporting.certificate import Certificate
    from innerconvex.reporting.status import Status
    from innerconvex.result import Iterate, Result
    from innerconvex.sensitivity import Sensitivity
    from innerconvex.solver import Solver
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        """Load a public name on first use. Python's own module locks make this safe for threads."""
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "import_module", "sys"})

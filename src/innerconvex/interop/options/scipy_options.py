"""Translates the options of SciPy's minimisers into this library's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from innerconvex.interop.options.nlpsol_options import SOLVER_OPTIONS

# A later entry wins, as a method's own option wins over `tol` in SciPy.
_RENAMED = {"tol": "tolerance", "ftol": "tolerance", "maxiter": "max_iterations", "disp": "verbose"}
_VIOLATION_LIMITS = ("catol", "feasibility_tol", "constr_viol_tol")  # COBYLA's, COBYQA's and IPOPT's
_KNOWN = (*_RENAMED, *_VIOLATION_LIMITS, *SOLVER_OPTIONS, "time_limit", "f_target")
# These belong to SciPy's other solvers, or to IPOPT behind SciPy's interface. Each is harmless at zero.
_REFUSED = {
    "integrality": "integer variables are not supported",
    "maximize": "negate the cost instead",
    "mu_target": "add the barrier to the cost instead",
    "nlp_lower_bound_inf": "write -np.inf for no bound",
    "nlp_upper_bound_inf": "write np.inf for no bound",
    "option_file_name": "pass the file's options in the dict",
}


class MethodSettings(NamedTuple):
    solver: dict[str, Any]
    time_limit: float | None
    target: float  # a cost that is low enough


def method_settings(options: Mapping[str, Any]) -> MethodSettings:
    from scipy.optimize import OptimizeWarning

    for name, advice in _REFUSED.items():
        if any(np.ravel(options.get(name, 0)).tolist()):
            raise ValueError(f"the option {name!r} would change the problem; {advice}")
    if _number(options, "obj_scaling_factor", 1) <= 0:
        raise ValueError("the option 'obj_scaling_factor' would change the problem; to maximise, negate the cost")
    if unknown := [name for name in options if name not in _KNOWN]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4)
    chosen = {own: options[name] for name, own in _RENAMED.items() if options.get(name) is not None}
    if isinstance(count := chosen.get("max_iterations"), float) and count.is_integer():
        chosen["max_iterations"] = int(count)
    # Rounding rules out a limit of zero, which SciPy allows, so the default stands in for it.
    if 0 < (limit := min(_number(options, name, math.inf) for name in _VIOLATION_LIMITS)) < math.inf:
        chosen["feasibility_tolerance"] = limit
    chosen |= {name: options[name] for name in SOLVER_OPTIONS if name in options}
    return MethodSettings(chosen, options.get("time_limit"), _number(options, "f_target", -math.inf))


def _number(options: Mapping[str, Any], name: str, default: float) -> float:
    value = default if options.get(name) is None else options[name]
    if not isinstance(value, Real) or math.isnan(value):
        raise ValueError(f"the option {name!r} must be a number, not {value!r:.60}")
    return float(value)

"""The options of CasADi's plugins that change the problem or what counts as its answer.

Each is obeyed or refused. Every other option of a plugin only steers that plugin's own method.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any

from innerconvex.interop.options.bound_rules import BoundRules
from innerconvex.model.nlp import INFINITE
from innerconvex.solver import Solver

_DEFAULT_FEASIBILITY = inspect.signature(Solver).parameters["feasibility_tolerance"].default
_IPOPT_TOL, _IPOPT_RELAXATION, _IPOPT_VIOLATION = 1e-8, 1e-8, 1e-4  # its defaults

# From IPOPT, the SQP methods, SNOPT, KNITRO and WORHP.
_VIOLATION_LIMITS = "constr_viol_tol tol_pr major_feasibility_tolerance feastol feastol_abs tolfeas".split()
_INFINITIES = "infinite_bound infinite_bound_size infty".split()
_NOT_READ = "names a file that innerconvex cannot read; pass its options in the dict"
_NO_COST = "asks for any feasible point; leave it out and set the cost to 0"
_REFUSED = {
    "maximize": "changes the sense of the cost; negate the cost instead",
    "objgoal": "changes the sense of the cost; negate the cost instead",
    "objective_row": "takes the cost from a constraint; pass that row as f",
    "feasible_point": _NO_COST,
    "feasibleonly": _NO_COST,
    "cutoff": "rules out answers by their cost; write that as a constraint",
    "option_file": _NOT_READ,
    "options_file": _NOT_READ,
    "specs_file": _NOT_READ,
}
_IS_OFF_AT_ZERO = ("objgoal", "feasibleonly")
NAMES = frozenset(
    """obj_scaling_factor nlp_lower_bound_inf nlp_upper_bound_inf bound_relax_factor honor_original_bounds
    mu_target""".split()
).union(_VIOLATION_LIMITS, _INFINITIES, _REFUSED)


class ProblemOptions:
    """Reads a plugin's options, given by name without the plugin's prefix."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        for name, reason in _REFUSED.items():
            if name in options and (options[name] or name not in _IS_OFF_AT_ZERO):
                raise ValueError(f"the option {name!r} {reason}")
        if self._number("mu_target", 0) > max(self._number("tol", 0), _IPOPT_TOL):
            raise ValueError(
                "mu_target asks for the answer of a barrier problem; leave it out, or add the barrier to f"
            )

    def maximizes(self) -> bool:
        factor = self._number("obj_scaling_factor", 1)
        if factor == 0 or math.isinf(factor):
            raise ValueError(f"obj_scaling_factor must be finite and not zero, but is {factor:g}")
        return factor < 0

    def strict_feasibility(self) -> dict[str, float]:
        """Return the solver's option for a limit on violation that its default would not meet."""
        limit = min(self._number(name, math.inf) for name in _VIOLATION_LIMITS)
        return {"feasibility_tolerance": limit} if 0 < limit < _DEFAULT_FEASIBILITY else {}

    def bound_rules(self) -> BoundRules:
        infinity = min((self._number(name, 0) for name in _INFINITIES if name in self._options), default=INFINITE)
        rules = BoundRules(
            self._number("nlp_lower_bound_inf", -infinity), self._number("nlp_upper_bound_inf", infinity)
        )
        relaxation = self._number("bound_relax_factor", 0)
        if relaxation <= _IPOPT_RELAXATION:  # so little only keeps IPOPT's interior from being empty
            return rules
        return rules._replace(
            relaxation=relaxation,
            most_relaxation=self._number("constr_viol_tol", _IPOPT_VIOLATION),
            relaxes_variables=str(self._options.get("honor_original_bounds")).lower() not in ("yes", "true"),
        )

    def _number(self, name: str, default: float) -> float:
        value = self._options.get(name, default)
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if math.isnan(number):
            raise ValueError(f"the option {name!r} must be a number, not {value!r:.60}")
        return number

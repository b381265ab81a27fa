"""A solver that is made and called like the one from `casadi.nlpsol`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.interop.bound_patterns import pattern_of, solver_for
from innerconvex.interop.nlpsol_options import Settings, settings_of
from innerconvex.model.names import Array, numbers
from innerconvex.problem import Problem
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.solver import Solver

_KEPT_PATTERNS = 32
# IPOPT's nearest `return_status`, which callers compare against, and CasADi's `unified_return_status`.
_RETURN_STATUS = {
    Status.CONVERGED: ("Solve_Succeeded", "SOLVER_RET_SUCCESS"),
    Status.TIME_LIMIT: ("Maximum_WallTime_Exceeded", "SOLVER_RET_LIMITED"),
    Status.ITERATION_LIMIT: ("Maximum_Iterations_Exceeded", "SOLVER_RET_LIMITED"),
    Status.INTERRUPTED: ("User_Requested_Stop", "SOLVER_RET_UNKNOWN"),
    Status.INFEASIBLE: ("Infeasible_Problem_Detected", "SOLVER_RET_INFEASIBLE"),
    Status.UNBOUNDED: ("Diverging_Iterates", "SOLVER_RET_UNKNOWN"),
    Status.STALLED: ("Search_Direction_Becomes_Too_Small", "SOLVER_RET_UNKNOWN"),
    Status.INVALID_NUMBER: ("Invalid_Number_Detected", "SOLVER_RET_NAN"),
}


def nlpsol(name: str, nlp: Any, options: Any = None, plugin_options: Any = None) -> NlpSolver:
    """Return a solver to call like CasADi's: `nlpsol(name, nlp, options)`.

    CasADi's own form, `nlpsol(name, "ipopt", nlp, options)`, works too, and the plugin is not run.

    Args:
        name: Names the solver in messages.
        nlp: A dict of `x`, `f` and optionally `g` and `p`, or a `Function` from (x, p) to (f, g).
        options: Those of `Solver`, `time_limit`, `callback`, `error_on_fail`, and IPOPT's.
        plugin_options: The options, when a plugin's name comes second.
    """
    if not isinstance(name, str):
        raise TypeError(f"the first argument must be a name, not {type(name).__name__}: nlpsol(name, nlp, options)")
    plugin = None
    if isinstance(nlp, str):
        plugin, nlp, options = nlp, options, plugin_options
    elif plugin_options is not None:
        raise TypeError("too many arguments: write nlpsol(name, nlp, options)")
    return NlpSolver(name, nlp, settings_of(options, plugin))


class NlpSolver:
    """What `nlpsol` returns. It takes numbers only, so it cannot be part of a CasADi expression."""

    def __init__(self, name: str, nlp: Any, settings: Settings) -> None:
        Solver(_trivial_problem(), **settings.solver)  # reports a bad option now, and not at the first call
        function = Problem.from_nlp(_as_dict(nlp))._snapshot().function
        x, p = function.sx_in()
        f, g = function(x, p)[:2]
        lam_g = ca.SX.sym("lam_g", g.numel())
        self._name, self._settings = name, settings
        self._sizes = x.numel(), p.numel(), g.numel()
        self._lam_p = ca.Function("lam_p", [x, p, lam_g], [-ca.gradient(f + ca.dot(lam_g, g), p)])
        # For a maximum, IPOPT still reports f as written, and the multipliers that make f + lam' g stationary.
        self._sign = -1.0 if settings.maximizes else 1.0
        model = ca.Function("model", [x, p], [self._sign * f, g])
        self._solver_for = lru_cache(_KEPT_PATTERNS)(partial(solver_for, model, settings.solver))
        self._last: Result | None = None

    def __call__(self, **arguments: Any) -> dict[str, ca.DM]:
        """Solve, and return `x`, `f`, `g`, `lam_x`, `lam_g` and `lam_p`.

        Args:
            **arguments: Any of `x0`, `p`, `lbx`, `ubx`, `lbg`, `ubg`, `lam_x0` and `lam_g0`. As in CasADi,
                a scalar applies to every row, a missing bound is infinite, and the rest default to zero.
        """
        given = self._inputs(arguments)
        lower, upper = np.r_[given["lbx"], given["lbg"]], np.r_[given["ubx"], given["ubg"]]
        rules, variables = self._settings.bounds, self._sizes[0]
        pattern, bounds = pattern_of(*rules.applied(lower, upper, variables), variables)
        multipliers = self._sign * given["lam_x0"], self._sign * given["lam_g0"]
        self._last = result = self._solver_for(pattern).solve(
            given["x0"],
            np.r_[given["p"], bounds],
            multipliers=multipliers if any(map(np.any, multipliers)) else None,
            **self._settings.solve,
        )
        rules.require_huge_bounds_idle(result, lower, upper)
        if self._settings.error_on_fail and result.status is not Status.CONVERGED:
            raise RuntimeError(f"{self._name} failed: {result.message}")
        lam_g = self._sign * result.constraint_multipliers
        outputs = {
            "x": result.x,
            "f": self._sign * result.cost,
            "g": result.constraints,
            "lam_x": self._sign * result.bound_multipliers,
            "lam_g": lam_g,
            "lam_p": self._lam_p(result.x, given["p"], lam_g).full(),
        }
        return {name: ca.DM(value) if np.size(value) else ca.DM() for name, value in outputs.items()}

    def call(self, arguments: Mapping[str, Any]) -> dict[str, ca.DM]:
        """Solve with the arguments in a dict."""
        return self(**arguments)

    def stats(self) -> dict[str, Any]:
        """Return CasADi's usual figures for the last call, and `status`, `admissible` and `message`."""
        result = self._last
        if result is None:
            raise RuntimeError(f"{self._name} has no stats until it has been called")
        return_status, unified = _RETURN_STATUS[result.status]
        return {
            "success": result.status is Status.CONVERGED,
            "return_status": return_status,
            "unified_return_status": unified,
            "iter_count": result.iterations,
            "iterations": {
                "obj": [self._sign * iterate.cost for iterate in result.history],
                "inf_pr": [iterate.violation for iterate in result.history],
            },
            "t_wall_total": result.timings.total,
            "status": result.status,
            "admissible": result.admissible,
            "message": result.message,
        }

    def __repr__(self) -> str:
        variables, parameters, constraints = self._sizes
        return f"<innerconvex.nlpsol {self._name!r}: x[{variables}], p[{parameters}], g[{constraints}]>"

    def _inputs(self, arguments: Mapping[str, Any]) -> dict[str, Array]:
        variables, parameters, constraints = self._sizes
        expected = {
            "x0": (variables, 0.0),
            "p": (parameters, 0.0),
            "lbx": (variables, -np.inf),
            "ubx": (variables, np.inf),
            "lbg": (constraints, -np.inf),
            "ubg": (constraints, np.inf),
            "lam_x0": (variables, 0.0),
            "lam_g0": (constraints, 0.0),
        }
        if unknown := [name for name in arguments if name not in expected]:
            raise TypeError(f"{self._name} has no input {unknown[0]!r}; the inputs are {', '.join(expected)}")
        return {name: _column(arguments.get(name), name, *form) for name, form in expected.items()}


def _column(value: Any, name: str, size: int, default: float) -> Array:
    value = getattr(value, "cat", value)  # a structure from casadi.tools
    if isinstance(value, list | tuple) and any(isinstance(entry, ca.DM) for entry in value):
        value = ca.veccat(*value)
    if isinstance(value, ca.SX | ca.MX):
        raise TypeError(f"{name} is symbolic, but this solver takes numbers only")
    flat = np.zeros(0) if value is None else numbers(value, name).ravel(order="F")
    if flat.size not in (0, 1, size):
        raise ValueError(f"{name} has {flat.size} entries, but the problem needs {size}")
    if np.isnan(flat).any():
        raise ValueError(f"{name} holds NaN, at index {np.flatnonzero(np.isnan(flat))[0]}")
    return flat if flat.size == size else np.full(size, flat[0] if flat.size else default)


def _as_dict(nlp: Any) -> Any:
    if isinstance(nlp, ca.Function):
        if (nlp.n_in(), nlp.n_out()) != (2, 2):
            raise ValueError(f"an NLP given as a Function must map (x, p) to (f, g), but this is {nlp}")
        symbols = nlp.mx_in()
        return dict(zip("xpfg", [*symbols, *nlp.call(symbols)], strict=True))
    return {key: getattr(value, "cat", value) for key, value in nlp.items()} if isinstance(nlp, Mapping) else nlp


def _trivial_problem() -> Problem:
    problem = Problem()
    problem.minimize(problem.variable("x", lower=0))
    return problem

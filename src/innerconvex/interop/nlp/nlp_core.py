"""Solves an NLP in CasADi's form for given numbers. `nlpsol` and `solve_opti` both rest on this."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.interop.nlp.bound_patterns import has_parameter, pattern_of, solver_for
from innerconvex.interop.nlp.heavy_rows import with_heavy_rows_opaque
from innerconvex.interop.nlp.nlp_derivatives import Linearised
from innerconvex.interop.nlp.nlpsol_stats import stats_of
from innerconvex.interop.options.nlpsol_options import Settings, integer_error
from innerconvex.model.names import Array, numbers
from innerconvex.problem import Problem
from innerconvex.reporting.status import Status
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver
from innerconvex.solving.idle_options import without_warning

OUTPUTS = {"x": "x0", "f": "", "g": "lbg", "lam_x": "x0", "lam_g": "lbg", "lam_p": "p"}  # and the input of that size
_KEPT_PATTERNS = 32
_BY_DIFFERENCES = {"enable_fd": True, "enable_forward": False, "enable_reverse": False, "enable_jacobian": False}

Observer = Callable[[Iterate], object]


class _Answer(dict[str, ca.DM]):
    """Finds `lam_p` only when it is read. Through a table or an integrator it can cost far more than the solve."""

    def __init__(self, known: Mapping[str, ca.DM], lam_p: Callable[[], ca.DM]) -> None:
        super().__init__(known)
        self._lam_p = lam_p

    def __missing__(self, name: str) -> ca.DM:
        if name != "lam_p":
            raise KeyError(name)
        return self.setdefault(name, self._lam_p())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _Solved(NamedTuple):
    given: dict[str, Array]
    pattern: bytes
    result: Result


class NlpCore:
    def __init__(self, name: str, nlp: Any, settings: Settings) -> None:
        Solver(_trivial_problem(), **settings.solver)  # reports a bad option now, and not at the first call
        nlp, self._heavy_rows = with_heavy_rows_opaque(_as_dict(nlp))
        # A model with no variables is only evaluated, as IPOPT allows. It gets one that is fixed and hidden.
        self._is_padded = isinstance(nlp, Mapping) and isinstance(x := nlp.get("x"), ca.SX | ca.MX) and x.is_empty()
        if self._is_padded:
            nlp = {**nlp, "x": type(nlp["x"]).sym("unused")}
        self.name, self._settings = name, settings
        self._problem = problem = Problem.from_nlp(nlp)
        x, p, _, g = problem._expressions()
        self.parameter_shape = nlp["p"].shape if p.numel() and hasattr(nlp["p"], "shape") else p.shape
        variables, constraints = x.numel() - self._is_padded, g.numel()
        self.inputs = {  # each with its size and default
            "x0": (variables, 0.0),
            "p": (p.numel(), 0.0),
            "lbx": (variables, -np.inf),
            "ubx": (variables, np.inf),
            "lbg": (constraints, -np.inf),
            "ubg": (constraints, np.inf),
            "lam_x0": (variables, 0.0),
            "lam_g0": (constraints, 0.0),
        }
        # For a maximum, IPOPT still reports f as written, and the multipliers that make f + lam' g stationary.
        self._sign = -1.0 if settings.maximizes else 1.0
        build = without_warning()(partial(solver_for, problem, self._sign, settings.solver))
        self._solver_for = lru_cache(_KEPT_PATTERNS)(build)
        self._has_warned = False
        self._last: Result | None = None
        self._solved: _Solved | None = None

    def linearised(self, arguments: Mapping[str, Any]) -> Linearised:
        """Return the derivatives at these inputs. The last answer serves if it was for them."""
        if self._is_padded:
            raise ModelError(f"{self.name} has no variables to differentiate; use its expressions themselves")
        given, last = self._given(arguments), self._solved
        if last is None or not all(np.array_equal(given[name], last.given[name]) for name in given):
            last = self._run(given, None)
        return Linearised(last.result, has_parameter(np.frombuffer(last.pattern, np.uint8).reshape(2, -1)), self._sign)

    def _given(self, arguments: Mapping[str, Any]) -> dict[str, Array]:
        if unknown := [name for name in arguments if name not in self.inputs]:
            raise TypeError(f"{self.name} has no input {unknown[0]!r}; the inputs are {', '.join(self.inputs)}")
        given = {name: _column(arguments.get(name), name, *form) for name, form in self.inputs.items()}
        if self._is_padded:
            given |= {name: np.zeros(1) for name in ("x0", "lbx", "ubx", "lam_x0")}
        return given

    def _run(self, given: dict[str, Array], observer: Observer | None) -> _Solved:
        lower, upper = np.r_[given["lbx"], given["lbg"]], np.r_[given["ubx"], given["ubg"]]
        rules, variables = self._settings.bounds, len(given["x0"])
        pattern, bounds = pattern_of(*rules.applied(lower, upper, variables), variables)
        multipliers = self._sign * given["lam_x0"], self._sign * given["lam_g0"]
        solver = self._solver_for(pattern)
        self._has_warned = self._has_warned or solver._warn_of_idle_options()  # the bounds say what is an equality
        self._last = result = solver.solve(
            given["x0"],
            np.r_[given["p"], bounds],
            self._settings.solve.get("time_limit"),
            _together(self._settings.solve.get("callback"), self._iteration_observer(given["p"]), observer),
            multipliers=multipliers if any(map(np.any, multipliers)) else None,
        )
        rules.require_huge_bounds_idle(result, lower, upper)
        if self._settings.error_on_fail and result.status is not Status.CONVERGED:
            raise RuntimeError(f"{self.name} failed: {result.message}")
        self._solved = solved = _Solved(given, pattern, result)
        return solved

    def solve(self, arguments: Mapping[str, Any], observer: Observer | None = None) -> dict[str, ca.DM]:
        given, pattern, result = self._run(self._given(arguments), observer)
        lam_g = self._sign * result.constraint_multipliers
        outputs: dict[str, Any] = {
            "x": result.x[self._is_padded :],
            "f": self._sign * result.cost,
            "g": result.constraints,
            "lam_x": self._sign * result.bound_multipliers[self._is_padded :],
            "lam_g": lam_g,
        }
        answer = {name: ca.DM(value) if np.size(value) else ca.DM() for name, value in outputs.items()}
        if not len(given["p"]):
            return answer | {"lam_p": ca.DM()}
        lam_p = partial(lambda *point: self._lam_p(*point), result.x, given["p"], lam_g)
        return _Answer(answer, lam_p) if self._solver_for(pattern)._nlp.has_calls else answer | {"lam_p": lam_p()}

    def stats(self) -> dict[str, Any]:
        if self._last is None:
            raise RuntimeError(f"{self.name} has no stats until it has been called")
        return stats_of(self._last, self._sign)

    @cached_property
    def _constraints(self) -> ca.Function:
        x, p, _, g = self._problem._expressions()
        return ca.Function("constraints", [x, p], [g])

    @cached_property
    def _lam_p(self) -> ca.Function:
        x, p, f, g = self._problem._expressions()
        symbols = [x, p, ca.SX.sym("lam_g", g.numel())]
        lagrangian = f + ca.dot(symbols[2], g)
        try:
            return ca.Function("lam_p", symbols, [ca.densify(-ca.gradient(lagrangian, p))])
        except RuntimeError:  # a callback has no derivatives
            function = ca.Function("lagrangian", symbols, [lagrangian], _BY_DIFFERENCES | {"never_inline": True})
            symbols = function.mx_in()
            return ca.Function("lam_p", symbols, [ca.densify(-ca.jacobian(function(*symbols), symbols[1]).T)])

    def _iteration_observer(self, parameters: Array) -> Observer | None:
        """Serve CasADi's `iteration_callback`, with zeros for the multipliers."""
        function, period = self._settings.iteration_callback
        if function is None:
            return None
        counter = count()

        def observe(iterate: Iterate) -> bool:
            if next(counter) % period:
                return False
            known = {"x": iterate.x, "f": self._sign * iterate.cost, "g": self._constraints(iterate.x, parameters)}
            given = [known.get(name, 0) if function.nnz_in(k) else ca.DM() for k, name in enumerate(OUTPUTS)]
            return float(function.call(given)[0]) != 0

        return observe


def _together(*observers: Observer | None) -> Observer | None:
    given = [observer for observer in observers if observer is not None]
    if len(given) < 2:
        return next(iter(given), None)

    def observe(iterate: Iterate) -> bool:
        answers = [observer(iterate) for observer in given]
        return any(isinstance(answer, bool | np.bool_) and answer for answer in answers)

    return observe


def _column(value: Any, name: str, size: int, default: float) -> Array:
    value = getattr(value, "cat", value)  # a structure from casadi.tools
    if isinstance(value, list | tuple) and any(isinstance(entry, ca.DM) for entry in value):
        value = ca.veccat(*value)
    flat = np.zeros(0) if value is None else numbers(value, name).ravel(order="F")
    if flat.size not in (0, 1, size):
        raise ValueError(f"{name} has {flat.size} entries, but the problem needs {size}")
    if np.isnan(flat).any():
        raise ValueError(f"{name} holds NaN, at index {np.flatnonzero(np.isnan(flat))[0]}")
    return flat if flat.size == size else np.full(size, flat[0] if flat.size else default)


def _as_dict(nlp: Any) -> Any:
    if isinstance(nlp, ca.NlpBuilder):
        if integers := [f"x[{index}]" for index, is_integer in enumerate(nlp.discrete) if is_integer]:
            raise integer_error(integers)
        return {"x": ca.vertcat(*nlp.x), "f": nlp.f, "g": ca.vertcat(ca.MX(0, 1), *nlp.g)}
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

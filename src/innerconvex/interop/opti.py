"""Solves a model written with CasADi's `Opti`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca

from innerconvex.interop.nlpsol import NlpSolver
from innerconvex.interop.nlpsol_options import Settings, integer_error, settings_of
from innerconvex.status import Status

_USABLE = (Status.CONVERGED, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)
# The last solver of each model, with what it was built from.
_SOLVERS: WeakKeyDictionary[ca.Opti, tuple[tuple[str, Settings], NlpSolver]] = WeakKeyDictionary()


def solve_opti(opti: ca.Opti, options: Mapping[str, Any] | None = None) -> OptiSolution:
    """Solve in place of `opti.solve()`, from the model's initial values and with its parameters' values.

    The analysis is repeated only when the model or the options change.

    Args:
        opti: The model. It needs no `opti.solver(...)`, and options given there are not read.
        options: As for `nlpsol`.

    Raises:
        RuntimeError: If the solve neither converges nor stops at a limit with an admissible point.
            `error_on_fail=False` never raises, and `True` raises unless the solve converges.
    """
    if not isinstance(opti, ca.Opti):
        raise TypeError(f"opti must be a casadi.Opti, not {type(opti).__name__}")
    settings = settings_of(options)
    model = opti.advanced  # a copy, so that the solution outlives changes to the original
    model.bake()
    variables = model.symvar(model.x)
    if integers := [v.name() for v in variables if model.get_meta(v).domain != ca.OPTI_DOMAIN_REAL]:
        raise integer_error(integers)
    function = ca.Function("opti", [model.x, model.p], [model.f, model.g])
    key = function.serialize(), settings
    known, solver = _SOLVERS.get(opti, (None, None))
    if solver is None or known != key:
        solver = NlpSolver("opti", function, settings)
        _SOLVERS[opti] = key, solver
    answer = solver(**_arguments(model))
    stats = solver.stats()
    if "error_on_fail" not in (options or {}) and not (stats["admissible"] and stats["status"] in _USABLE):
        raise RuntimeError(f"opti failed: {stats['message']} (`opti.debug.g_describe(i)` locates g[i].)")
    return OptiSolution(model, answer, stats)


def _arguments(model: ca.OptiAdvanced) -> dict[str, Any]:
    initial = model.initial()
    try:
        given = {"p": model.value(model.p), "lbg": model.value(model.lbg), "ubg": model.value(model.ubg)}
    except RuntimeError as error:
        raise ValueError(f"a parameter has no value; give it one with opti.set_value. {error}") from None
    return given | {"x0": model.value(model.x, initial), "lam_g0": model.value(model.lam_g, initial)}


class OptiSolution:
    """What `solve_opti` returns. It reads like CasADi's `OptiSol`."""

    def __init__(self, model: ca.OptiAdvanced, answer: dict[str, ca.DM], stats: dict[str, Any]) -> None:
        self._model, self._stats = model, stats
        self._variables = _assignments(model.x, answer["x"])
        self._values = self._variables + _assignments(model.lam_g, answer["lam_g"])

    def value(self, expression: Any) -> Any:
        """Return the value of a variable, a parameter, `opti.dual(constraint)`, or any expression in them."""
        return self._model.value(expression, self._values)

    def value_variables(self) -> list[ca.MX]:
        """Return the variables' values, for `opti.set_initial`."""
        return list(self._variables)

    def stats(self) -> dict[str, Any]:
        """Return the same figures as `nlpsol`'s `stats()`."""
        return self._stats

    def __repr__(self) -> str:
        return f"<OptiSolution: {self._stats['status']}, cost {self.value(self._model.f):.9g}>"


def _assignments(stacked: ca.MX, values: ca.DM) -> list[ca.MX]:
    """Return `symbol == value` for each symbol in the stack, which is how Opti takes values."""
    symbols = ca.symvar(stacked)
    parts = ca.Function("unstack", [stacked], symbols).call([values]) if symbols else []
    return [symbol == part for symbol, part in zip(symbols, parts, strict=True)]

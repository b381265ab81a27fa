"""Solves a model written with CasADi's `Opti`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.interop.nlp.nlp_core import NlpCore
from innerconvex.interop.options.nlpsol_options import Settings, integer_error, settings_of
from innerconvex.interop.options.opti_options import Declared, declared_in
from innerconvex.model.names import Array
from innerconvex.reporting.status import Status
from innerconvex.result import Iterate

_USABLE = (Status.CONVERGED, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)


class _Built(NamedTuple):
    """A model's last solver, with what it was built from."""

    model: str
    declared: Declared
    settings: Settings
    solver: NlpCore


_LAST: WeakKeyDictionary[ca.Opti, _Built] = WeakKeyDictionary()


def solve_opti(opti: ca.Opti, options: Mapping[str, Any] | None = None) -> OptiSolution:
    """Solve in place of `opti.solve()`, from the model's initial values and with its parameters' values.

    Afterwards `opti.value` and `opti.debug.value` give its answer, also if it failed. The analysis is repeated
    only when the model or the options change.

    Args:
        opti: The model. It needs no `opti.solver(...)`, of whose options only those that change the problem count.
        options: As for `nlpsol`.

    Raises:
        RuntimeError: If the solve neither converges nor stops at a limit with an admissible point.
            `error_on_fail=False` never raises, and `True` raises unless the solve converges.
    """
    if not isinstance(opti, ca.Opti):
        raise TypeError(f"opti must be a casadi.Opti, not {type(opti).__name__}")
    return solved(opti, options)


def solved(
    opti: ca.Opti, options: Mapping[str, Any] | None, declared: Declared | None = None, warns: bool = True
) -> OptiSolution:
    """`declared` stands for what `opti.solver` was given, which is otherwise read from the model."""
    model = opti.advanced  # a copy, so that the solution outlives changes to the original
    _require_plain_constraints(model)
    model.bake()
    # CasADi leaves the domain unset for a variable made from a sparsity or a symbol, so it may be neither kind.
    variables = model.active_symvar(ca.OPTI_VAR)
    if integers := [v.name() for v in variables if model.get_meta(v).domain == ca.OPTI_DOMAIN_INTEGER]:
        raise integer_error(integers)
    function = ca.Function("opti", [model.x, model.p], [model.f, model.g])
    content = function.serialize()
    last = _LAST.get(opti)
    last = last if last and last.model == content else None
    declared = declared or (last.declared if last and last.declared.is_costly else declared_in(model))
    settings = settings_of(options, declared.plugin, declared.options, warns)
    is_default_policy = "error_on_fail" not in (options or {})
    must_converge = declared.error_on_fail if is_default_policy else settings.error_on_fail
    settings = settings._replace(maximizes=settings.maximizes != (model.f_linear_scale < 0), error_on_fail=False)
    solver = last.solver if last and last.settings == settings else NlpCore("opti", _of_nonzeros(function), settings)
    _LAST[opti] = _Built(content, declared, settings, solver)
    dual_rows = _dual_rows(model)
    shared = ca.OptiAdvanced(opti)  # not a copy
    if shared.problem_dirty():
        shared.bake()
    answer = solver.solve(_arguments(model, dual_rows), _observer(opti, shared, dual_rows))
    stats = solver.stats()
    for holder in (model, shared):
        _store(holder, answer["x"], answer["lam_g"], dual_rows)
    if (must_converge and not stats["success"]) or (
        is_default_policy and not (stats["admissible"] and stats["status"] in _USABLE)
    ):
        raise RuntimeError(f"opti failed: {stats['message']} (`opti.debug.g_describe(i)` locates g[i].)")
    return OptiSolution(model, stats)


def _require_plain_constraints(model: ca.OptiAdvanced) -> None:
    for index, constraint in enumerate(model.constraints()):
        kind = model.get_meta_con(constraint).type
        if kind == ca.OPTI_PSD:
            raise ModelError(
                f"constraint {index} compares matrices, which Opti takes for a semidefinite constraint, and those "
                "are not supported. To compare element by element, flatten both sides with casadi.vec"
            )
        if kind == ca.OPTI_UNKNOWN:  # which CasADi 3.7 lets into a model
            raise ModelError(f"constraint {index} is not a comparison; write it with ==, <= or >=")


def _of_nonzeros(function: ca.Function) -> ca.Function:
    """Return the function with dense inputs, one entry for each nonzero of a sparse variable or parameter."""
    inputs = [ca.MX.sym(name, function.nnz_in(k)) for k, name in enumerate("xp")]
    outputs = function.call([ca.sparsity_cast(v, function.sparsity_in(k)) for k, v in enumerate(inputs)], True)
    return ca.Function("opti", inputs, outputs)


def _dual_rows(model: ca.OptiAdvanced) -> np.ndarray:
    """Return the row of g that holds each row's dual. A constraint given twice has one, at its last place."""
    if model.lam_g.nnz() == model.g.nnz():
        return np.arange(model.g.nnz())
    return np.concatenate([np.arange(meta.start, meta.stop) for meta in map(model.get_meta_con, model.constraints())])


def _values(model: ca.OptiAdvanced, kind: int) -> Array:
    return np.array(ca.veccat(ca.DM(0, 1), *model.active_values(kind)).nonzeros())


def _arguments(model: ca.OptiAdvanced, dual_rows: np.ndarray) -> dict[str, Any]:
    try:
        _, lower, upper = (model.value(ca.densify(part)) for part in (model.p, model.lbg, model.ubg))
    except RuntimeError as error:
        raise ValueError(f"a parameter has no value; give it one with opti.set_value. {error}") from None
    duals = np.zeros(len(dual_rows))
    duals[np.unique(dual_rows)] = _values(model, ca.OPTI_DUAL_G)
    start, parameters = _values(model, ca.OPTI_VAR), _values(model, ca.OPTI_PAR)
    return {"x0": start, "p": parameters, "lbg": lower, "ubg": upper, "lam_g0": duals}


def _observer(opti: ca.Opti, shared: ca.OptiAdvanced, dual_rows: np.ndarray) -> Callable[[Iterate], None] | None:
    """Serve `opti.callback`, which reads the iterate with `opti.debug.value`."""
    callback, counter = getattr(opti, "_fh", None), count()
    if callback is None:
        return None

    def observe(iterate: Iterate) -> None:
        _store(shared, iterate.x, np.zeros(len(dual_rows)), dual_rows)
        callback(next(counter))

    return observe


def _store(model: ca.OptiAdvanced, point: Any, multipliers: Any, dual_rows: np.ndarray) -> None:
    """Hand the answer to Opti, which expects it in the scaled units that it would have given a solver."""
    x, lam_g, scale, offset, row_scale = (
        np.array(ca.DM(values).nonzeros())
        for values in (
            point,
            multipliers,
            model.x_linear_scale,
            model.x_linear_scale_offset,
            model.g_linear_scale,
        )
    )
    duals = np.bincount(dual_rows, lam_g, len(dual_rows))
    model.res({"x": ca.DM((x - offset) / scale), "lam_g": ca.DM(duals * row_scale / model.f_linear_scale)})


class OptiSolution:
    """What `solve_opti` returns. It reads like CasADi's `OptiSol`.

    Attributes:
        opti: A copy of the model as it was solved, which holds the answer.
    """

    def __init__(self, model: ca.OptiAdvanced, stats: dict[str, Any]) -> None:
        self.opti, self._stats = model, stats

    def value(self, expression: Any, values: Sequence[ca.MX] = ()) -> Any:
        """Return the value of a variable, a parameter, `opti.dual(constraint)`, or any expression in them.

        Args:
            expression: What to evaluate.
            values: Entries `symbol == value` that replace the solution's, such as `opti.initial()`.
        """
        return self.opti.value(expression, list(values))

    def value_variables(self) -> list[ca.MX]:
        """Return the values of the variables that the model uses, for `opti.set_initial`."""
        variables = [v for v in self.opti.active_symvar(ca.OPTI_VAR) if v.nnz()]
        if not all(v.is_dense() for v in variables):
            raise ValueError("Opti cannot list a sparse variable's value; write opti.set_initial(v, solution.value(v))")
        return [v == ca.DM(self.value(v)).reshape(v.shape) for v in variables]

    def value_parameters(self) -> list[ca.MX]:
        """Return the parameters' values, for `opti.set_value`."""
        return self.opti.value_parameters()

    def stats(self) -> dict[str, Any]:
        """Return the same figures as `nlpsol`'s `stats()`."""
        return self._stats

    def __repr__(self) -> str:
        return f"<OptiSolution: {self._stats['status']}, cost {self.value(self.opti.f):.9g}>"

"""Evaluates a function that has no formula, with whatever derivatives it has."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.model.names import Array
from innerconvex.model.tables import is_stepped

_PYTHON_FUNCTIONS: WeakValueDictionary[int, PythonFunction] = WeakValueDictionary()


class EvaluationFailed(Exception):
    """A method such as an integrator or a root finder gave up. That point lies outside the function's domain."""


class PythonFunction(ca.Callback):  # type: ignore[misc]
    """Carries a function of a vector into a model. A solve calls it directly, so that its exceptions stay its own."""

    def __init__(
        self,
        label: str,
        sizes: tuple[int, int],
        values: Callable[[Array], Array],
        slopes: Callable[[Array], Array] | None,
    ) -> None:
        ca.Callback.__init__(self)
        self.label, self.values, self.slopes, self._sizes = label, values, slopes, sizes
        self.construct("python_function", {})
        _PYTHON_FUNCTIONS[hash(self)] = self

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[0])

    def get_sparsity_out(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[1])

    def eval(self, arguments: list[ca.DM]) -> list[Array]:
        return [self.values(arguments[0].full().ravel())]


def label_of(function: ca.Function) -> str:
    own = _PYTHON_FUNCTIONS.get(hash(function))
    return own.label if own is not None else function.name()


class BlackBox:
    """Some results of a function, and their slopes in some of its arguments. Each is counted over all nonzeros."""

    def __init__(self, function: ca.Function, varying: NDArray[np.int64], results: NDArray[np.int64]) -> None:
        self._own, self._name = _PYTHON_FUNCTIONS.get(hash(function)), function.name()
        self._varying, self._results = varying, results
        self._has_callback = any(f.class_name() == "CallbackInternal" for f in [function, *function.find_functions()])
        self._jacobian: ca.Function | None = None
        if self._own is not None:
            return
        ends = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))])
        flat, moved = ca.MX.sym("arguments", int(ends[-1])), ca.MX.sym("moved", len(varying))
        self._values = ca.Function("values", [flat], [self._applied(function, ca.vertsplit(flat, ends.tolist()))])
        inputs = np.searchsorted(ends, varying, side="right") - 1
        # CasADi takes the slope to be zero where a function declares that it has none.
        if not (
            len(varying) and all(function.is_diff_in(k) for k in set(inputs.tolist())) and all(function.is_diff_out())
        ):
            return
        if is_stepped(function):  # CasADi's derivative of it corrupts memory
            return
        parts = ca.vertsplit(flat, ends.tolist())
        for number in set(inputs.tolist()):
            own = np.flatnonzero(inputs == number)
            parts[number] = ca.MX(parts[number])
            parts[number][(varying[own] - ends[number]).tolist()] = moved[own.tolist()]
        try:
            slopes = ca.jacobian(self._applied(function, parts), moved)
            self._jacobian = ca.Function("slopes", [flat, moved], [slopes])
        except RuntimeError:  # it has no derivatives
            pass

    @property
    def has_slopes(self) -> bool:
        return (self._jacobian if self._own is None else self._own.slopes) is not None

    def values(self, arguments: Array) -> Array:
        return (
            self._run(self._values, arguments).ravel()
            if self._own is None
            else self._own.values(arguments)[self._results]
        )

    def slopes(self, arguments: Array) -> Array | None:
        """Return None if the function has no derivatives, or they fail here."""
        if self._own is not None:
            return (
                None if self._own.slopes is None else self._own.slopes(arguments)[np.ix_(self._results, self._varying)]
            )
        try:
            return None if self._jacobian is None else self._run(self._jacobian, arguments, arguments[self._varying])
        except EvaluationFailed:
            return None

    def _applied(self, function: ca.Function, parts: list[ca.MX]) -> ca.MX:
        outputs = function.call([ca.sparsity_cast(part, function.sparsity_in(k)) for k, part in enumerate(parts)])
        columns = (ca.vec(ca.project(output, function.sparsity_out(k)).nz[:]) for k, output in enumerate(outputs))
        return ca.vertcat(*columns)[self._results.tolist()]

    def _run(self, function: ca.Function, *arguments: Any) -> Array:
        # CasADi prints a callback's exception, which leaves it in `sys`, and raises one of its own.
        before = getattr(sys, "last_value", None)
        try:
            return function(*arguments).full()
        except RuntimeError as error:
            if not self._has_callback:
                raise EvaluationFailed(f"{self._name!r} failed: {str(error).strip().splitlines()[-1]}") from error
            original = getattr(sys, "last_value", None)
            if original is not before and original is not None:
                raise original from None
            raise

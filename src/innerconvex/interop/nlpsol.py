"""A solver that is made and called like the one from `casadi.nlpsol`."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.interop.nlp.nlp_core import OUTPUTS, NlpCore
from innerconvex.interop.options.nlpsol_options import settings_of

# CasADi does not keep a callback alive. So each stays here until CasADi has dropped the function that calls it.
_CALLBACKS: list[tuple[ca.WeakRef, _Callback]] = []
_CALLBACKS_LOCK = threading.Lock()

Shapes = dict[str, ca.Sparsity]


def nlpsol(name: str, nlp: Any, options: Any = None, plugin_options: Any = None) -> NlpSolver:
    """Return a `casadi.Function` that solves the problem: `nlpsol(name, nlp, options)`.

    CasADi's own form, `nlpsol(name, "ipopt", nlp, options)`, works too, and the plugin is not run.

    Args:
        name: Names the solver in messages.
        nlp: A dict of `x`, `f` and optionally `g` and `p`, a `Function` from (x, p) to (f, g), or an `NlpBuilder`.
        options: Those of `Solver`, `time_limit`, `callback`, and those of `casadi.nlpsol` and IPOPT.
        plugin_options: The options, when a plugin's name comes second.
    """
    if not isinstance(name, str):
        raise TypeError(f"the first argument must be a name, not {type(name).__name__}: nlpsol(name, nlp, options)")
    plugin = None
    if isinstance(nlp, str):
        plugin, nlp, options = nlp, options, plugin_options
    elif plugin_options is not None:
        raise TypeError("too many arguments: write nlpsol(name, nlp, options)")
    return NlpSolver(NlpCore(name, nlp, settings_of(options, plugin)))


class NlpSolver(ca.Function):  # type: ignore[misc]
    """What `nlpsol` returns. It can be called in an expression, mapped and differentiated once, but not serialised."""

    def __init__(self, core: NlpCore) -> None:
        callback, defaults = _Callback(core), [default for _, default in core.inputs.values()]
        symbols, name = callback.mx_in(), core.name if ca.Function.check_name(core.name) else "solver"
        options = {"default_in": defaults, "never_inline": True}
        ca.Function.__init__(self, name, symbols, callback.call(symbols), list(core.inputs), list(OUTPUTS), options)
        self._core = core
        _keep(self, callback)

    def call(self, arguments: Any, *flags: bool) -> Any:
        """Solve, and return `x`, `f`, `g`, `lam_x`, `lam_g` and `lam_p`. Calling the solver comes to the same.

        Args:
            arguments: Any of `x0`, `p`, `lbx`, `ubx`, `lbg`, `ubg`, `lam_x0` and `lam_g0`, or a list of all. As in
                CasADi, a scalar applies to every row, a missing bound is infinite, and the rest default to zero.
            *flags: CasADi's, on inlining.
        """
        if isinstance(arguments, Mapping) and not any(map(_is_symbolic, arguments.values())):
            return self._core.solve(arguments)
        return ca.Function.call(self, arguments, *flags)

    def stats(self, mem: int = 0) -> dict[str, Any]:
        """Return IPOPT's figures for the last call, and `status`, `admissible` and `message`."""
        return self._core.stats()

    def __repr__(self) -> str:
        variables, parameters, constraints = (self._core.inputs[name][0] for name in ("x0", "p", "lbg"))
        return f"<innerconvex.nlpsol {self._core.name!r}: x[{variables}], p[{parameters}], g[{constraints}]>"


def _keep(function: ca.Function, callback: _Callback) -> None:
    with _CALLBACKS_LOCK:
        _CALLBACKS[:] = [*(entry for entry in _CALLBACKS if entry[0].alive()), (ca.WeakRef(function), callback)]


def _is_symbolic(value: Any) -> bool:
    return isinstance(getattr(value, "cat", value), ca.SX | ca.MX)


class _Callback(ca.Callback):  # type: ignore[misc]
    def __init__(self, core: NlpCore) -> None:
        ca.Callback.__init__(self)
        self._core, self._names, self._derivatives = core, list(core.inputs), list[_Derivative]()
        self.construct("innerconvex", {})

    def get_n_in(self) -> int:
        return len(self._names)

    def get_n_out(self) -> int:
        return len(OUTPUTS)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._sparsity(self._names[index])

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        like = list(OUTPUTS.values())[index]
        return self._sparsity(like) if like else ca.Sparsity.scalar()

    def _sparsity(self, name: str) -> ca.Sparsity:
        return ca.Sparsity.dense(*self._core.parameter_shape if name == "p" else (self._core.inputs[name][0], 1))

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        answer = self._core.solve(dict(zip(self._names, arguments, strict=True)))
        return [ca.DM(self.sparsity_out(k), np.array(answer[name].nonzeros())) for k, name in enumerate(OUTPUTS)]

    def has_forward(self, count: int) -> bool:
        return True

    def has_reverse(self, count: int) -> bool:
        return True

    def get_forward(self, count: int, name: str, inputs: list[str], outputs: list[str], options: Any) -> ca.Function:
        return self._derivative(True, count, name, inputs, outputs)

    def get_reverse(self, count: int, name: str, inputs: list[str], outputs: list[str], options: Any) -> ca.Function:
        return self._derivative(False, count, name, inputs, outputs)

    def _derivative(
        self, is_forward: bool, count: int, name: str, inputs: list[str], outputs: list[str]
    ) -> ca.Function:
        sides = (
            {own: self._sparsity(own) for own in self._names},
            {own: self.sparsity_out(k) for k, own in enumerate(OUTPUTS)},
        )
        self._derivatives.append(callback := _Derivative(self._core, is_forward, count, *sides))
        symbols = callback.mx_in()
        function = ca.Function(name, symbols, callback.call(symbols), inputs, outputs, {"never_inline": True})
        _keep(function, self)
        return function


class _Derivative(ca.Callback):  # type: ignore[misc]
    """Takes the solver's inputs, its outputs, and the seeds of several directions side by side."""

    def __init__(self, core: NlpCore, is_forward: bool, count: int, inputs: Shapes, outputs: Shapes) -> None:
        ca.Callback.__init__(self)
        self._core, self._is_forward, self._count = core, is_forward, count
        self._seeds, self._results = (inputs, outputs) if is_forward else (outputs, inputs)
        self._taken = [*inputs.values(), *outputs.values(), *(ca.repmat(own, 1, count) for own in self._seeds.values())]
        self.construct("innerconvex_derivative", {})

    def get_n_in(self) -> int:
        return len(self._taken)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._taken[index]

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.repmat(list(self._results.values())[index], 1, self._count)

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        linearised = self._core.linearised(dict(zip(self._core.inputs, arguments, strict=False)))
        seeds = [
            np.reshape(seed.nonzeros(), (self._count, seed.nnz() // self._count))
            for seed in arguments[-len(self._seeds) :]
        ]
        run = linearised.forward if self._is_forward else linearised.reverse
        found = [run(dict(zip(self._seeds, own, strict=True))) for own in zip(*seeds, strict=True)]
        return [
            ca.DM(self.sparsity_out(k), np.concatenate([one.get(name, np.zeros(shape.nnz())) for one in found]))
            for k, (name, shape) in enumerate(self._results.items())
        ]

"""Sends the solves of packages that are built on CasADi to this library."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca

from innerconvex.interop.nlp.nlp_core import NlpCore
from innerconvex.interop.nlpsol import NlpSolver
from innerconvex.interop.opti import OptiSolution, solved
from innerconvex.interop.options.nlpsol_options import PLUGINS, settings_of
from innerconvex.interop.options.opti_options import Declared
from innerconvex.reporting.status import Status

_LIMITS = (Status.TIME_LIMIT, Status.ITERATION_LIMIT)


def route_casadi(options: Mapping[str, Any] | None = None) -> ExitStack:
    """From now on, solve whatever this process gives to `casadi.nlpsol` or `Opti.solve`.

    That covers do-mpc, rockit and AeroSandbox, whether they are imported before or after. Call it before they
    set up a solver. To end it, use the result in a `with` statement, or call its `close`.

    Args:
        options: As for `nlpsol`. They win over the options that the package passes.
    """
    settings_of(options)  # reports a bad option now
    router, undo = _Router(dict(options or {})), ExitStack()
    _rebind(router.original_nlpsol, router.nlpsol)
    undo.callback(_rebind, router.nlpsol, router.original_nlpsol)
    for name, replacement in router.opti_members().items():
        undo.callback(setattr, ca.Opti, name, vars(ca.Opti)[name])
        setattr(ca.Opti, name, replacement)
    return undo


def _rebind(old: object, new: object) -> None:
    """After `from casadi import *`, a module has a name of its own for the function."""
    for module in list(sys.modules.values()):
        if getattr(module, "__dict__", {}).get("nlpsol") is old:
            module.nlpsol = new  # type: ignore[attr-defined]


class _Router:
    def __init__(self, options: dict[str, Any]) -> None:
        self.original_nlpsol = ca.nlpsol
        self.nlpsol = lambda *arguments: self._nlpsol(*arguments)  # one object, unlike a bound method
        self._options, self._original = options, dict(vars(ca.Opti))
        self._declared: WeakKeyDictionary[ca.Opti, tuple[str, dict[str, Any]]] = WeakKeyDictionary()
        self._stats: WeakKeyDictionary[ca.Opti, dict[str, Any]] = WeakKeyDictionary()

    def _nlpsol(self, name: str, plugin: str, nlp: Any, options: Mapping[str, Any] | None = None) -> NlpSolver:
        return NlpSolver(NlpCore(name, nlp, settings_of({**(options or {}), **self._options}, plugin, warns=False)))

    def opti_members(self) -> dict[str, Any]:
        original = self._original

        def solver(opti: ca.Opti, plugin: str, *options: Mapping[str, Any]) -> None:
            original["solver"](opti, plugin, *options)
            general, own = (*options, {}, {})[:2]
            self._declared[opti] = plugin, {**general, **{f"{plugin}.{name}": value for name, value in own.items()}}

        def stats(opti: ca.Opti) -> dict[str, Any]:
            return self._stats.get(opti) or original["stats"](opti)

        def debug(opti: ca.Opti) -> ca.OptiAdvanced:
            copy = original["debug"].fget(opti)
            if opti in self._stats:
                self._stats[copy] = self._stats[opti]
            return copy

        return {
            "solver": solver,
            "solve": lambda opti: self._solve(opti, "solve"),
            "solve_limited": lambda opti: self._solve(opti, "solve_limited"),
            "stats": stats,
            "return_status": lambda opti: (
                stats(opti)["return_status"] if opti in self._stats else original["return_status"](opti)
            ),
            "debug": property(debug),
        }

    def _solve(self, opti: ca.Opti, method: str) -> OptiSolution | ca.OptiSol:
        plugin, given = self._declared.get(opti, (None, {}))
        if plugin is not None and plugin not in PLUGINS:  # a conic model
            return self._original[method](opti)
        options = {**given, **self._options, "error_on_fail": False}
        solution = solved(opti, options, Declared(plugin) if plugin else None, warns=False)
        self._stats[opti] = stats = solution.stats()
        # The caller takes an answer for an optimum, unless a limit was asked for.
        is_cut_short = stats["status"] is Status.TIME_LIMIT and stats["admissible"] and "time_limit" in self._options
        if not (stats["success"] or is_cut_short or (method == "solve_limited" and stats["status"] in _LIMITS)):
            raise RuntimeError(f"opti failed with {stats['return_status']}: {stats['message']}")
        return solution

"""Derivatives of an optimum in the parameters."""

from __future__ import annotations

import math
import threading
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from innerconvex.common.errors import NoDerivativeError
from innerconvex.model.names import Array, Layout, Names
from innerconvex.runtime import _native

_REASONS = ("", "weakly_active", "singular_hessian", "dependent_constraints", "not_converged")  # as ic_smoothness
_TEXTS = {
    "weakly_active": "{culprit} is weakly active: it rests on its limit with no multiplier, so the solution has a kink "
    "here. Only the cost has a derivative. Move the parameters a little",
    "singular_hessian": "the Hessian is singular along the active constraints, so the optimum is not isolated. Add a "
    "small cost on what is free to move",
    "dependent_constraints": "the active constraints depend on one another, and cannot all follow the parameters. "
    "Remove those that repeat others",
    "not_converged": "the point could not be confirmed as an optimum. Solve to a tighter tolerance",
}


class Changes(NamedTuple):
    """How an answer changes along one direction of the parameters."""

    x: Array
    constraints: Array
    cost: float


class Sensitivity:
    """What `Result.sensitivity` returns. It holds the factorised KKT system, so that each derivative is one pass.

    Values go in flat or by name, and those left out are zero. Where no derivative exists, a method raises
    `NoDerivativeError`.
    """

    def __init__(self, handle: object, names: Names, answer: list[Array]) -> None:
        self._names, self._lock = names, threading.Lock()
        self._prepared, smoothness, culprit = _native.differentiate(handle, *(part.tobytes() for part in answer))
        self._reason = _REASONS[smoothness]
        self._culprit = names.source(culprit) if culprit >= 0 else "the bound on a norm"
        self._require(of_cost=True)

    def forward(self, parameters: Any) -> Changes:
        """Return the changes of `x`, the constraints and the cost for this change of the parameters."""
        changes = self._forward(_packed(self._names.parameters, parameters, "parameters"))
        cost, x, constraints = np.split(changes, [1, 1 + self._names.variables.size])
        return Changes(x, constraints, float(cost[0]))

    def reverse(self, x: Any = None, *, constraints: Any = None, cost: float = 0.0) -> Array:
        """Return the gradient, in the flat parameters, of the sum of `x`, constraints and cost with these weights."""
        of_x = _weights(self._names.variables, x, "x")
        of_constraints = _weights(self._names.constraints, constraints, "constraints")
        if not isinstance(cost, float | Real) or not math.isfinite(cost):
            raise ValueError(f"cost must be one finite weight, not {cost!r:.60}")
        self._require(of_cost=of_x is None and of_constraints is None)
        with self._lock:
            return self._checked(_native.reverse(self._prepared, of_x, of_constraints, float(cost)))

    def gradient(self, parameter: str | None = None) -> Any:
        """Return the derivative of the optimal cost in the flat parameters, or in one by name and in its shape."""
        layout, flat = self._names.parameters, self.reverse(cost=1)
        return flat if parameter is None else layout.read(_known(layout, parameter, "parameter"), flat)

    def jacobian(self, variable: str | None = None, parameter: str | None = None) -> Array:
        """Return the derivatives of all variables or one, by rows, in all parameters or one. Both sides are flat."""
        variables, parameters, _ = self._names
        rows, columns = (
            np.arange(layout.size)[slice(None) if name is None else layout.slices[_known(layout, name, kind)]]
            for layout, name, kind in ((variables, variable, "variable"), (parameters, parameter, "parameter"))
        )
        if len(rows) < len(columns):
            lines = [self.reverse(np.eye(1, variables.size, row)[0])[columns] for row in rows]
            return np.reshape(lines, (len(rows), len(columns)))
        lines = [self._forward(np.eye(1, parameters.size, column)[0])[1 + rows] for column in columns]
        return np.reshape(lines, (len(columns), len(rows))).T

    def _forward(self, parameters: Array, with_multipliers: bool = False) -> Array:
        """Return the cost's change, those of x and the constraints, and then those of `lam_x`, `lam_g` and `lam_p`."""
        self._require(of_cost=False)
        with self._lock:
            return self._checked(_native.forward(self._prepared, parameters.tobytes(), with_multipliers))

    def _require(self, of_cost: bool) -> None:
        if self._reason and not (of_cost and self._reason == "weakly_active"):
            raise self._error(self._reason)

    def _error(self, reason: str) -> NoDerivativeError:
        return NoDerivativeError(f"no derivative exists: {_TEXTS[reason].format(culprit=self._culprit)}", reason)

    def _checked(self, answer: bytearray | None) -> Array:
        if answer is None:
            raise self._error("singular_hessian")
        return np.frombuffer(answer)


def _packed(layout: Layout, values: Any, what: str) -> Array:
    is_flat = type(values) is np.ndarray and values.dtype == float and values.shape == (layout.size,)
    return values if is_flat and math.isfinite(values @ values) else layout.pack(values, what, np.zeros(layout.size))


def _weights(layout: Layout, values: Any, what: str) -> bytes | None:
    flat = None if values is None else _packed(layout, values, what)
    return flat.tobytes() if flat is not None and np.count_nonzero(flat) else None


def _known(layout: Layout, name: str, kind: str) -> str:
    if name not in layout.shapes:
        raise KeyError(f"no {kind} is named {name!r}; the names are {list(layout.shapes)}")
    return name

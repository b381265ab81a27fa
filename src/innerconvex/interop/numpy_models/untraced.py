"""A NumPy-style function that cannot be traced, as an opaque term."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from innerconvex.common.errors import ModelError
from innerconvex.model.black_box import PythonFunction
from innerconvex.model.names import Array

_REMEMBERED = 4  # gradients that came with a value. The solver asks for that of one of its last few points


class UserFunction:
    """One of the user's functions, with its derivative if there is one. It counts the calls of each."""

    def __init__(
        self, label: str, function: Callable[[Any], Any], jacobian: Callable[[Any], Any] | bool | None
    ) -> None:
        """With `jacobian=True`, the function returns its derivative too."""
        self.label, self.calls, self.derivative_calls = label, 0, 0
        self._function, self._jacobian = function, jacobian
        self._gradients: dict[bytes, Any] = {}
        self._first: tuple[bytes, Array] | None = None

    @property
    def has_derivative(self) -> bool:
        return self._jacobian is True or callable(self._jacobian)

    def raw(self, x: Any) -> Any:
        """Return the function's value as it gives it, for numbers or symbols."""
        self.calls += 1
        if self._jacobian is not True:
            return self._function(x)
        key = x.tobytes() if x.dtype == float else b""
        value, gradient = self._function(x)
        if key:
            self._gradients = dict(
                [*self._gradients.items(), (key, gradient.copy() if hasattr(gradient, "copy") else gradient)][
                    -_REMEMBERED:
                ]
            )
        return value

    def values(self, point: Array) -> Array:
        if self._first and self._first[0] == point.tobytes():
            return self._first[1]
        with np.errstate(all="ignore"):
            value = self.raw(point.copy())
        if value is None or np.iscomplexobj(value):
            raise ModelError(f"{self.label} must return real numbers, not {value!r:.60}")
        values = np.array(value, dtype=float).ravel()
        self._first = self._first or (point.tobytes(), values)
        if len(values) != len(self._first[1]):
            raise ModelError(f"the number of values that {self.label} returns changes between calls")
        return values

    def slopes(self, point: Array) -> Array:
        assert self._first is not None
        self.derivative_calls += 1
        if callable(self._jacobian):
            with np.errstate(all="ignore"):
                given = self._jacobian(point.copy())
        else:
            if point.tobytes() not in self._gradients:
                self.raw(point.copy())
            given = self._gradients[point.tobytes()]
        slopes, shape = (
            np.array(given.toarray() if sp.issparse(given) else given, dtype=float),
            (len(self._first[1]), len(point)),
        )
        if slopes.size != shape[0] * shape[1] or (min(shape) > 1 and slopes.shape != shape):
            raise ModelError(f"the derivative of {self.label} has shape {slopes.shape}, but needs {shape}")
        return slopes.reshape(shape)


class Untraced(NamedTuple):
    expression: ca.SX
    reason: str
    carrier: PythonFunction  # which must outlive the expression

    @classmethod
    def of(cls, user: UserFunction, x: ca.SX, start: Array, reason: str) -> Untraced:
        sizes = len(start), len(user.values(start))
        carrier = PythonFunction(user.label, sizes, user.values, user.slopes if user.has_derivative else None)
        return cls(carrier(x) if sizes[1] else ca.SX(0, 1), reason, carrier)

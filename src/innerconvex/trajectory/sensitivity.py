"""Derivatives of a path in its parameters, in the user's own units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.model.names import Array, Dimensions, Layout, numbers
from innerconvex.result import Result
from innerconvex.trajectory.paths.leg import Leg
from innerconvex.trajectory.stating.statement import DURATION

TIME = "time"


class _Slopes(NamedTuple):
    """How the entries of one array of the path, row by row, follow the problem's variables and parameters."""

    matrix: sp.csr_array
    is_missing: NDArray[np.bool_]  # has the array's shape, and marks where a phase lacks the entry


class PathSensitivity:
    """What `TrajectoryResult.sensitivity` returns: the derivatives of what the path itself gives.

    A name is one that `path[name]` reads, or `"time"` for `path.times`, or `"duration"` for `path.duration`. A value
    at a node moves with its node. Where no derivative exists, a method raises `NoDerivativeError`.
    """

    def __init__(self, result: Result, legs: list[Leg], constants: Mapping[str, str]) -> None:
        self._stored, self._legs, self._constants = result.sensitivity(), legs, constants
        self._variables, self._parameters, _ = result._context.names
        self._columns = Layout(self._variables.shapes | self._parameters.shapes)
        self._values = np.r_[result.x, result.parameters]
        signals = (name for leg in legs for name in leg.system.statement.signals)
        self._names = list(dict.fromkeys([*signals, *constants, TIME, DURATION]))
        self._slopes: dict[str, _Slopes] = {}

    def gradient(self, parameter: str | None = None) -> Any:
        """Return the derivative of the optimal cost in the flat parameters, or in one by name and in its shape."""
        return self._stored.gradient(None if parameter is None else self._parameter(parameter))

    def forward(self, parameters: Any) -> dict[str, Any]:
        """Return the change of everything, by name and in its shape, for this change of the parameters."""
        if isinstance(parameters, Mapping):
            parameters = {self._constants.get(name, name): value for name, value in parameters.items()}
        change = self._parameters.pack(parameters, "parameters", np.zeros(self._parameters.size))
        changes = np.r_[self._stored.forward(change).x, change]
        return {name: self._shaped(name, self._of(name).matrix @ changes, ()) for name in self._names}

    def reverse(self, weights: Mapping[str, Any], *, cost: float = 0.0) -> Array:
        """Return the gradient, in the flat parameters, of the sum of the named arrays and the cost with these weights.

        A weight has its array's shape, or is one number. Those of entries that a phase lacks are ignored.
        """
        if not isinstance(weights, Mapping):
            raise TypeError(f"weights must be arrays by name, not {type(weights).__name__}")
        total = np.zeros(self._columns.size)
        for name, given in weights.items():
            (matrix, is_missing), array = self._of(name), numbers(given, f"the weights of {name!r}")
            if array.shape not in ((), is_missing.shape):
                raise ValueError(f"the weights of {name!r} have shape {array.shape}, but it has {is_missing.shape}")
            if not np.isfinite(array := np.where(is_missing, 0, array)).all():
                raise ValueError(f"the weights of {name!r} must be finite")
            total += matrix.T @ array.ravel()
        return self._pulled_back(total, cost)

    def jacobian(self, name: str, parameter: str | None = None) -> Any:
        """Return an array's derivatives. Its own axes come first, then the parameter's, or one for all parameters."""
        matrix, layout = self._of(name).matrix, self._parameters
        own = None if parameter is None else self._parameter(parameter)
        columns = np.arange(layout.size)[slice(None) if own is None else layout.slices[own]]
        if matrix.shape[0] < len(columns):
            block = np.array(
                [self._pulled_back(matrix[[row]].toarray()[0], 0.0)[columns] for row in range(matrix.shape[0])]
            )
        else:
            units = (np.eye(1, layout.size, column)[0] for column in columns)
            lines = [matrix @ np.r_[self._stored.forward(unit).x, unit] for unit in units]
            block = np.reshape(lines, (len(columns), matrix.shape[0])).T
        shape = (layout.size,) if own is None else layout.shapes[own]
        return self._shaped(name, block.reshape((len(block), *shape), order="F"), shape)

    def _pulled_back(self, weights: Array, cost: float) -> Array:
        of_x, of_parameters = np.split(weights, [self._variables.size])
        return self._stored.reverse(of_x, cost=cost) + of_parameters

    def _shaped(self, name: str, rows: Array, trailing: Dimensions) -> Any:
        is_missing = self._of(name).is_missing
        array = rows.reshape(is_missing.shape + trailing)
        return np.where(is_missing.reshape(is_missing.shape + (1,) * len(trailing)), np.nan, array)[()]

    def _parameter(self, name: str) -> str:
        if (own := self._constants.get(name, name)) not in self._parameters.shapes:
            raise KeyError(f"no parameter is named {name!r}; the names are {list(self._parameters.shapes)}")
        return own

    def _of(self, name: str) -> _Slopes:
        if name not in self._names:
            raise KeyError(f"nothing is named {name!r}; the names are {self._names}")
        if name not in self._slopes:
            self._slopes[name] = self._derived(name)
        return self._slopes[name]

    def _derived(self, name: str) -> _Slopes:
        if name == DURATION:
            return _Slopes(sp.csr_array(sum(map(self._duration, self._legs))), np.zeros((), bool))
        if name == TIME:
            matrix = sp.csr_array(sp.vstack([self._times(leg) for leg in self._legs]))
            return _Slopes(matrix, np.zeros(matrix.shape[0], bool))
        if any(name in leg.system.statement.signals for leg in self._legs):
            return self._signal(name)
        places = self._places(self._constants[name])
        return _Slopes(self._picking(places.ravel()), np.zeros(places.shape, bool))

    def _signal(self, name: str) -> _Slopes:
        """A chain's k-th derivative is stored multiplied by the k-th power of the stretch."""
        signals = [leg.system.statement.signals.get(name) for leg in self._legs]
        width = max(signal.symbol.numel() for signal in signals if signal)
        blocks, missing = [], []
        for leg, signal in zip(self._legs, signals, strict=True):
            nodes = len(leg.system.grid)
            places, order = np.full((nodes, width), -1), signal.order if signal else 0
            if signal:
                stored = self._places(leg.system.name(name)).T
                places[:, : stored.shape[1]] = stored[np.minimum(np.arange(nodes), len(stored) - 1)]
            picks = self._picking(places.ravel()) / (leg.duration / leg.system.grid[-1]) ** order
            slowing = sp.csr_array((order / leg.duration * (picks @ self._values))[:, None]) @ self._duration(leg)
            blocks.append(picks - slowing)
            missing.append(places < 0)
        is_missing = np.vstack(missing)
        return _Slopes(sp.csr_array(sp.vstack(blocks)), is_missing if width > 1 else is_missing[:, 0])

    def _times(self, leg: Leg) -> sp.csr_array:
        """A phase starts at the sum of the earlier durations."""
        statement, grid = leg.system.statement, leg.system.grid
        start = sp.csr_array((1, self._columns.size))
        for own, constant in (statement.variables | statement.parameters).items():
            if ca.depends_on(statement.origin, constant.symbol):
                start += self._picking(self._places(statement.name(own)).ravel())
        return sp.csr_array(np.c_[np.ones(len(grid)), grid / grid[-1]]) @ sp.vstack([start, self._duration(leg)])

    def _duration(self, leg: Leg) -> sp.csr_array:
        name = leg.system.name(DURATION)
        return self._picking(self._places(name).ravel() if name in self._columns.shapes else np.array([-1]))

    def _places(self, name: str) -> Any:
        """Return the column of each entry of one of the problem's blocks, in its shape."""
        shape = self._columns.shapes[name]
        return self._columns.slices[name].start + np.arange(math.prod(shape)).reshape(shape, order="F")

    def _picking(self, places: Any) -> sp.csr_array:
        """Return the matrix whose rows pick these columns. A negative one gives a row of zeros."""
        rows = np.flatnonzero(places >= 0)
        return sp.csr_array((np.ones(len(rows)), (rows, places[rows])), shape=(len(places), self._columns.size))

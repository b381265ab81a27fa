"""The variables and parameters that a trajectory or a mission declares."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Dimensions, flattened
from innerconvex.model.nlp import filled
from innerconvex.trajectory.stating import inputs
from innerconvex.trajectory.stating.statement import DURATION, Parameter, Statement, Variable


class Declarations:
    _statement: Statement

    def parameter(self, name: str, shape: int | tuple[int, ...] = (), *, default: Any = None) -> ca.SX:
        """Add numbers that each solve supplies, and return their symbol."""
        symbol, dimensions = self._claim(name, shape)
        values = None if default is None else flattened(default, dimensions, f"the default of {name!r}")
        if values is not None and not np.isfinite(values).all():
            raise ValueError(f"the default of {name!r} must be finite")
        self._statement.parameters[name] = Parameter(symbol, dimensions, values)
        return symbol

    def variable(
        self, name: str, shape: int | tuple[int, ...] = (), *, lower: Any = None, upper: Any = None, guess: Any = 0
    ) -> ca.SX:
        """Add unknowns that are constant in time, and return their symbol."""
        symbol, dimensions = self._claim(name, shape)
        bounds = self._bounds(name, dimensions, lower, upper)
        start = self._given(guess, dimensions, f"the guess of {name!r}")
        self._statement.variables[name] = Variable(symbol, dimensions, *bounds, start)
        return symbol

    def _names(self) -> set[str]:
        mission = self._statement.mission
        return self._statement.names() | ({*mission.variables, *mission.parameters} if mission else set())

    def _claim(self, name: str, shape: int | tuple[int, ...]) -> tuple[ca.SX, Dimensions]:
        """Check a new name and its shape, and return a symbol for it."""
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"a name must be a Python identifier, not {name!r:.60}")
        if name in ("time", DURATION):
            raise ValueError(f"the name {name!r} is reserved; see Trajectory.time and Trajectory.free_duration")
        if name in self._names():
            raise ValueError(f"the name {name!r} is already in use")
        sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if len(sizes) > 2:
            raise ValueError(f"the shape of {name!r} must be a length or (rows, columns), not {shape!r}")
        dimensions = tuple(inputs.count(size, f"the size of {name!r}") for size in sizes)
        return ca.SX.sym(name, *dimensions), dimensions

    def _bounds(self, name: str, shape: Dimensions, lower: Any, upper: Any) -> tuple[ca.SX, ca.SX]:
        return (
            self._given(-math.inf if lower is None else lower, shape, f"the lower bound of {name!r}"),
            self._given(math.inf if upper is None else upper, shape, f"the upper bound of {name!r}"),
        )

    def _given(self, value: Any, shape: Dimensions, what: str) -> ca.SX:
        return inputs.only_of(filled(value, shape, what), self._statement.parameter_symbols(), what, "parameters")

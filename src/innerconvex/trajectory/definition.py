"""The class in which a manoeuvre is stated."""

from __future__ import annotations

import math
from typing import Any, Literal

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Dimensions, flattened
from innerconvex.model.nlp import expression, filled
from innerconvex.problem import Problem
from innerconvex.trajectory import inputs
from innerconvex.trajectory.statement import (
    DURATION,
    Condition,
    Parameter,
    Signal,
    Statement,
    Variable,
    is_infinite,
    stacked,
)
from innerconvex.trajectory.system import System
from innerconvex.trajectory.transcription import transcribe


class Trajectory:
    """States, controls, constraints and costs in continuous time, written with CasADi symbols.

    Args:
        duration: The final time, or its guess if it is free.
        nodes: The number of equally spaced nodes, or their times from 0 to the duration.
        hold: `"first"` joins the controls at the nodes by straight lines, and `"zero"` keeps them
            constant on each interval.
        substeps: Runge-Kutta steps in each interval, for dynamics that have no exact solution.
        subdivisions: The pieces of each interval on which constraints between nodes are first imposed.
    """

    def __init__(
        self,
        duration: float,
        nodes: Any = 25,
        *,
        hold: Literal["first", "zero"] = "first",
        substeps: int = 2,
        subdivisions: int = 1,
    ) -> None:
        if hold not in ("first", "zero"):
            raise ValueError(f"hold must be 'first' or 'zero', not {hold!r}")
        counts = inputs.count(substeps, "substeps"), inputs.count(subdivisions, "subdivisions")
        self._statement = Statement(inputs.grid_of(duration, nodes), hold == "first", *counts)

    @property
    def time(self) -> ca.SX:
        """The time since the start, for use in dynamics, constraints, costs and guesses."""
        return self._statement.time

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

    def free_duration(self, lower: float, upper: Any = None) -> ca.SX:
        """Make the final time a variable named `duration`, and return it. The grid stretches with it."""
        if not inputs.is_number(lower) or lower <= 0:
            raise ValueError(f"the lower bound of the duration must be a positive number, not {lower!r:.60}")
        self._require_fixed_duration()
        symbol, bounds = ca.SX.sym(DURATION), self._bounds(DURATION, (), lower, upper)
        guess = ca.fmin(ca.fmax(self._statement.grid[-1], bounds[0]), bounds[1])
        self._statement.variables[DURATION] = Variable(symbol, (), *bounds, guess)
        return symbol

    def duration_parameter(self) -> ca.SX:
        """Make the final time a parameter named `duration`, and return it. The grid stretches with it."""
        self._require_fixed_duration()
        self._statement.parameters[DURATION] = Parameter(ca.SX.sym(DURATION), (), self._statement.grid[-1:])
        return self._statement.parameters[DURATION].symbol

    def state(self, name: str, size: int = 1, *, lower: Any = None, upper: Any = None) -> ca.SX:
        """Add a state, whose derivative `dynamics` gives. Its bounds hold at the nodes."""
        return self._add_signal(name, size, False, lower, upper)

    def control(self, name: str, size: int = 1, *, lower: Any = None, upper: Any = None) -> ca.SX:
        """Add a control."""
        return self._add_signal(name, size, True, lower, upper)

    def chain(self, *names: str, size: int = 1) -> tuple[ca.SX, ...]:
        """Add an integrator chain: each name is the derivative of the one before, and the last is a control."""
        if len(names) < 2 or len(set(names)) < len(names):
            raise ValueError("a chain needs two or more different names, such as 'position' and 'velocity'")
        for name in names:
            self._claim(name, ())
        symbols = [self._add_signal(name, size, name == names[-1], None, None) for name in names]
        signals = self._statement.signals
        for order, (name, rate) in enumerate(zip(names, [*symbols[1:], None], strict=True)):
            signals[name] = signals[name]._replace(order=order, rate=rate, is_chained=True)
        return tuple(symbols)

    def dynamics(self, **rates: Any) -> None:
        """Give the derivatives of states by name. Linear dynamics are recognised and solved exactly."""
        for name, rate in rates.items():
            signal, what = self._signal(name), f"the derivative of {name!r}"
            if signal.is_control or signal.rate is not None:
                raise ModelError(f"{name!r} is a control" if signal.is_control else f"{what} is already given")
            column = filled(self._own(rate, what), (signal.symbol.numel(),), what)
            self._statement.signals[name] = signal._replace(rate=column)

    def start(self, **values: Any) -> None:
        """Fix states or controls, by name, at the start."""
        self.waypoint("start", **values)

    def end(self, **values: Any) -> None:
        """Fix states or controls, by name, at the end."""
        self.waypoint("end", **values)

    def waypoint(self, time: float | str, /, **values: Any) -> None:
        """Fix states or controls at a time, which need not be a node's and which stretches with the grid."""
        statement = self._statement
        at = inputs.instant(time, statement.grid)
        for name, value in values.items():
            symbol = self._signal(name).symbol
            label = f"{name} at {'start' if at == 0 else 'end' if at == statement.grid[-1] else repr(at)}"
            if label in statement.conditions:
                raise ValueError(f"{label} is already fixed")
            constants = stacked([statement.parameter_symbols(), statement.variable_symbols()])
            target = inputs.only_of(
                filled(value, symbol.shape[:1], label), constants, label, "parameters and variables"
            )
            if any(map(is_infinite, target.nonzeros())):
                raise ValueError(f"{label} must be finite")
            statement.conditions[label] = Condition(symbol, target, np.zeros(symbol.numel()), at)

    def constrain(
        self, name: str, constraint: Any, *, at: float | str | None = None, between_nodes: bool = False
    ) -> None:
        """Add a comparison written with `<=`, `>=` or `==`, or a list of them.

        Args:
            name: What results and messages call it.
            constraint: The comparison. It holds at every node, unless `at` is given.
            at: `"start"`, `"end"` or the one time at which it holds.
            between_nodes: Whether it must hold between the nodes too. That is proven for a polynomial
                constraint on a polynomial path, and otherwise checked on a dense grid.
        """
        self._claim(name, ())
        condition = inputs.condition_of(self._own(constraint, f"constraint {name!r}"), self._statement.varying(), name)
        if between_nodes and (at is not None or not condition.sides.all()):
            raise ValueError(f"constraint {name!r}: only inequalities along the whole path can hold between nodes")
        time = None if at is None else inputs.instant(at, self._statement.grid)
        self._statement.conditions[name] = condition._replace(at=time, between_nodes=bool(between_nodes))

    def minimize(self, *, running: Any = 0, terminal: Any = 0) -> None:
        """Set the cost: the trapezoid sum of `running` over the nodes, plus `terminal` at the end."""
        costs = self._own(running, "the running cost"), self._own(terminal, "the terminal cost")
        for cost, what in zip(costs, ("running", "terminal"), strict=True):
            if cost.numel() != 1:
                raise ModelError(f"the {what} cost must be a scalar, but has shape {cost.shape}")
        self._statement.running, self._statement.terminal = costs

    def guess(self, **values: Any) -> None:
        """Steer the first guess towards these states or controls, given in terms of `time` and parameters."""
        symbols = stacked([self.time, self._statement.parameter_symbols()])
        for name, value in values.items():
            signal, what = self._signal(name), f"the guess of {name!r}"
            guess = inputs.only_of(filled(value, signal.symbol.shape[:1], what), symbols, what, "time and parameters")
            self._statement.signals[name] = signal._replace(guess=guess)

    def problem(self) -> Problem:
        """Return the problem on the nodes, with its first guess, for `Solver`, studies or export."""
        return transcribe(System(self._statement), self._statement.subdivisions).problem

    def _claim(self, name: str, shape: int | tuple[int, ...]) -> tuple[ca.SX, Dimensions]:
        """Check a new name and its shape, and return a symbol for it."""
        statement = self._statement
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"a name must be a Python identifier, not {name!r:.60}")
        if name in ("time", DURATION):
            raise ValueError(f"the name {name!r} is reserved; see Trajectory.time and Trajectory.free_duration")
        if name in {*statement.signals, *statement.variables, *statement.parameters, *statement.conditions}:
            raise ValueError(f"the name {name!r} is already in use")
        sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if len(sizes) > 2:
            raise ValueError(f"the shape of {name!r} must be a length or (rows, columns), not {shape!r}")
        dimensions = tuple(inputs.count(size, f"the size of {name!r}") for size in sizes)
        return ca.SX.sym(name, *dimensions), dimensions

    def _add_signal(self, name: str, size: int, is_control: bool, lower: Any, upper: Any) -> ca.SX:
        symbol, shape = self._claim(name, (size,))
        self._statement.signals[name] = Signal(symbol, is_control, *self._bounds(name, shape, lower, upper))
        return symbol

    def _signal(self, name: str) -> Signal:
        if name not in self._statement.signals:
            raise ValueError(f"no state or control is named {name!r}; the names are {list(self._statement.signals)}")
        return self._statement.signals[name]

    def _bounds(self, name: str, shape: Dimensions, lower: Any, upper: Any) -> tuple[ca.SX, ca.SX]:
        return (
            self._given(-math.inf if lower is None else lower, shape, f"the lower bound of {name!r}"),
            self._given(math.inf if upper is None else upper, shape, f"the upper bound of {name!r}"),
        )

    def _given(self, value: Any, shape: Dimensions, what: str) -> ca.SX:
        return inputs.only_of(filled(value, shape, what), self._statement.parameter_symbols(), what, "parameters")

    def _own(self, value: Any, what: str) -> ca.SX:
        statement = self._statement
        symbols = stacked([statement.varying(), statement.parameter_symbols(), statement.variable_symbols()])
        return inputs.only_of(expression(value, what), symbols, what, "this trajectory's symbols")

    def _require_fixed_duration(self) -> None:
        if DURATION in self._statement.variables or DURATION in self._statement.parameters:
            raise ValueError("the duration is already a variable or a parameter")

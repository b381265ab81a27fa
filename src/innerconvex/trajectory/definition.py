"""The class in which a manoeuvre is stated."""

from __future__ import annotations

from typing import Any, Literal

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import numbers
from innerconvex.model.nlp import expression, filled
from innerconvex.problem import Problem
from innerconvex.trajectory.stating import inputs
from innerconvex.trajectory.stating.declarations import Declarations
from innerconvex.trajectory.stating.identity import Stated
from innerconvex.trajectory.stating.statement import (
    DURATION,
    Condition,
    Derived,
    Outline,
    Parameter,
    Signal,
    Statement,
    Variable,
    is_infinite,
    stacked,
)
from innerconvex.trajectory.transcribing.plain_problem import plain_problem


class Trajectory(Declarations):
    """States, controls, constraints and costs in continuous time, written with CasADi symbols.

    Args:
        duration: The final time, or its guess if it is free.
        nodes: The number of equally spaced nodes, or their times from 0 to the duration.
        hold: `"first"` joins the controls at the nodes by straight lines, and `"zero"` keeps them
            constant on each interval. The default is `"first"`, except in discrete time.
        substeps: Integration steps in each interval, for dynamics that have no exact solution. By default they
            follow the measured error.
        subdivisions: Into how many spans each interval is cut for constraints between nodes. More need less margin.
        scheme: `"runge-kutta"`, or `"radau"` for stiff dynamics. `"auto"` chooses, and means the first if `substeps`
            is given. With `"discrete"`, `dynamics` gives each state's value at the next node.
    """

    def __init__(
        self,
        duration: float,
        nodes: Any = 25,
        *,
        hold: Literal["first", "zero"] | None = None,
        substeps: int | None = None,
        subdivisions: int = 1,
        scheme: Literal["auto", "runge-kutta", "radau", "discrete"] = "auto",
    ) -> None:
        inputs.require_choice(scheme, "scheme", ("auto", "runge-kutta", "radau", "discrete"))
        holds = ("zero",) if scheme == "discrete" else ("first", "zero")
        inputs.require_choice(holds[0] if hold is None else hold, "hold", holds)
        self._statement = Statement(
            inputs.grid_of(duration, nodes),
            (hold or holds[0]) == "first",
            None if substeps is None else inputs.count(substeps, "substeps"),
            inputs.count(subdivisions, "subdivisions"),
            scheme=scheme,
        )

    @property
    def time(self) -> ca.SX:
        """The time since the start, for dynamics, constraints, costs and guesses. In a phase it is the mission's."""
        return self._statement.time

    def reference(self, name: str, size: int = 1, *, default: Any = None) -> ca.SX:
        """Add a parameter that has a row for each node, and return its value along the path.

        It runs straight from node to node.
        """
        symbol, nodes = self._claim(name, (size,))[0], len(self._statement.grid)
        shape = (nodes,) if size == 1 else (nodes, size)
        if default is not None and numbers(default, f"the default of {name!r}").shape == (size,):
            default = np.broadcast_to(default, shape)
        self.parameter(name, shape, default=default)
        self._statement.derived[name] = Derived(symbol, name)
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

    def algebraic(self, name: str, size: int = 1, *, lower: Any = None, upper: Any = None) -> ca.SX:
        """Add a state that has an equation, written with `==` in `dynamics`, in place of a derivative."""
        if self._statement.scheme not in ("auto", "radau"):
            raise ModelError(f"the algebraic state {name!r} needs the scheme 'auto' or 'radau'")
        symbol = self._add_signal(name, size, False, lower, upper)
        self._statement.signals[name] = self._signal(name)._replace(is_algebraic=True)
        return symbol

    def control(self, name: str, size: int = 1, *, lower: Any = None, upper: Any = None) -> ca.SX:
        """Add a control."""
        return self._add_signal(name, size, True, lower, upper)

    def chain(self, *names: str, size: int = 1) -> tuple[ca.SX, ...]:
        """Add an integrator chain: each name is the derivative of the one before, and the last is a control."""
        if len(names) < 2 or len(set(names)) < len(names):
            raise ValueError("a chain needs two or more different names, such as 'position' and 'velocity'")
        self._require_continuous_time("a chain")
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
            column = inputs.only_of(
                self._own(rate, what), self._plain_symbols(), what, "states, controls, time, variables and parameters"
            )
            if signal.is_algebraic:
                column = inputs.residual_of(column, signal.symbol.numel(), name)
            self._statement.signals[name] = signal._replace(rate=filled(column, (signal.symbol.numel(),), what))

    def rate_of(self, name: str, *, before: Any = None) -> ca.SX:
        """Return how fast a control changes, for use in costs and constraints. In discrete time it is a step's change.

        Args:
            name: The control.
            before: A held control's value before the start. Without it, the first interval has no change.
        """
        signal, statement, label = self._signal(name), self._statement, f"{name} rate"
        if not signal.is_control:
            raise ModelError(f"{name!r} is a state, whose rate is what `dynamics` gives")
        if before is not None and (statement.is_first_order or label in statement.derived):
            raise ValueError(f"`before` is for a held control, once; with hold='first', write start({name}=...)")
        if label not in statement.derived:
            size, order = signal.symbol.numel(), signal.order + (statement.scheme != "discrete")
            earlier = (
                None if before is None else self._given(before, (size,), f"the value of {name!r} before the start")
            )
            statement.derived[label] = Derived(ca.SX.sym(f"{name}_rate", size), name, order, earlier)
        return statement.derived[label].symbol

    def at(self, time: float | str, value: Any) -> ca.SX:
        """Return an expression's value at `"start"`, `"end"` or a time, for use in constraints and costs."""
        return self._statement.functional(self._own(value, "the value"), inputs.instant(time, self._statement.grid))

    def integral(self, value: Any) -> ca.SX:
        """Return an expression's integral over the path, for use in constraints and costs."""
        return self._statement.functional(self._own(value, "the integrand"), None)

    def start(self, **values: Any) -> None:
        """Fix states or controls, by name, at the start. `None` in a list leaves that entry free."""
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
            fixed, entries = inputs.given_entries(value, symbol.numel(), label)
            target = inputs.only_of(entries, statement.constants(), label, "parameters and variables")
            if any(map(is_infinite, target.nonzeros())):
                raise ValueError(f"{label} must be finite")
            statement.conditions[label] = Condition(symbol[fixed, :], target, np.zeros(len(fixed)), at)

    def constrain(
        self,
        name: str,
        constraint: Any,
        *,
        at: float | str | tuple[float | str, float | str] | None = None,
        between_nodes: bool = False,
        penalty: Any = None,
    ) -> None:
        """Add a comparison written with `<=`, `>=` or `==`, or a list of them.

        Args:
            name: What results and messages call it.
            constraint: The comparison. It holds at every node, unless `at` is given.
            at: `"start"`, `"end"` or the one time at which it holds, or the first and last times of a window.
            between_nodes: Whether it must hold between the nodes too. That is proven on a polynomial
                path, and otherwise checked.
            penalty: Makes it soft. The cost gains this weight times the violation, summed over time.
        """
        self._claim(name, ())
        statement, what = self._statement, f"constraint {name!r}"
        condition = inputs.condition_of(self._own(constraint, what), statement.varying(), name)
        window = inputs.window(at, statement.grid) if isinstance(at, tuple | list) else None
        time = None if at is None or window else inputs.instant(at, statement.grid)
        if between_nodes:
            self._require_continuous_time(f"{what} between nodes")
            if time is not None or not condition.sides.all() or penalty is not None:
                raise ValueError(f"{what}: only inequalities along the path, with no penalty, can hold between nodes")
            if window and not np.isin(window, statement.grid).all():
                raise ValueError(f"{what}: to hold between nodes, its window must begin and end at nodes")
        weight = None if penalty is None else self._given(penalty, (), f"the penalty of {name!r}")
        if weight is not None and weight.is_constant() and not 0 <= float(weight) < np.inf:
            raise ValueError(f"the penalty of {name!r} must be finite and not negative")
        statement.conditions[name] = condition._replace(
            at=time, between_nodes=bool(between_nodes), window=window, penalty=weight
        )

    def minimize(
        self, *, running: Any = 0, terminal: Any = 0, rule: Literal["auto", "trapezoid", "accurate"] = "auto"
    ) -> None:
        """Set the cost: the integral of `running`, plus `terminal` at the end.

        Args:
            running: The cost of each unit of time, or of each step in discrete time.
            terminal: The cost at the end.
            rule: `"trapezoid"` sums `running` over the nodes, and `"accurate"` integrates it as the dynamics are.
                `"auto"` means the second if the dynamics are nonlinear or the mesh is refined.
        """
        inputs.require_choice(rule, "rule", ("auto", "trapezoid", "accurate"))
        costs = self._own(running, "the running cost"), self._own(terminal, "the terminal cost")
        for cost, what in zip(costs, ("running", "terminal"), strict=True):
            inputs.require_scalar(cost, f"the {what} cost")
        self._statement.running, self._statement.terminal = costs
        self._statement.rule = rule

    def guess(self, **values: Any) -> None:
        """Steer the first guess towards these states or controls, given in terms of `time` and parameters."""
        symbols = stacked([self.time, self._statement.parameter_symbols()])
        for name, value in values.items():
            signal, what = self._signal(name), f"the guess of {name!r}"
            if isinstance(value, np.ndarray) and value.size > signal.symbol.numel():
                raise ValueError(f"{what} has shape {value.shape}; give values at the nodes to solve(guess=...)")
            guess = inputs.only_of(filled(value, signal.symbol.shape[:1], what), symbols, what, "time and parameters")
            self._statement.signals[name] = signal._replace(guess=guess)

    def problem(self) -> Problem:
        """Return the problem on the nodes, with its first guess, for `Solver`, studies or export."""
        return plain_problem(self._outline(), Stated([self._statement]))

    def _outline(self) -> Outline:
        if self._statement.mission:
            raise ValueError(f"{self._statement.phase!r} is a phase; solve its mission")
        return Outline.of(self._statement)

    def _add_signal(self, name: str, size: int, is_control: bool, lower: Any, upper: Any) -> ca.SX:
        symbol, shape = self._claim(name, (size,))
        self._statement.signals[name] = Signal(symbol, is_control, *self._bounds(name, shape, lower, upper))
        return symbol

    def _signal(self, name: str) -> Signal:
        if name not in self._statement.signals:
            raise ValueError(f"no state or control is named {name!r}; the names are {list(self._statement.signals)}")
        return self._statement.signals[name]

    def _plain_symbols(self) -> ca.SX:
        statement = self._statement
        return stacked([statement.varying(), statement.parameter_symbols(), statement.variable_symbols()])

    def _own(self, value: Any, what: str) -> ca.SX:
        symbols = stacked([self._statement.varying(), self._statement.constants()])
        return inputs.only_of(expression(value, what), symbols, what, "this trajectory's symbols")

    def _require_continuous_time(self, what: str) -> None:
        if self._statement.scheme == "discrete":
            raise ModelError(f"{what} needs continuous time, but the scheme is 'discrete'")

    def _require_fixed_duration(self) -> None:
        if DURATION in self._statement.variables or DURATION in self._statement.parameters:
            raise ValueError("the duration is already a variable or a parameter")

"""What the user stated, as plain records."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array, Dimensions

DURATION = "duration"


def stacked(columns: Iterable[ca.SX]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *map(ca.vec, columns))


def is_infinite(entry: ca.SX) -> bool:
    return entry.is_constant() and bool(np.isinf(float(entry)))


class Signal(NamedTuple):
    """A state or a control."""

    symbol: ca.SX
    is_control: bool
    lower: ca.SX
    upper: ca.SX
    order: int = 0  # how many times the head of its chain was differentiated
    rate: ca.SX | None = None
    is_chained: bool = False
    guess: ca.SX | None = None
    is_algebraic: bool = False  # then `rate` is the residual of its equation


class Derived(NamedTuple):
    """A signal that is no unknown: a parameter with a value for each node, or a control's rate of change."""

    symbol: ca.SX
    source: str
    order: int = 0
    before: ca.SX | None = None  # a held control's value before the start


class Functional(NamedTuple):
    """A constant that the path decides: an expression's value at one time, or its integral."""

    symbol: ca.SX
    expression: ca.SX
    at: float | None


class Variable(NamedTuple):
    symbol: ca.SX
    shape: Dimensions
    lower: ca.SX
    upper: ca.SX
    guess: ca.SX


class Parameter(NamedTuple):
    symbol: ca.SX
    shape: Dimensions
    default: Array | None


class Condition(NamedTuple):
    """Rows that lie below (side 1), above (-1) or on (0) bounds that are constant in time."""

    rows: ca.SX
    bounds: ca.SX
    sides: Array
    at: float | None = None  # None for the whole path
    between_nodes: bool = False
    window: tuple[float, float] | None = None
    penalty: ca.SX | None = None

    def excess(self) -> ca.SX:
        """Return each row's violation, which is negative where an inequality has room."""
        gaps = (self.rows - self.bounds).nonzeros()
        return stacked(side * gap if side else ca.fabs(gap) for side, gap in zip(self.sides, gaps, strict=True))


@dataclass
class Statement:
    grid: Array
    is_first_order: bool
    substeps: int | None
    subdivisions: int
    time: ca.SX = field(default_factory=lambda: ca.SX.sym("time"))
    signals: dict[str, Signal] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    conditions: dict[str, Condition] = field(default_factory=dict)
    running: ca.SX = field(default_factory=lambda: ca.SX(0))
    terminal: ca.SX = field(default_factory=lambda: ca.SX(0))
    scheme: str = "auto"
    rule: str = "auto"
    derived: dict[str, Derived] = field(default_factory=dict)
    functionals: list[Functional] = field(default_factory=list)
    is_measured: bool = False  # the start is a fact, on which limits of the states alone are not imposed
    # A phase has a name, and the mission's variables and parameters. Its snapshot holds those too, as `borrowed`.
    phase: str = ""
    mission: Statement | None = None
    borrowed: frozenset[str] = frozenset()
    origin: ca.SX = field(default_factory=lambda: ca.SX(0))  # the time at which it starts

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the later fields."""
        vars(self).update(vars(Statement(state["grid"], True, None, 1)) | state)

    def snapshot(self) -> Statement:
        tables = ("signals", "variables", "parameters", "conditions", "derived", "functionals")
        return replace(self, **{key: getattr(self, key).copy() for key in tables})

    def name(self, own: str) -> str:
        """Return what the problem calls one of this phase's things."""
        return f"{self.phase}.{own}" if self.phase and own not in self.borrowed else own

    def names(self) -> set[str]:
        return {*self.signals, *self.variables, *self.parameters, *self.conditions}

    def duration(self) -> ca.SX:
        own = self.variables.get(DURATION) or self.parameters.get(DURATION)
        return ca.SX(self.grid[-1]) if own is None else own.symbol

    def varying(self) -> ca.SX:
        """Return the symbols that change along the path."""
        symbols = [signal.symbol for signal in self.signals.values()] + [d.symbol for d in self.derived.values()]
        return stacked([*symbols, self.time])

    def parameter_symbols(self) -> ca.SX:
        shared = self.mission.parameters if self.mission else {}
        return stacked(parameter.symbol for parameter in (shared | self.parameters).values())

    def variable_symbols(self) -> ca.SX:
        shared = self.mission.variables if self.mission else {}
        return stacked(variable.symbol for variable in (shared | self.variables).values())

    def unknown_constants(self) -> ca.SX:
        return stacked([self.variable_symbols(), *(functional.symbol for functional in self.functionals)])

    def constants(self) -> ca.SX:
        return stacked([self.unknown_constants(), self.parameter_symbols()])

    def functional(self, expression: ca.SX, at: float | None) -> ca.SX:
        symbol = ca.SX.sym("integral" if at is None else "value", *expression.shape)
        self.functionals.append(Functional(symbol, ca.vec(expression), at))
        return symbol


class Join(NamedTuple):
    before: str
    after: str
    jumps: dict[str, ca.SX | None]


class Outline(NamedTuple):
    """A snapshot of one trajectory, or of a mission's phases with what ties them together."""

    phases: list[Statement]
    relations: dict[str, Condition]
    cost: ca.SX

    @classmethod
    def of(cls, statement: Statement) -> Outline:
        return cls([statement.snapshot()], {}, ca.SX(0))

    def parameters(self) -> dict[str, Parameter]:
        return {phase.name(name): entry for phase in self.phases for name, entry in phase.parameters.items()}

    def variables(self) -> dict[str, Variable]:
        return {phase.name(name): entry for phase in self.phases for name, entry in phase.variables.items()}

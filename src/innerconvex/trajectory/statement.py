"""What the user stated, as plain records."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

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

    def excess(self) -> ca.SX:
        """Return each row's violation, which is negative where an inequality has room."""
        gaps = (self.rows - self.bounds).nonzeros()
        return stacked(side * gap if side else ca.fabs(gap) for side, gap in zip(self.sides, gaps, strict=True))


@dataclass
class Statement:
    grid: Array
    is_first_order: bool
    substeps: int
    subdivisions: int
    time: ca.SX = field(default_factory=lambda: ca.SX.sym("time"))
    signals: dict[str, Signal] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    conditions: dict[str, Condition] = field(default_factory=dict)
    running: ca.SX = field(default_factory=lambda: ca.SX(0))
    terminal: ca.SX = field(default_factory=lambda: ca.SX(0))

    def varying(self) -> ca.SX:
        """Return the symbols that change along the path."""
        return stacked([*(signal.symbol for signal in self.signals.values()), self.time])

    def parameter_symbols(self) -> ca.SX:
        return stacked(parameter.symbol for parameter in self.parameters.values())

    def variable_symbols(self) -> ca.SX:
        return stacked(variable.symbol for variable in self.variables.values())

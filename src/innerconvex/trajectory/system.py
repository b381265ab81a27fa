"""A snapshot of a statement on the time scale of its grid.

Real time is `stretch` times grid time. The k-th derivative in a chain is stored multiplied by
stretch^k, so the chain's equalities do not involve the duration and stay linear when it is free.
Below this module, every symbol stands for the stored value.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Layout
from innerconvex.trajectory.dependence import depends
from innerconvex.trajectory.flow import Flow
from innerconvex.trajectory.statement import DURATION, Condition, Signal, Statement, is_infinite, stacked

Entry = tuple[str, int]  # a name, and an index into what it names


class System:
    def __init__(self, statement: Statement) -> None:
        tables = ("signals", "variables", "parameters", "conditions")
        self.statement = statement = replace(statement, **{key: copy.copy(getattr(statement, key)) for key in tables})
        self.grid, self.lengths = statement.grid, np.diff(statement.grid)
        self.middles = self.grid[:-1] + self.lengths / 2
        self.states = {name: signal for name, signal in statement.signals.items() if not signal.is_control}
        self.controls = {name: signal for name, signal in statement.signals.items() if signal.is_control}
        if not self.states:
            raise ModelError("the trajectory has no state; add one with `state` or `chain`")
        if missing := [name for name, signal in self.states.items() if signal.rate is None]:
            raise ModelError(f"state {missing[0]!r} has no derivative; give it with dynamics({missing[0]}=...)")
        signals = self.states | self.controls
        # A point of the path is a column of the states, the controls and the time.
        self.layout = Layout({name: (signal.symbol.numel(),) for name, signal in signals.items()})
        self.x, self.u = (stacked(signal.symbol for signal in part.values()) for part in (self.states, self.controls))
        self.point = stacked([self.x, self.u, statement.time])
        self.constants = stacked([statement.variable_symbols(), statement.parameter_symbols()])
        duration = statement.variables.get(DURATION) or statement.parameters.get(DURATION)
        self.stretch = ca.SX(1) if duration is None else duration.symbol / self.grid[-1]
        self.orders = np.array([signal.order for signal in signals.values() for _ in signal.symbol.nonzeros()] + [-1])
        self.real_point = stacked(
            entry * self.stretch if order < 0 else entry / self.stretch ** int(order)
            for entry, order in zip(self.point.nonzeros(), self.orders, strict=True)
        )
        rates = stacked(s.rate if s.is_chained else self.stretch * self.real(s.rate) for s in self.states.values())
        self.flow = Flow(self.x, self.u, statement.time, self.constants, rates, statement)
        self.bound_conditions = {f"{name} bounds": _bounds_of(signal) for name, signal in signals.items()}
        self.conditions = {name: self._stored(condition) for name, condition in statement.conditions.items()}
        self.start_parameters = _start_parameters(statement)

    def real(self, expression: ca.SX) -> ca.SX:
        """Return an expression of the user's in terms of the stored values."""
        return expression if self.stretch.is_one() else ca.substitute(expression, self.point, self.real_point)

    def function(self, *outputs: ca.SX) -> ca.Function:
        return ca.Function("along_path", [self.point, self.constants], list(outputs))

    def columns(self, signal: Signal) -> int:
        """Return how many values of a signal are unknowns."""
        return len(self.grid) - (signal.is_control and not self.statement.is_first_order)

    def _stored(self, condition: Condition) -> Condition:
        order_of = {entry.element_hash(): int(k) for entry, k in zip(self.point.nonzeros(), self.orders, strict=True)}
        rows, bounds = self.real(condition.rows).nonzeros(), condition.bounds.nonzeros()
        for index, row in enumerate(condition.rows.nonzeros()):
            if (order := order_of.get(row.element_hash(), 0)) > 0:  # linear in the stored value, unlike row / stretch^k
                rows[index], bounds[index] = row, bounds[index] * self.stretch**order
        for index, moves in enumerate(depends(stacked(bounds), self.statement.variable_symbols())):
            if moves:
                rows[index], bounds[index] = rows[index] - bounds[index], ca.SX(0)
        return condition._replace(rows=stacked(rows), bounds=stacked(bounds))


def _start_parameters(statement: Statement) -> list[tuple[Entry, Entry]]:
    """Return each entry of a signal that starts at an entry of a parameter, with that entry."""
    signals, parameters = (
        {
            entry.element_hash(): (name, k)
            for name, part in table.items()
            for k, entry in enumerate(part.symbol.nonzeros())
        }
        for table in (statement.signals, statement.parameters)
    )
    return [
        (signals[row.element_hash()], parameters[bound.element_hash()])
        for condition in statement.conditions.values()
        if condition.at == 0
        for row, bound, side in zip(
            condition.rows.nonzeros(), condition.bounds.nonzeros(), condition.sides, strict=True
        )
        if not side and row.element_hash() in signals and bound.element_hash() in parameters
    ]


def _bounds_of(signal: Signal) -> Condition:
    finite = [
        (entry, bound, side)
        for side, bounds in ((-1.0, signal.lower), (1.0, signal.upper))
        for entry, bound in zip(signal.symbol.nonzeros(), bounds.nonzeros(), strict=True)
        if not is_infinite(bound)
    ]
    return Condition(
        stacked(row[0] for row in finite), stacked(row[1] for row in finite), np.array([row[2] for row in finite])
    )

"""A statement on a mesh, and on the time scale of its grid.

Real time is the origin plus `stretch` times grid time. The k-th derivative in a chain is stored multiplied by
stretch^k, so the chain's equalities do not involve the duration and stay linear when it is free.
Below this module, every symbol stands for the stored value.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Layout
from innerconvex.trajectory.dynamics.flow import Flow, Motion
from innerconvex.trajectory.dynamics.switches import has_steps_in_time, require_fixed_switches
from innerconvex.trajectory.stating.dependence import depends, is_nonlinear
from innerconvex.trajectory.stating.statement import Condition, Signal, Statement, is_infinite, stacked

Entry = tuple[str, int]  # a name, and an index into what it names
RUNNING = -1  # stands for the running cost among the functionals' indices


class Mesh(NamedTuple):
    grid: tuple[float, ...]
    scheme: str
    substeps: int


class System:
    flow_type = Flow

    def __init__(self, statement: Statement, mesh: Mesh) -> None:
        self.statement, self.name = statement, statement.name
        self.states = {name: signal for name, signal in statement.signals.items() if not signal.is_control}
        self.controls = {name: signal for name, signal in statement.signals.items() if signal.is_control}
        _require_dynamics(self.states, f"phase {statement.phase!r}" if statement.phase else "the trajectory")
        signals = self.states | self.controls
        # A point of the path is a column of the states, the controls, the derived signals and the time.
        parts = {
            name: (part.symbol, part.order) for table in (signals, statement.derived) for name, part in table.items()
        }
        self.layout = Layout({name: (symbol.numel(),) for name, (symbol, _) in parts.items()})
        self.point = stacked([*(symbol for symbol, _ in parts.values()), statement.time])
        self.x = stacked(signal.symbol for signal in self.states.values())
        self.u = self.point[self.x.numel() : -1, :]
        self.constants, self.stretch = statement.constants(), statement.duration() / statement.grid[-1]
        self.orders = np.array([order for symbol, order in parts.values() for _ in symbol.nonzeros()] + [-1])
        self.real_point = stacked(
            statement.origin + entry * self.stretch if order < 0 else entry / self.stretch ** int(order)
            for entry, order in zip(self.point.nonzeros(), self.orders, strict=True)
        )
        self.is_discrete = statement.scheme == "discrete"
        self.per_time = ca.SX(1) if self.is_discrete else self.stretch
        self.running = self.per_time * self.real(statement.running)
        self.motion = self._motion()
        self.held = self.u[[k for k, ramps in enumerate(self.motion.ramps) if not ramps], :]
        self.bound_conditions = {f"{name} bounds": _bounds_of(signal) for name, signal in signals.items()}
        self.conditions = {name: self._stored(condition) for name, condition in statement.conditions.items()}
        self.start_parameters = start_parameters(statement)
        # What has to be integrated as accurately as the dynamics.
        self.integrands = {
            index: self.function(self.per_time * self.real(functional.expression))
            for index, functional in enumerate(statement.functionals)
            if functional.at is None
        } | ({RUNNING: self.function(self.running)} if self._integrates_cost() else {})
        self.values = {
            index: self.function(self.real(functional.expression))
            for index, functional in enumerate(statement.functionals)
            if functional.at is not None
        }
        self._flows: dict[tuple[str, int], Flow] = {}
        self._place(mesh)

    def on(self, mesh: Mesh) -> System:
        """Return the same system on another mesh."""
        other = copy.copy(self)
        other._place(mesh)
        return other

    def _place(self, mesh: Mesh) -> None:
        self.mesh, self.grid = mesh, np.array(mesh.grid)
        self.lengths = np.diff(self.grid)
        self.middles = self.grid[:-1] + self.lengths / 2
        if mesh[1:] not in self._flows:
            self._flows[mesh.scheme, mesh.substeps] = self.flow_type(self.motion, mesh.scheme, mesh.substeps)
        self.flow = self._flows[mesh.scheme, mesh.substeps]
        self.remembered: dict[object, Any] = {}  # functions that depend on the mesh
        vars(self).pop("finer", None)

    @cached_property
    def finer(self) -> System:
        """The same with more steps, whose error is an eighth of ours or less."""
        substeps = self.mesh.substeps
        more = (3 * substeps + 1) // 2 if self.flow.scheme == "radau" else 2 * substeps + 1
        return self.on(self.mesh._replace(substeps=more))

    @cached_property
    def rate_slopes(self) -> ca.Function:
        """The Jacobian of the states' rates in the states, as a column."""
        return self.function(ca.vec(ca.densify(ca.jacobian(self.motion.rates, self.x))))

    def real(self, expression: ca.SX) -> ca.SX:
        """Return an expression of the user's in terms of the stored values."""
        is_plain = self.stretch.is_one() and self.statement.origin.is_zero()
        return expression if is_plain else ca.substitute(expression, self.point, self.real_point)

    def _motion(self) -> Motion:
        statement = self.statement
        rates = stacked(
            s.rate if s.is_chained else self.real(s.rate) * (1 if s.is_algebraic else self.per_time)
            for s in self.states.values()
        )
        algebraic = np.flatnonzero([s.is_algebraic for s in self.states.values() for _ in s.symbol.nonzeros()]).tolist()
        if ca.sprank(ca.jacobian_sparsity(rates[algebraic, :], self.x[algebraic, :])) < len(algebraic):
            names = ", ".join(repr(name) for name, signal in self.states.items() if signal.is_algebraic)
            raise ModelError(
                f"the equations of {names} do not determine them; differentiate each in time until they do"
            )
        ramps = [
            statement.is_first_order if name in self.controls else name in statement.parameters
            for name, (size,) in self.layout.shapes.items()
            if name not in self.states
            for _ in range(size)
        ]
        integrals = (self.real(functional.expression) for functional in statement.functionals if functional.at is None)
        along = stacked([rates, self.running, *integrals])
        jumps = not self.is_discrete and has_steps_in_time(along, statement.time)
        if jumps:
            require_fixed_switches(along, self.point, statement)
        unknowns = statement.unknown_constants()
        return Motion(self.x, self.u, statement.time, self.constants, unknowns, rates, ramps, algebraic, jumps)

    def _integrates_cost(self) -> bool:
        rule = self.statement.rule
        if self.is_discrete or rule == "trapezoid" or self.is_held(self.running):
            return False
        unknowns = stacked([self.x, self.u, self.motion.unknowns])
        return rule == "accurate" or bool(self.motion.algebraic) or any(is_nonlinear(self.motion.rates, unknowns))

    def is_held(self, expression: ca.SX) -> bool:
        """Return whether an expression is constant on each interval."""
        ramps = (self.u[k] for k, ramps in enumerate(self.motion.ramps) if ramps)
        return not any(depends(expression, stacked([self.x, *ramps, self.motion.time])))

    def function(self, *outputs: ca.SX) -> ca.Function:
        return ca.Function("along_path", [self.point, self.constants], list(outputs))

    def columns(self, signal: Signal) -> int:
        """Return how many values of a signal are unknowns."""
        return len(self.grid) - (signal.is_control and not self.statement.is_first_order)

    def _stored(self, condition: Condition) -> Condition:
        if condition.penalty is not None:  # whose violation is penalised in the user's units
            return condition._replace(rows=self.real(condition.rows))
        order_of = {entry.element_hash(): int(k) for entry, k in zip(self.point.nonzeros(), self.orders, strict=True)}
        rows, bounds = self.real(condition.rows).nonzeros(), condition.bounds.nonzeros()
        for index, row in enumerate(condition.rows.nonzeros()):
            if (order := order_of.get(row.element_hash(), 0)) > 0:  # linear in the stored value, unlike row / stretch^k
                rows[index], bounds[index] = row, bounds[index] * self.stretch**order
        for index, moves in enumerate(depends(stacked(bounds), self.motion.unknowns)):
            if moves:
                rows[index], bounds[index] = rows[index] - bounds[index], ca.SX(0)
        return condition._replace(rows=stacked(rows), bounds=stacked(bounds))


def _require_dynamics(states: dict[str, Signal], owner: str) -> None:
    if not states:
        raise ModelError(f"{owner} has no state; add one with `state` or `chain`")
    for name, signal in states.items():
        if signal.rate is None:
            lack = "equation" if signal.is_algebraic else "derivative"
            raise ModelError(f"in {owner}, state {name!r} has no {lack}; give it with dynamics({name}=...)")


def start_parameters(statement: Statement) -> list[tuple[Entry, Entry]]:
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
        if condition.at == 0 and condition.penalty is None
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

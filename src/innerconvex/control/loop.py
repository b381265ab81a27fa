"""Analyses a trajectory for a closed loop: its solver, and the tables of `runtime/c/base/loop.h`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.control import measuring
from innerconvex.control.motion import motion_of
from innerconvex.model.black_box import label_of
from innerconvex.model.names import Layout
from innerconvex.plan.routine import routine_of
from innerconvex.plan.tables import Tables
from innerconvex.runtime import _native
from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.solving.refinement import BUILDING, Refinement
from innerconvex.trajectory.solving.shifting import Block
from innerconvex.trajectory.solving.stepping import stepper_of
from innerconvex.trajectory.stating.dependence import depends
from innerconvex.trajectory.stating.statement import DURATION, Outline, Statement, stacked
from innerconvex.trajectory.transcribing import schemes

_WHOLE = 1e-9  # of a period, within which a time is a whole number of them
_SHORTEST_PLAN = 2  # periods. In one, a held control could meet no end condition
_MOST_PENDING = 10_000


class Loop:
    """All that the copies of one controller share."""

    def __init__(self, outline: Outline, period: float, delay: float, feedback: bool, options: dict[str, Any]) -> None:
        (statement,) = outline.phases
        self.period, self.delay = period, delay
        self.states, self.controls = measuring.state_layout(statement), measuring.control_layout(statement)
        self.parameters = Layout({name: parameter.shape for name, parameter in statement.parameters.items()})
        self.start = measuring.stated_start(statement)
        _require_fit(statement, self.controls, period, delay)
        fed, carried = measuring.start_at_measurement(statement)
        with BUILDING:
            level = Refinement(schemes.first_assembly(outline), options)
            self.solver, (self.system,), self.names = level.solver, level.assembly.systems, level.solver._nlp.names
            if calls := self.solver._calls:
                raise ModelError(
                    f"a controller cannot hold {label_of(calls[0].function)!r}, which only Python can evaluate; "
                    "use TrajectorySolver.replan"
                )
            self.stepper = stepper_of(level.assembly)
            self.motion = motion_of(self.system, self.stepper, self.names)
            self.program = routine_of(*self.motion)
        self.tables = self._tables(fed, carried, feedback)
        self._add_shift(level.shift_table)
        self._add_scheme()
        self.defaults = self.solver._nlp.defaults.copy()
        self.defaults[self.tables.arrays["fed_pair"][::2]] = 0  # each step sets them
        numbers = self.program.sizes | self.tables.sizes | self.numbers
        arrays = {name: array.tobytes() for name, array in (self.program.arrays | self.tables.arrays).items()}
        self.handle, self.size, self.lasting = _native.load_loop(self.solver._handle, numbers, arrays)
        self.binding = self.handle, _places(self.states), _places(self.parameters), self.parameters.size

    @property
    def numbers(self) -> dict[str, float]:
        duration = self.system.statement.variables.get(DURATION)
        shortest = max((_SHORTEST_PLAN - _WHOLE) * self.period, float(duration.lower) if duration else 0)
        return {
            "period": self.period,
            "delay": self.delay,
            "horizon": float(self.system.grid[-1]),
            "shortest_plan": shortest,
        }

    def _tables(self, fed: measuring.Pairs, carried: measuring.Pairs, feedback: bool) -> Tables:
        system, (variables, parameters, _), tables = self.system, self.names, Tables()
        size = system.point.numel()
        tables.sizes.update(
            states=self.states.size,
            controls=self.controls.size,
            first_control=system.x.numel(),
            point=size,
            intervals=len(system.lengths),
            limits=len(self.program.arrays["result_slot"]) - size,
            fed=len(fed),
            carried=len(carried),
            pending=max(1, math.ceil(self.delay / self.period - _WHOLE)),
            has_ramps=int(system.statement.is_first_order),
            has_feedback=int(feedback),
            limits_rates=int(_limits_rates(system)),
            duration_variable=variables.slices[DURATION].start if DURATION in variables.shapes else -1,
            duration_parameter=parameters.slices[DURATION].start if DURATION in parameters.shapes else -1,
        )

        def indices(pairs: measuring.Pairs, signals: Layout) -> list[tuple[int, int]]:
            return [(parameters.slices[name].start + k, signals.slices[own].start + j) for (own, j), (name, k) in pairs]

        tables.indices(
            state_entry=np.r_[tuple(system.layout.slices[name] for name in self.states.shapes)],
            fed_pair=indices(fed, self.states),
            carried_pair=indices(carried, self.controls),
            control_field=[
                (variables.slices[name].start + k, count, system.controls[name].order)
                for name, (count,) in self.controls.shapes.items()
                for k in range(count)
            ],
        )
        return tables

    def _add_scheme(self) -> None:
        stepper, sizes = self.stepper, self.program.sizes
        self.tables.sizes.update(
            substeps=stepper.substeps,
            collocated=len(stepper.collocated),
            has_knots=int(self.system.flow.scheme == "radau"),
            newton_matrix=sizes["values"],
        )
        self.tables.indices(collocated_entry=stepper.collocated)
        sizes["values"] += len(self.program.arrays["newton_slot"])

    def _add_shift(self, table: dict[str, Block]) -> None:
        self.tables.sizes.update(blocks=len(table), reads_path=int(any(b.entry is not None for b in table.values())))
        self.tables.indices(block_field=list(self._fields(table)))
        self.tables.reals(block_time=np.concatenate([block.times for block in table.values()]))

    def _fields(self, table: dict[str, Block]) -> Any:
        (variables, _, constraints), place = self.names, 0
        for name, (own, order, entry) in table.items():
            part, first = (
                (variables.slices[name], 0) if name in variables.shapes else (constraints.slices[name], variables.size)
            )
            rows = (part.stop - part.start) // len(own)
            yield first + part.start, rows, len(own), place, order, -1 if entry is None else entry
            place += len(own)


def _places(layout: Layout) -> dict[str, tuple[int, int, int]]:
    """Return each name's first index, size and rows."""
    return {name: (layout.slices[name].start, math.prod(own), (*own, 1)[0]) for name, own in layout.shapes.items()}


def _limits_rates(system: System) -> bool:
    statement = system.statement
    rates = stacked(derived.symbol for derived in statement.derived.values() if derived.source in statement.signals)
    rows = stacked(condition.rows for condition in system.conditions.values() if condition.penalty is None)
    return bool(rates.numel() and any(depends(rows, rates)))


def _require_fit(statement: Statement, controls: Layout, period: float, delay: float) -> None:
    if not controls.size or not measuring.state_layout(statement).size:
        raise ModelError("a controller needs a trajectory with a control, and a state that is not algebraic")
    if period > statement.grid[-1]:
        raise ValueError(f"the period, {period:g}, is longer than the trajectory's duration, {statement.grid[-1]:g}")
    if delay > _MOST_PENDING * period:
        raise ValueError(f"the delay may be at most {_MOST_PENDING:,} periods, not {delay / period:g}")
    if statement.scheme == "discrete":
        steps = np.r_[np.diff(statement.grid) / period - 1, delay / period - round(delay / period)]
        if np.abs(steps).max() > _WHOLE or DURATION in statement.names():
            raise ValueError(
                "in discrete time, the duration must be fixed, each interval must be one period, and the delay a whole "
                "number of them"
            )

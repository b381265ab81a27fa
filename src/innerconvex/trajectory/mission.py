"""The class in which phases are put together."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.nlp import expression, filled
from innerconvex.problem import Problem
from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.stating import inputs
from innerconvex.trajectory.stating.declarations import Declarations
from innerconvex.trajectory.stating.identity import Stated
from innerconvex.trajectory.stating.joins import outline_of
from innerconvex.trajectory.stating.statement import Join, Outline, Statement, stacked
from innerconvex.trajectory.transcribing.plain_problem import plain_problem


class Mission(Declarations):
    """Phases that follow one another in time. Every phase may use the mission's variables and parameters."""

    def __init__(self) -> None:
        self._statement = Statement(np.array([0.0, 1.0]), True, None, 1)
        self._phases: dict[str, Statement] = {}
        self._joins: list[Join] = []

    def phase(self, name: str, duration: float, nodes: Any = 25, **options: Any) -> Trajectory:
        """Add a phase after the last one, and return it. The other arguments are those of `Trajectory`."""
        self._claim(name, ())
        phase = Trajectory(duration, nodes, **options)
        phase._statement.phase, phase._statement.mission = name, self._statement
        self._phases[name] = phase._statement
        return phase

    def join(self, before: Trajectory, after: Trajectory, /, **jumps: Any) -> None:
        """Start each state of a phase where its namesake in an earlier phase ends.

        Args:
            before: The earlier phase.
            after: The later one.
            **jumps: What is added to a state at the join, by its name. `None` leaves that state unjoined.
        """
        first, second = self._name_of(before), self._name_of(after)
        order = list(self._phases)
        if order.index(first) >= order.index(second):
            raise ValueError(f"phase {first!r} does not come before phase {second!r}, so they cannot be joined")
        if any(join.after == second for join in self._joins):
            raise ValueError(f"the start of phase {second!r} is already joined")
        states, sizes = after._statement.signals, {}
        for name, jump in jumps.items():
            what = f"the jump of {name!r} between phases {first!r} and {second!r}"
            if name not in states:
                raise ModelError(f"{what} names nothing in {second!r}, whose names are {list(states)}")
            sizes[name] = None if jump is None else self._own(filled(jump, states[name].symbol.shape[:1], what), what)
        self._joins.append(Join(first, second, sizes))

    def constrain(self, name: str, constraint: Any) -> None:
        """Add a comparison of things that are constant in time: any phase's `at`, `integral`, duration or variables."""
        self._claim(name, ())
        relation = self._own(constraint, f"constraint {name!r}")
        unknowns = stacked(ca.symvar(stacked(phase.unknown_constants() for phase in self._phases.values())))
        self._statement.conditions[name] = inputs.condition_of(relation, unknowns, name)

    def minimize(self, cost: Any) -> None:
        """Set a cost in things that are constant in time. It is added to the phases' own costs."""
        scalar = self._own(cost, "the cost")
        inputs.require_scalar(scalar, "the cost")
        self._statement.terminal = scalar

    def problem(self) -> Problem:
        """Return the problem on the nodes, in which a phase's names begin with its own and a dot."""
        return plain_problem(self._outline(), Stated([self._statement, *self._phases.values()], self._joins))

    def _outline(self) -> Outline:
        return outline_of(self._statement, self._phases, self._joins)

    def _names(self) -> set[str]:
        return self._statement.names().union(self._phases, *(phase.names() for phase in self._phases.values()))

    def _name_of(self, phase: Trajectory) -> str:
        if not isinstance(phase, Trajectory) or phase._statement.mission is not self._statement:
            raise ValueError(f"only what this mission's `phase` returned can be joined, not {phase!r:.60}")
        return phase._statement.phase

    def _own(self, value: Any, what: str) -> ca.SX:
        constants = stacked(statement.constants() for statement in (self._statement, *self._phases.values()))
        allowed = "things that are constant in time, such as phase.at('end', ...)"
        return inputs.only_of(expression(value, what), stacked(ca.symvar(constants)), what, allowed)

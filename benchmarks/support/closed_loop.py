"""A predictive controller that flies a manoeuvre with noise on its controls, and plans anew at each node."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

import innerconvex as ic
from benchmarks.support.manoeuvres import Manoeuvre

NOISE = 0.01  # of each control


class Step(NamedTuple):
    state: np.ndarray
    shifted: np.ndarray  # the plan before, from which the solve starts
    result: ic.Result
    cost: float  # of the interval that led here


class Controller:
    def __init__(self, manoeuvre: Manoeuvre, tolerance: float = 1e-4) -> None:
        self.manoeuvre, state = manoeuvre, ca.SX.sym("state", len(manoeuvre.first))
        nlp, self._bounds = manoeuvre._replace(first=ca.vertsplit(state)).transcribe()
        self.solver = ic.Solver(ic.Problem.from_nlp(nlp | {"p": state}, **self._bounds), tolerance=tolerance)
        self._evaluate = ca.Function("evaluate", [nlp["x"], state], [nlp["f"], nlp["g"]])

    def guess(self, state: np.ndarray) -> np.ndarray:
        return self.manoeuvre._replace(first=state).guess()

    def judge(self, plan: np.ndarray, state: np.ndarray) -> tuple[float, float]:
        """Return the cost and the largest violation, by CasADi's evaluation."""
        cost, rows = self._evaluate(plan, state)
        values = np.r_[plan, rows.full().ravel()]
        lower, upper = (np.r_[self._bounds[f"{side}x"], self._bounds[f"{side}g"]] for side in ("lb", "ub"))
        return float(cost), float(np.max(np.maximum(lower - values, values - upper)))

    def fly(self, steps: int, time_limit: float = np.inf) -> Iterator[Step]:
        """A solve that finds no admissible plan leaves the shifted one in force."""
        manoeuvre, rng, advance = self.manoeuvre, np.random.default_rng(0), self.manoeuvre.step()
        state, interval = np.array(manoeuvre.first, dtype=float), manoeuvre.duration / (manoeuvre.nodes - 1)
        width = len(state) + len(manoeuvre.control_guess)
        last = self.solver.solve(self.guess(state), state)
        plan = last.x
        for _ in range(steps):
            control = plan[len(state) : width] * (1 + NOISE * rng.uniform(-1, 1, width - len(state)))
            cost = interval * float(manoeuvre.stage_cost(ca.DM(state), ca.DM(control)))
            state, plan = advance(state, control, interval).full().ravel(), np.r_[plan[width:], plan[-width:]]
            multipliers = last.bound_multipliers, last.constraint_multipliers
            result = self.solver.solve(plan, state, time_limit=time_limit, multipliers=multipliers)
            yield Step(state, plan, result, cost)
            if result.admissible:
                last, plan = result, result.x

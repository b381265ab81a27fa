"""Carries a point of the path forward within one interval, exactly where that is possible."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dependence import is_nonlinear
from innerconvex.trajectory.linear import transition_of
from innerconvex.trajectory.statement import Statement, stacked


class Flow:
    """The motion of a point (states, controls, time) while the controls change at a constant slope."""

    def __init__(self, x: ca.SX, u: ca.SX, time: ca.SX, constants: ca.SX, rates: ca.SX, statement: Statement) -> None:
        point, slope, elapsed = stacked([x, u, time]), ca.SX.sym("slope", u.numel()), ca.SX.sym("elapsed")
        self.slope = slope
        motion = stacked([rates, slope if statement.is_first_order else ca.SX.zeros(u.numel()), ca.SX(1)])
        self.rate = ca.Function("rate", [point, slope, constants], [motion])
        self.series = _series(point, motion)
        self._others = [index for index in range(x.numel()) if index not in self.series]
        unknowns = statement.variable_symbols()
        self._transition = (
            transition_of(stacked([x, u]), time, slope, constants, unknowns, motion[:-1]) if self._others else None
        )
        moved = ca.SX(point)
        if self._others and self._transition is None:
            for _ in range(statement.substeps):
                moved = self._runge_kutta(moved, slope, constants, elapsed / statement.substeps)
        for index, terms in self.series.items():
            moved[index] = sum(term * elapsed**power for power, term in enumerate(terms))
        self._step = ca.Function("step", [point, slope, constants, elapsed], [moved])

    def _runge_kutta(self, point: ca.SX, slope: ca.SX, constants: ca.SX, step: ca.SX) -> ca.SX:
        first = self.rate(point, slope, constants)
        second = self.rate(point + step / 2 * first, slope, constants)
        third = self.rate(point + step / 2 * second, slope, constants)
        fourth = self.rate(point + step * third, slope, constants)
        return point + step / 6 * (first + 2 * second + 2 * third + fourth)

    def __call__(self, points: Any, slopes: Any, constants: Any, starts: Array, elapsed: Array) -> Any:
        """Return each column after its own time. SX gives SX, and an array gives an array."""
        moved = evaluate(self._step, points, slopes, constants, elapsed[None, :])
        if self._transition is not None:
            exact = self._transition(points[:-1, :], slopes, constants, starts, elapsed)
            moved[self._others, :] = exact[self._others, :]
        return moved


def evaluate(function: ca.Function, *arguments: Any) -> Any:
    """Apply a function to each column of its first argument. An argument with one column serves all."""
    count = arguments[0].shape[1]
    shared = tuple(k for k, argument in enumerate(arguments) if argument.shape[1] != count)
    if isinstance(arguments[0], ca.SX):
        return _mapped(function, count, shared)(*arguments) if count else ca.SX(function.size1_out(0), 0)
    # Buffers spare the conversions to and from DM, which would cost more than the arithmetic.
    result = np.zeros((count, function.size1_out(0)))
    if result.size:
        buffer, run = _mapped(function, count, shared).buffer()
        flat = [np.asarray(argument, float).flatten(order="F") for argument in arguments]
        for index, values in enumerate(flat):
            if values.size:
                buffer.set_arg(index, values.data)
        buffer.set_res(0, result.reshape(-1).data)
        run()
    return result.T


@lru_cache(maxsize=16)
def _mapped(function: ca.Function, count: int, shared: tuple[int, ...]) -> ca.Function:
    """Mapping over a dense grid takes longer than evaluating on it."""
    return function.map(count, [k in shared for k in range(function.n_in())], [False] * function.n_out())


def _series(point: ca.SX, motion: ca.SX) -> dict[int, list[ca.SX]]:
    """Return the Taylor coefficients in time of each entry whose series ends, as a chain's does."""
    curved, needs = is_nonlinear(motion, point), [set[int]() for _ in range(point.numel())]
    jacobian = ca.jacobian(
        stacked(ca.SX(0) if bends else rate for rate, bends in zip(motion.nonzeros(), curved, strict=True)), point
    )
    for row, column in zip(*jacobian.sparsity().get_triplet(), strict=True):
        needs[row].add(column)
    derivatives: dict[int, list[ca.SX]] = {}
    while ready := [
        i for i, need in enumerate(needs) if i not in derivatives and not curved[i] and need <= derivatives.keys()
    ]:
        for i in ready:
            degree = max((len(derivatives[j]) for j in needs[i]), default=0 if motion[i].is_zero() else 1)
            higher = [
                sum(jacobian[i, j] * derivatives[j][k] for j in sorted(needs[i]) if k < len(derivatives[j]))
                for k in range(1, degree)
            ]
            derivatives[i] = [point[i], motion[i], *higher][: degree + 1]
    return {i: [term / math.factorial(k) for k, term in enumerate(terms)] for i, terms in derivatives.items()}

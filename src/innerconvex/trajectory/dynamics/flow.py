"""Carries a point of the path forward within one interval, exactly where that is possible."""

from __future__ import annotations

import math
from collections.abc import Container
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.trajectory.dynamics.linear import transition_of
from innerconvex.trajectory.stating.dependence import is_nonlinear
from innerconvex.trajectory.stating.statement import stacked

_INSIDE = 1e-9  # of a step. A stage this far inside it sees the right side of a jump in time at its end
_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # Runge-Kutta's times and weights


class Motion(NamedTuple):
    """The dynamics, whatever the scheme."""

    x: ca.SX
    u: ca.SX  # with the references and the controls' rates
    time: ca.SX
    constants: ca.SX
    unknowns: ca.SX  # among the constants
    rates: ca.SX
    ramps: list[bool]  # whether each of u runs straight from node to node
    algebraic: list[int]  # the entries of x whose rate is a residual
    jumps_in_time: bool


class Flow:
    """The motion of a point (states, controls, time) while the controls change at a constant slope.

    Under Radau's scheme the `others` stay where they are, since the problem's unknowns carry them. Without
    `may_be_exact`, linear dynamics are stepped like any others.
    """

    def __init__(self, motion: Motion, scheme: str, substeps: int, may_be_exact: bool = True) -> None:
        x, u, time, constants = motion[:4]
        point, slope, elapsed = stacked([x, u, time]), ca.SX.sym("slope", u.numel()), ca.SX.sym("elapsed")
        self.slope, self.arguments = slope, [point, slope, constants, elapsed]
        self.inside = _INSIDE * motion.jumps_in_time
        rates = stacked(
            [motion.rates, *(slope[k] if ramps else ca.SX(0) for k, ramps in enumerate(motion.ramps)), ca.SX(1)]
        )
        self.rate = ca.Function("rate", [point, slope, constants], [rates])
        self.series = _series(point, rates, range(x.numel()) if scheme == "discrete" else motion.algebraic)
        self.others = [index for index in range(x.numel()) if index not in self.series]
        self.transition = None
        if self.others and scheme == "runge-kutta" and may_be_exact:
            self.transition = transition_of(stacked([x, u]), time, slope, constants, motion.unknowns, rates[:-1])
        self.scheme = scheme if self.others and self.transition is None else "exact"
        self.stages: list[tuple[float, ca.SX]] = []  # each weight and point of Runge-Kutta's quadrature
        moved = ca.SX(point)
        for number in range(substeps * (self.scheme == "runge-kutta")):
            moved = self._runge_kutta(moved, number, substeps)
        self.step = ca.Function("step", self.arguments, [self.with_series(moved, 1.0)])

    def with_series(self, point: ca.SX, fraction: float, first: int = 0) -> ca.SX:
        """Return the point with the exact value, at this share of the elapsed time, of entries that have one."""
        moved, elapsed = ca.SX(point), fraction * self.arguments[-1]
        for index, terms in self.series.items():
            if index >= first:
                moved[index] = sum(term * elapsed**power for power, term in enumerate(terms))
        return moved

    def _runge_kutta(self, point: ca.SX, number: int, substeps: int) -> ca.SX:
        _, slope, constants, elapsed = self.arguments
        step, rates = elapsed / substeps, [ca.SX.zeros(point.numel())]
        for share, weight in _STAGES:
            # Exact controls are the same expression in each stage at one time, so a cost on them counts once.
            stage = self.with_series(point + share * step * rates[-1], (number + share) / substeps, self._first_control)
            stage[-1] += self.inside * (1 - 2 * share) * step
            self.stages.append((weight / substeps, stage))
            rates.append(self.rate(stage, slope, constants))
        return point + step / 6 * (rates[1] + 2 * rates[2] + 2 * rates[3] + rates[4])

    @property
    def _first_control(self) -> int:
        return int(self.arguments[0].numel() - self.slope.numel() - 1)

    def __call__(self, points: Any, slopes: Any, constants: Any, starts: Array, elapsed: Array) -> Any:
        """Return each column after its own time. SX gives SX, and an array gives an array."""
        moved = evaluate(self.step, points, slopes, constants, elapsed[None, :])
        if self.transition is not None:
            exact = self.transition(points[:-1, :], slopes, constants, starts, elapsed)
            moved[self.others, :] = exact[self.others, :]
        return moved


def times_each(columns: Any, factors: Array) -> Any:
    """Multiply each column by its own number."""
    return columns * (np.tile(factors, (columns.shape[0], 1)) if isinstance(columns, ca.SX) else factors)


def joined(rows: Any) -> Any:
    return ca.vertcat(*rows) if any(isinstance(row, ca.SX) for row in rows) else np.vstack(rows)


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


@lru_cache(maxsize=128)
def _mapped(function: ca.Function, count: int, shared: tuple[int, ...]) -> ca.Function:
    """Mapping over a dense grid takes longer than evaluating on it."""
    return function.map(count, [k in shared for k in range(function.n_in())], [False] * function.n_out())


def _series(point: ca.SX, motion: ca.SX, excluded: Container[int]) -> dict[int, list[ca.SX]]:
    """Return the Taylor coefficients in time of each entry whose series ends, as a chain's does."""
    curved = [bends or index in excluded for index, bends in enumerate(is_nonlinear(motion, point))]
    needs = [set[int]() for _ in range(point.numel())]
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

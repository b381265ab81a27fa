"""Ten constrained problems as SciPy users write them, none of which can be traced.

Five are from Hock and Schittkowski's collection, and three are classic design problems. The best costs are published,
except the last two, which have closed forms.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import casadi as ca
import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, minimize

import innerconvex as ic

Function = Callable[[list[float]], Any]


class _Opaque(ca.Callback):
    alive: ClassVar[list[ca.Callback]] = []  # CasADi keeps no reference to a callback

    def __init__(self, functions: list[Function], inputs: int, outputs: int) -> None:
        super().__init__()
        self._functions, self._inputs, self._outputs = functions, inputs, outputs
        self.construct("opaque", {})
        self.alive.append(self)

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._inputs)

    def get_sparsity_out(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._outputs)

    def eval(self, arguments: list[ca.DM]) -> list[np.ndarray]:
        return [np.hstack([function(arguments[0].elements()) for function in self._functions])]


class BlackBox(NamedTuple):
    cost: Function
    start: list[float]
    bounds: list[tuple[float | None, float | None]] | None
    best: float
    inequalities: Function | None = None  # none of which may be negative
    equalities: Function | None = None

    def violation(self, x: Any) -> float:
        point = list(map(float, x))
        below = -np.min(self.inequalities(point)) if self.inequalities else 0
        return max(0, below, np.max(np.abs(self.equalities(point))) if self.equalities else 0)

    def solve(self, method: Any, **settings: Any) -> tuple[Any, int]:
        """Return the result and the calls of the cost."""
        calls = 0

        def cost(x: Any) -> float:
            nonlocal calls
            calls += 1
            return self.cost(list(map(float, x)))

        kinds = {"ineq": self.inequalities, "eq": self.equalities}
        constraints = [{"type": kind, "fun": lambda x, f=f: f(list(map(float, x)))} for kind, f in kinds.items() if f]
        return minimize(cost, self.start, method=method, bounds=self.bounds, constraints=constraints, **settings), calls

    def problem(self) -> ic.Problem:
        """Return the same functions as one opaque term."""
        x = ca.MX.sym("x", len(self.start))
        kinds = [(f, upper) for f, upper in ((self.inequalities, np.inf), (self.equalities, 0)) if f]
        upper = np.concatenate([[], *(np.full(np.size(f(self.start)), upper) for f, upper in kinds)])
        values = _Opaque([self.cost, *(f for f, _ in kinds)], len(self.start), 1 + len(upper))(x)
        limits = np.array(self.bounds or [(None, None)] * len(self.start), dtype=float).T
        lbx, ubx = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
        return ic.Problem.from_nlp({"x": x, "f": values[0], "g": values[1:, 0]}, lbx=lbx, ubx=ubx, lbg=0, ubg=upper)

    def is_solved(self, result: Any) -> bool:
        return bool(
            result.success and self.violation(result.x) < 1e-5 and result.fun < self.best + 1e-5 * abs(self.best)
        )


def _rosen_suzuki(x: list[float]) -> list[float]:
    a, b, c, d = x
    return [
        8 - a * a - b * b - c * c - d * d - a + b - c + d,
        10 - a * a - 2 * b * b - c * c - 2 * d * d + a + d,
        5 - 2 * a * a - b * b - c * c - 2 * a + b + d,
    ]


def _hs100_cost(x: list[float]) -> float:
    a, b, c, d, e, f, g = x
    squares = (a - 10) ** 2 + 5 * (b - 12) ** 2 + 3 * (d - 11) ** 2 + 7 * f * f
    return squares + c**4 + 10 * e**6 + g**4 - 4 * f * g - 10 * f - 8 * g


def _hs100_limits(x: list[float]) -> list[float]:
    a, b, c, d, e, f, g = x
    return [
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
        282 - 7 * a - 3 * b - 10 * c * c - d + e,
        196 - 23 * a - b * b - 6 * f * f + 8 * g,
        -4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * f + 11 * g,
    ]


def _spring(x: list[float]) -> list[float]:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return [
        coil**3 * turns / (71785 * wire**4) - 1,
        1 - shear,
        140.45 * wire / (coil**2 * turns) - 1,
        1.5 - wire - coil,
    ]


def _three_bars(x: list[float]) -> list[float]:
    a, b = x
    joint = math.sqrt(2) * a * a + 2 * a * b
    return [2 - 2 * (math.sqrt(2) * a + b) / joint, 2 - 2 * b / joint, 2 - 2 / (a + math.sqrt(2) * b)]


def _throw(x: list[float]) -> float:
    """The distance, from the time at which the ball lands."""
    speed, angle = x
    return (
        speed * math.cos(angle) * brentq(lambda t: 2 + speed * math.sin(angle) * t - 4.905 * t * t, 0, 99, xtol=1e-15)
    )


def _misfit(x: list[float]) -> float:
    return quad(lambda t: (x[0] + x[1] * t + x[2] * t * t - t**3) ** 2, 0, 1)[0]


PROBLEMS = {
    "Hock-Schittkowski 43": BlackBox(
        lambda x: x[0] ** 2 + x[1] ** 2 + 2 * x[2] ** 2 + x[3] ** 2 - 5 * x[0] - 5 * x[1] - 21 * x[2] + 7 * x[3],
        [0, 0, 0, 0],
        None,
        -44,
        _rosen_suzuki,
    ),
    "Hock-Schittkowski 63": BlackBox(
        lambda x: 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * x[1] - x[0] * x[2],
        [2, 2, 2],
        [(0, None)] * 3,
        961.7151721,
        None,
        lambda x: [8 * x[0] + 14 * x[1] + 7 * x[2] - 56, math.hypot(*x) ** 2 - 25],
    ),
    "Hock-Schittkowski 71": BlackBox(
        lambda x: x[0] * x[3] * sum(x[:3]) + x[2],
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        17.0140173,
        lambda x: math.prod(x) - 25,
        lambda x: math.hypot(*x) ** 2 - 40,
    ),
    "Hock-Schittkowski 77": BlackBox(
        lambda x: (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6,
        [2] * 5,
        None,
        0.24150513,
        None,
        lambda x: [x[0] ** 2 * x[3] + math.sin(x[3] - x[4]) - 8**0.5, x[1] + x[2] ** 4 * x[3] ** 2 - 8 - 2**0.5],
    ),
    "Hock-Schittkowski 100": BlackBox(_hs100_cost, [1, 2, 0, 4, 0, 1, 1], None, 680.6300573, _hs100_limits),
    "spring": BlackBox(
        lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        [0.06, 0.5, 10],
        [(0.05, 0.2), (0.25, 1.3), (2, 15)],
        0.01266523,
        _spring,
    ),
    "three-bar truss": BlackBox(
        lambda x: 100 * (8**0.5 * x[0] + x[1]), [0.9, 0.9], [(0.01, 1)] * 2, 263.8958434, _three_bars
    ),
    "cantilever": BlackBox(
        lambda x: 0.0624 * sum(x),
        [5] * 5,
        [(0.01, 100)] * 5,
        1.3399564,
        lambda x: 1 - sum(load / side**3 for load, side in zip((61, 37, 19, 7, 1), x, strict=True)),
    ),
    "slowest throw, by a root finder": BlackBox(
        lambda x: x[0],
        [10, 0.3],
        [(1, 50), (0, 1.5)],
        math.sqrt(9.81 * (math.hypot(30, 2) - 2)),
        lambda x: _throw(x) - 30,
    ),
    "best parabola, by quadrature": BlackBox(_misfit, [1, 1, 1], None, 1 / 1575, None, lambda x: x[0]),
}

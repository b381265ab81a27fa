"""Three least-time or least-loss problems with published optima, stated once for any solver.

The brachistochrone's data are those of Dymos, Goddard's of YAPSS, and the shuttle's of Betts, "Practical Methods for
Optimal Control". The rates use only what NumPy and CasADi share.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf, pi, radians
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.trajectory import Trajectory


class Classic(NamedTuple):
    rate: Callable[[Any, Any, Any], list[Any]]  # (a module of functions, states, controls)
    cost: Callable[[Any, Any], Any]  # (the last states, the duration)
    duration: tuple[float, float, float]  # least, guess and most
    start: Sequence[float]
    end: Sequence[float | None]
    state_bounds: tuple[Sequence[float], Sequence[float]]
    control_bounds: tuple[Sequence[float], Sequence[float]]
    control_guess: Sequence[float]
    published: float

    def trajectory(self, nodes: int = 11) -> Trajectory:
        stated = Trajectory(self.duration[1], nodes)
        duration = stated.free_duration(self.duration[0], self.duration[2])
        x = stated.state("x", len(self.start), lower=self.state_bounds[0], upper=self.state_bounds[1])
        u = stated.control("u", len(self.control_guess), lower=self.control_bounds[0], upper=self.control_bounds[1])
        stated.dynamics(x=self.rate(ca, ca.vertsplit(x), ca.vertsplit(u)))
        stated.start(x=self.start)
        stated.end(x=self.end)
        stated.guess(u=self.control_guess)
        stated.minimize(terminal=self.cost(x, duration))
        return stated


def _bead(maths: Any, x: Any, u: Any) -> list[Any]:
    return [x[2] * maths.sin(u[0]), -x[2] * maths.cos(u[0]), 9.80665 * maths.cos(u[0])]


def _rocket(maths: Any, x: Any, u: Any) -> list[Any]:
    drag = 5.49153484923381e-5 * x[1] ** 2 * maths.exp(-x[0] / 23800)
    return [x[1], (u[0] - drag) / x[2] - 32.174, -u[0] / 1580.9425279876559]


def _glider(maths: Any, x: Any, u: Any) -> list[Any]:
    height, _, latitude, speed, climb, heading = x
    distance, degrees = 20902900 + height, u[0] * (180 / pi)
    load = 0.002378 * 2690 * 32.174 / (2 * 203000) * maths.exp(-height / 23800) * speed**2
    lift, drag = (
        load * (0.029244 * degrees - 0.20704),
        load * (0.07854 + degrees * (0.621408e-3 * degrees - 0.61592e-2)),
    )
    weight, level = 0.14076539e17 / distance**2, speed * maths.cos(climb)
    eastward = level / distance * maths.sin(heading) / maths.cos(latitude)
    return [
        speed * maths.sin(climb),
        eastward,
        level / distance * maths.cos(heading),
        -drag - weight * maths.sin(climb),
        (lift * maths.cos(u[1]) - weight * maths.cos(climb)) / speed + level / distance,
        lift * maths.sin(u[1]) / level + eastward * maths.sin(latitude),
    ]


_STEEP = radians(89)
CLASSICS = {
    "brachistochrone": Classic(
        _bead, lambda x, duration: duration, (0.5, 2, 10), [0, 10, 0], [10, 5, None],
        ([-inf] * 3, [inf] * 3), ([0], [pi]), [1], 1.8016,
    ),
    "goddard": Classic(
        _rocket, lambda x, duration: -x[0], (20, 60, 100), [0, 0, 3], [None, None, 1],
        ([0, 0, 1], [30000, 15000, 3]), ([0], [193.044]), [96], -18550.87,
    ),
    "shuttle": Classic(
        _glider, lambda x, duration: -x[2] * (180 / pi), (500, 2000, 4000),
        [260000, 0, 0, 25600, radians(-1), pi / 2], [80000, None, None, 2500, radians(-5), None],
        ([0, -inf, -_STEEP, 1, -_STEEP, -inf], [inf, inf, _STEEP, inf, _STEEP, inf]),
        ([-pi / 2, -_STEEP], [pi / 2, radians(1)]), [radians(17), radians(-45)], -34.1412,
    ),
}  # fmt: skip

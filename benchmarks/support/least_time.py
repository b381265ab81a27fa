"""Random least-time problems, written as an Opti user would: states and controls start at zero."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

Rate = Callable[[ca.MX, ca.MX], ca.MX]
Draw = Callable[[float, float], float]


class Vehicle(NamedTuple):
    states: int
    controls: int
    pose: Callable[[ca.MX, ca.MX, Draw], tuple[Rate, list[Any]]]  # the dynamics and the other constraints


def _within(limit: float, value: ca.MX) -> ca.MX:
    return ca.Opti.bounded(-limit, value, limit)


def _pendulum(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    rows = [x[:, 0] == 0, x[:, -1] == [np.pi, 0], _within(draw(2.5, 8), u)]
    return lambda x, u: ca.vertcat(x[1], u - 9.81 * ca.sin(x[0])), rows


def _unicycle(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    rows = [x[:, 0] == 0, x[:2, -1] == [draw(1, 8), draw(-5, 5)]]
    rows += [ca.Opti.bounded(0, u[0, :], draw(1, 3)), _within(draw(0.3, 1.5), u[1, :])]
    return lambda x, u: ca.vertcat(u[0] * ca.cos(x[2]), u[0] * ca.sin(x[2]), u[1]), rows


def _racer(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    limit = 1 - draw(0.2, 0.6) * ca.sin(2 * np.pi * x[0, :])
    rows = [x[:, 0] == 0, x[0, -1] == draw(0.7, 2), ca.Opti.bounded(0, u, 1), x[1, :] <= limit]
    return lambda x, u: ca.vertcat(x[1], u - x[1]), rows


def _puck(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    friction, east, north = draw(0, 0.3), draw(4, 10), draw(-4, 4)
    clearance = (x[0, :] - east / 2) ** 2 + (x[1, :] - north / 2 - draw(-0.5, 0.5)) ** 2
    rows = [x[:, 0] == 0, x[:, -1] == [east, north, 0, 0], ca.sum1(u**2) <= draw(1, 4), clearance >= 1]
    return lambda x, u: ca.vertcat(x[2:], u - friction * x[2:]), rows


def _oscillator(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    gain = draw(0.3, 1.2)
    rows = [x[:, 0] == [draw(-1.5, 1.5), draw(0.5, 1.5)], x[:, -1] == 0, _within(draw(0.8, 2), u)]
    return lambda x, u: ca.vertcat(x[1], gain * (1 - x[0] ** 2) * x[1] - x[0] + u), rows


def _car(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    goal = [draw(8, 25), draw(-6, 6), draw(-0.5, 0.5), 0]
    rows = [x[:, 0] == 0, x[:, -1] == goal, _within(2, u[0, :]), _within(0.5, u[1, :])]
    return lambda x, u: ca.vertcat(x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), x[3] * ca.tan(u[1]) / 2.5, u[0]), rows


def _ship(x: ca.MX, u: ca.MX, draw: Draw) -> tuple[Rate, list[Any]]:
    shear = draw(0.1, 0.6)
    rows = [x[:, 0] == 0, x[:, -1] == [draw(2, 6), draw(-2, 2)]]
    return lambda x, u: ca.vertcat(ca.cos(u) + shear * x[1], ca.sin(u)), rows


VEHICLES = [
    Vehicle(2, 1, _pendulum),
    Vehicle(3, 2, _unicycle),
    Vehicle(2, 1, _racer),
    Vehicle(4, 2, _puck),
    Vehicle(2, 1, _oscillator),
    Vehicle(4, 2, _car),
    Vehicle(2, 1, _ship),
]


def least_time_problem(seed: int) -> ca.Opti:
    random, vehicle, opti = np.random.default_rng(seed), VEHICLES[seed % len(VEHICLES)], ca.Opti()
    intervals = int(random.integers(12, 41))
    x, u = opti.variable(vehicle.states, intervals + 1), opti.variable(vehicle.controls, intervals)
    duration = opti.variable()
    rate, rows = vehicle.pose(x, u, random.uniform)
    step = duration / intervals
    for k in range(intervals):
        slopes = [rate(x[:, k], u[:, k])]
        for share in (0.5, 0.5, 1):
            slopes.append(rate(x[:, k] + share * step * slopes[-1], u[:, k]))
        opti.subject_to(x[:, k + 1] == x[:, k] + step / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]))
    opti.subject_to([*rows, duration >= random.choice([0, 0.1])])
    opti.minimize(duration)
    opti.set_initial(duration, random.choice([0, 1, 5, 10]))
    return opti

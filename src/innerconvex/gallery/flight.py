"""Least-impulse flight with drag around a keep-out zone.

The problem is from Virgili-Llop and Romano, "A recursively feasible and convergent Sequential Convex
Programming procedure to solve non-convex problems with linear equality constraints".
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.problem import Problem
from innerconvex.trajectory import Trajectory

FINAL_TIME, MASS, DRAG, MAX_THRUST, ZONE_SIZE = 15.0, 1.0, 0.25, 1.5, 3.5
START_RADIUS, END_SPEED = 6.0, 1.0  # of the random cases
PARAMETERS = ("start_position", "start_velocity", "end_position", "end_velocity")
ILLUSTRATIVE_CASE = np.array([-2.61, 0.53, -5.38, -0.62, 0.77, -0.14, 2.61, -0.53, 5.38, 0.64, 0.75, 0.15])
BEST_KNOWN_COST = 5.6141  # of the illustrative case, on 25 nodes


def keep_out(position: Any) -> Any:
    """Return the zone's polynomial, negative inside. An array has x, y and z along its last axis."""
    x, y, z = ca.vertsplit(position) if isinstance(position, ca.SX | ca.MX) else np.moveaxis(position, -1, 0)
    return (x**2 + y**2) ** 2 + z**4 - ZONE_SIZE**4 - 10 * z * x * y * (x - y)


def trajectory(nodes: int = 25, *, between_nodes: bool = False, drag: float = DRAG) -> Trajectory:
    """Return the flight. The paper imposes its constraints at the nodes only."""
    flight = Trajectory(FINAL_TIME, nodes)
    defaults = zip(PARAMETERS, ILLUSTRATIVE_CASE.reshape(4, 3), strict=True)
    r0, v0, rf, vf = (flight.parameter(name, 3, default=value) for name, value in defaults)
    r, v, a = flight.chain("position", "velocity", "acceleration", size=3)
    thrust = ca.norm_2(MASS * a + drag * ca.norm_2(v) * v)
    flight.start(position=r0, velocity=v0)
    flight.end(position=rf, velocity=vf)
    flight.constrain("thrust", thrust <= MAX_THRUST, between_nodes=between_nodes)
    flight.constrain("keep_out", keep_out(r) >= 0, between_nodes=between_nodes)
    flight.minimize(running=thrust)
    flight.guess(acceleration=_bang_bang(flight.time, nodes, rf - r0 - FINAL_TIME * v0, vf - v0))
    return flight


def _bang_bang(time: ca.SX, nodes: int, distance: ca.SX, speed: ca.SX) -> ca.SX:
    """Return the paper's guess: an acceleration, constant on each half, that gains this distance and speed."""
    ramp = FINAL_TIME / (nodes - 1) * (1 + nodes % 2)  # the hold spreads the switch over one or two intervals
    swing = (distance - FINAL_TIME * speed / 2) / (FINAL_TIME**2 / 4 - ramp**2 / 12)
    return speed / FINAL_TIME + swing * ca.fmin(ca.fmax((FINAL_TIME - 2 * time) / ramp, -1), 1)


def problem(nodes: int = 25) -> Problem:
    """Return the paper's problem. A flat case is the twelve numbers of `PARAMETERS`."""
    return trajectory(nodes).problem()


def path(x: Array, nodes: int = 25) -> tuple[Array, Array, Array]:
    """Return the position, velocity and acceleration in a point of `problem(nodes)`, each nodes by 3."""
    position, velocity, acceleration = np.reshape(x, (3, nodes, 3))
    return position, velocity, acceleration


def random_cases(count: int, seed: int = 0) -> Array:
    """Return rows of parameters drawn as in the paper, leaving out those with an end point in the zone."""
    generator = np.random.default_rng(seed)
    cases: list[Array] = []
    while len(cases) < count:
        directions = generator.normal(size=(3, 3))
        start, first, last = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        start = START_RADIUS * start
        if min(keep_out(start), keep_out(-start)) > 0:
            cases.append(np.r_[start, END_SPEED * first, -start, END_SPEED * last])
    return np.reshape(cases, (count, 12))


def zone_surface(resolution: int = 80, reach: float = START_RADIUS) -> tuple[Array, Array, Array]:
    """Return X, Y and Z grids of the zone's surface. Its lobes have no end, so they are cut at `reach`."""
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, resolution), np.linspace(0, 2 * np.pi, 2 * resolution))
    rays = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    # The polynomial plus its constant is homogeneous of degree four.
    radius = ZONE_SIZE / np.maximum(keep_out(rays) + ZONE_SIZE**4, (ZONE_SIZE / reach) ** 4) ** 0.25
    x, y, z = np.moveaxis(radius[..., None] * rays, -1, 0)
    return x, y, z

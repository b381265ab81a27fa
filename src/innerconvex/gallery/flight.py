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

FINAL_TIME, MASS, DRAG, MAX_THRUST, ZONE_SIZE = 15.0, 1.0, 0.25, 1.5, 3.5
START_RADIUS, END_SPEED = 6.0, 1.0  # of the random cases
PARAMETERS = ("start_position", "start_velocity", "end_position", "end_velocity")
ILLUSTRATIVE_CASE = np.array([-2.61, 0.53, -5.38, -0.62, 0.77, -0.14, 2.61, -0.53, 5.38, 0.64, 0.75, 0.15])
BEST_KNOWN_COST = 5.6141  # of the illustrative case, on 25 nodes


def keep_out(position: Any) -> Any:
    """Return the zone's polynomial, negative inside. An array has x, y and z along its last axis."""
    x, y, z = ca.vertsplit(position) if isinstance(position, ca.SX | ca.MX) else np.moveaxis(position, -1, 0)
    return (x**2 + y**2) ** 2 + z**4 - ZONE_SIZE**4 - 10 * z * x * y * (x - y)


def problem(nodes: int = 25) -> Problem:
    """Return the problem, with the constraints at the nodes only, as in the paper."""
    flight, h = Problem(), FINAL_TIME / (nodes - 1)
    r0, v0, rf, vf = (
        flight.parameter(name, 3, default=value)
        for name, value in zip(PARAMETERS, ILLUSTRATIVE_CASE.reshape(4, 3), strict=True)
    )
    first = (1 + np.sign((nodes - 1) / 2 - np.arange(nodes))) / 2
    halves = np.array([first, 1 - first])
    speeds = np.c_[np.zeros(2), np.cumsum(h * (halves[:, :-1] + halves[:, 1:]) / 2, axis=1)]
    steps = h * speeds[:, :-1] + h * h * (halves[:, :-1] / 3 + halves[:, 1:] / 6)
    places = np.c_[np.zeros(2), np.cumsum(steps, axis=1)]
    levels = ca.horzcat(rf - r0 - FINAL_TIME * v0, vf - v0) @ np.linalg.inv(np.c_[places[:, -1], speeds[:, -1]])
    coast = ca.horzcat(*(r0 + i * h * v0 for i in range(nodes)))
    r = flight.variable("position", (3, nodes), guess=coast + levels @ places)
    v = flight.variable("velocity", (3, nodes), guess=ca.repmat(v0, 1, nodes) + levels @ speeds)
    a = flight.variable("acceleration", (3, nodes), guess=levels @ halves)
    thrust = [ca.norm_2(MASS * a[:, i] + DRAG * ca.norm_2(v[:, i]) * v[:, i]) for i in range(nodes)]
    flight.minimize(h * (sum(thrust) - (thrust[0] + thrust[-1]) / 2))
    flight.constrain("ends", [r[:, 0] == r0, v[:, 0] == v0, r[:, -1] == rf, v[:, -1] == vf])
    flight.constrain("speeds", v[:, 1:] == v[:, :-1] + h * (a[:, :-1] + a[:, 1:]) / 2)
    flight.constrain("places", r[:, 1:] == r[:, :-1] + h * v[:, :-1] + h * h * (a[:, :-1] / 3 + a[:, 1:] / 6))
    flight.constrain("thrust", [force <= MAX_THRUST for force in thrust])
    flight.constrain("keep_out", [keep_out(r[:, i]) >= 0 for i in range(nodes)])
    return flight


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

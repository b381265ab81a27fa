"""A quadrotor, driven by its four rotors, crosses a lane of moving obstacles under a controller at 100 Hz.

The controller knows neither the wind nor that the mass is a tenth more than it thinks. It takes each obstacle to move
straight on, while they all swing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.control import Controller
from innerconvex.model.names import Array
from innerconvex.trajectory import Trajectory

PERIOD, DURATION = 0.01, 5.0  # s
# Seconds, close together where the attitude is flown.
NODES = (0, 0.03, 0.07, 0.13, 0.2, 0.3, 0.42, 0.55, 0.7, 0.85, 1.0, 1.2)
MASS, ARM, TWIST, DRAG = 1.0, 0.17, 0.016, 0.3  # kg, m, m, N s/m
INERTIA, GRAVITY, MOST_THRUST = np.array([0.0082, 0.0082, 0.0149]), 9.81, 6.0  # kg m^2, m/s^2, N for each rotor
START, GOAL, CRUISE = np.array([0.0, 0.0, 1.5]), np.array([8.0, 0.0, 1.5]), 2.0  # m, m, m/s
OBSTACLES, TOUCHING = 4, 0.55  # m between the centres
NEAREST, FURTHEST = 0.05, 0.3  # m of clearance. It widens along a plan, which leaves the next one room


def obstacles(seed: int) -> Callable[[float], tuple[Array, Array]]:
    """Return a function from the time to the obstacles' positions and velocities, each with a column for each."""
    generator = np.random.default_rng(seed)
    centres = START + np.c_[np.linspace(2, 6.2, OBSTACLES), np.zeros((OBSTACLES, 2))]
    centres += generator.uniform(-1, 1, (OBSTACLES, 3)) * [0.2, 0.3, 0.15]
    swings = generator.uniform([-0.3, 0.6, -0.1], [0.3, 1.2, 0.1], (OBSTACLES, 3)).T
    rates, phases = generator.uniform(0.7, 1.3, OBSTACLES), generator.uniform(0, 2 * np.pi, OBSTACLES)
    return lambda time: (
        centres.T + swings * np.sin(rates * time + phases),
        swings * rates * np.cos(rates * time + phases),
    )


def trajectory() -> Trajectory:
    plan = Trajectory(NODES[-1], NODES, hold="zero", substeps=1)
    position, velocity = plan.state("position", 3), plan.state("velocity", 3)
    attitude, spin = plan.state("attitude", 3), plan.state("spin", 3)  # modified Rodrigues parameters, and rad/s
    rotors = plan.control("rotors", 4, lower=0, upper=MOST_THRUST)
    mass, wind = plan.parameter("mass", default=MASS), plan.parameter("wind", 3, default=0)
    target = plan.parameter("target", 3, default=START + np.array([1.0, 0, 0]))
    pace = plan.parameter("pace", 3, default=[CRUISE, 0, 0])
    centres, drifts = (
        plan.parameter(name, (3, OBSTACLES), default=d)
        for name, d in zip(("centres", "drifts"), obstacles(0)(0), strict=True)
    )

    square, up = ca.sumsqr(attitude), ca.DM([0, 0, 1])
    swing = ca.cross(attitude, up)
    axis = up + (8 * ca.cross(attitude, swing) + 4 * (1 - square) * swing) / (1 + square) ** 2
    torque = ca.vertcat(
        ARM * (rotors[1] - rotors[3]), ARM * (rotors[2] - rotors[0]), TWIST * ca.dot(rotors, ca.DM([1, -1, 1, -1]))
    )
    plan.dynamics(
        position=velocity,
        velocity=(ca.sum1(rotors) * axis + DRAG * (wind - velocity)) / mass - GRAVITY * up,
        attitude=((1 - square) * spin + 2 * ca.cross(attitude, spin) + 2 * ca.dot(attitude, spin) * attitude) / 4,
        spin=(torque - ca.cross(spin, INERTIA * spin)) / INERTIA,
    )
    plan.start(position=START, velocity=0, attitude=0, spin=0)
    plan.guess(rotors=MASS * GRAVITY / 4)

    clearance = TOUCHING + NEAREST + (FURTHEST - NEAREST) * ca.fmin(plan.time / 0.5, 1)
    distances = (ca.norm_2(position - centres[:, k] - drifts[:, k] * plan.time) for k in range(OBSTACLES))
    # No control can change where the first nodes are, so a limit there would only refuse the measured state.
    plan.constrain("clear", [distance >= clearance for distance in distances], at=(NODES[4], "end"))
    miss = position - target - pace * plan.time
    calm = 20 * ca.sumsqr(attitude) + 0.1 * ca.sumsqr(spin) + ca.sumsqr(velocity - pace)
    plan.minimize(
        running=ca.dot(ca.DM([4, 4, 16]), miss**2) + calm + 0.3 * ca.sumsqr(rotors - MASS * GRAVITY / 4),
        terminal=2 * ca.sumsqr(miss) + calm / 2,
        rule="trapezoid",
    )
    return plan


def controller(**options: Any) -> Controller:
    return Controller(trajectory(), PERIOD, **({"tolerance": 1e-3} | options))


def scene(seed: int, starved: float = 0.0) -> dict[str, Any]:
    """Return the arguments of `simulate` for one flight. A share `starved` of the later steps get no time."""
    generator, moving = np.random.default_rng([seed, 1]), obstacles(seed)
    heading, gust = generator.uniform(0, 2 * np.pi, 2)
    gets_none = generator.uniform(size=round(DURATION / PERIOD) + 1) < starved

    def told(time: float) -> dict[str, Array]:
        way, (centres, drifts) = GOAL - START, moving(time)
        left = max(float(np.linalg.norm(way)) - CRUISE * time, 0.0)
        along = way / np.linalg.norm(way)
        return {
            "target": GOAL - left * along,
            "pace": along * min(CRUISE, left / NODES[-1]),
            "centres": centres,
            "drifts": drifts,
        }

    def truth(time: float) -> dict[str, Any]:
        speed = 3 + np.sin(2 * time + gust)  # m/s
        return {"mass": 1.1 * MASS, "wind": speed * np.array([np.cos(heading), np.sin(heading), 0])}

    def time_limit(time: float) -> float | None:
        return None if time == 0 else 0.0 if gets_none[round(time / PERIOD) % len(gets_none)] else 0.8 * PERIOD

    noise = {"position": 0.005, "velocity": 0.02, "attitude": 0.001, "spin": 0.01}
    return {"parameters": told, "truth": truth, "time_limit": time_limit, "noise": noise, "seed": seed}


def gaps(times: Array, positions: Array, seed: int) -> Array:
    """Return the distance to the nearest obstacle's surface at each time. A collision is negative."""
    moving = obstacles(seed)
    distances = [
        np.linalg.norm(moving(time)[0].T - at, axis=1).min() for time, at in zip(times, positions, strict=True)
    ]
    return np.array(distances) - TOUCHING

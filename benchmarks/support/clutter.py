"""A point mass that crosses a field of discs."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory


def crossing(discs: int, between_nodes: bool = False) -> Trajectory:
    plan = Trajectory(10.0, 31)
    position, velocity, acceleration = plan.chain("position", "velocity", "acceleration", size=2)
    rows = ca.vertsplit(plan.parameter("discs", (discs, 3)))
    plan.start(position=0, velocity=0)
    plan.end(position=[20, 0], velocity=0)
    gaps = [ca.sumsqr(position - row[:2].T) >= row[2] ** 2 for row in rows]
    plan.constrain("clear", gaps, between_nodes=between_nodes)
    plan.constrain("limits", [ca.sumsqr(acceleration) <= 9, ca.sumsqr(velocity) <= 16])
    plan.minimize(running=ca.sumsqr(acceleration))
    return plan


def fields(discs: int, count: int) -> np.ndarray:
    """Each has a row for each disc: its centre and its radius."""
    return np.random.default_rng(discs).uniform([3, -5, 0.5], [17, 5, 1.2], (count, discs, 3))


def walled(field: np.ndarray, number: int) -> np.ndarray:
    """Return the field with a closed ring of discs around its start or its goal."""
    count, radius = 8 + number % 13, 1.5 + number % 4 / 2
    ring = 20 * (number % 2) + radius * np.exp(1j * (number + 2 * np.pi * np.arange(count) / count))
    return np.r_[np.c_[ring.real, ring.imag, np.full(count, 1.2 * radius * np.sin(np.pi / count))], field[count:]]

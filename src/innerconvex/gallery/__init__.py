"""Worked problems, each written through the public interface. `innerconvex demo NAME` runs one."""

from collections.abc import Callable
from typing import NamedTuple

from innerconvex.gallery import (
    climb,
    crossing,
    descent,
    flight,
    landing,
    launch,
    packing,
    parking,
    quadrotor,
    rendezvous,
    replanning,
    slew,
    swap,
)
from innerconvex.problem import Problem
from innerconvex.trajectory import Mission, Trajectory

__all__ = ["EXAMPLES", "Example"]


class Example(NamedTuple):
    """A gallery problem, which solves from its own guess and default parameters."""

    summary: str
    state: Callable[[], Trajectory | Mission | Problem]
    """Returns the problem as it was written."""

    def build(self) -> Problem:
        """Return the problem as a plain `Problem`."""
        stated = self.state()
        return stated if isinstance(stated, Problem) else stated.problem()


EXAMPLES = {
    "flight": Example("The paper's flight with drag around a keep-out zone", flight.trajectory),
    "slew": Example("A spacecraft slew with sun keep-out cones and torque limits", slew.trajectory),
    "rendezvous": Example("A passage around a station under Clohessy-Wiltshire dynamics", rendezvous.trajectory),
    "descent": Example("Powered descent with a least thrust and a glide slope", descent.trajectory),
    "swap": Example("Eight quadrotors swapping places in least time", swap.trajectory),
    "replanning": Example("Closed-loop replanning around a moving obstacle", replanning.trajectory),
    "quadrotor": Example("A quadrotor under a controller at 100 Hz, among moving obstacles", quadrotor.trajectory),
    "parking": Example("Parallel parking, with nonlinear dynamics", parking.trajectory),
    "climb": Example("The least time to climb, with tabulated aerodynamics and thrust", climb.trajectory),
    "crossing": Example("A robot crossing an occupancy map through its distance field", crossing.trajectory),
    "launch": Example("A launch to orbit in three phases, with staging and a coast", launch.mission),
    "landing": Example("A landing in six degrees of freedom, with a quaternion", landing.trajectory),
    "packing": Example("Twenty equal circles in a square", packing.problem),
}

"""Optimal-control problems, stated in continuous time and turned into a `Problem`."""

from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.mission import Mission
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.sensitivity import PathSensitivity
from innerconvex.trajectory.solver import TrajectorySolver
from innerconvex.trajectory.storage import load_json

__all__ = ["Mission", "PathSensitivity", "Trajectory", "TrajectoryResult", "TrajectorySolver", "load_json"]

"""Optimal-control problems, stated in continuous time and turned into a `Problem`."""

import sys

from innerconvex.trajectory.definition import Trajectory
from innerconvex.trajectory.mission import Mission
from innerconvex.trajectory.result import TrajectoryResult
from innerconvex.trajectory.sensitivity import PathSensitivity
from innerconvex.trajectory.solver import TrajectorySolver
from innerconvex.trajectory.storage import load_json

__all__ = ["Mission", "PathSensitivity", "Trajectory", "TrajectoryResult", "TrajectorySolver", "load_json"]

# Released pickles name these modules without their folders. The imports above have loaded them all.
_MOVED = {
    "stating": ("statement",),
    "dynamics": ("flow", "linear", "nodes", "radau", "system"),
    "paths": ("leg",),
    "transcribing": ("between", "transcription"),
    "solving": ("adaptation", "refinement"),
}
sys.modules.update(
    (f"{__name__}.{name}", sys.modules[f"{__name__}.{folder}.{name}"])
    for folder, names in _MOVED.items()
    for name in names
)

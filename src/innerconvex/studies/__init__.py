"""Many solves at once: batches over parameters, and multi-start."""

from innerconvex.studies.batch import Batch, solve_batch
from innerconvex.studies.multistart import MultiStart, multistart

__all__ = ["Batch", "MultiStart", "multistart", "solve_batch"]

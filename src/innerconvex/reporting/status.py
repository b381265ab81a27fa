"""Why a solve ended."""

from enum import StrEnum


class Status(StrEnum):
    """Why a solve ended. Whether its point is usable is a separate matter: see `Result.admissible`."""

    __module__ = "innerconvex"  # so that pickles name the public path

    # In the order of `ic_status`.
    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    STALLED = "stalled"
    INVALID_NUMBER = "invalid_number"

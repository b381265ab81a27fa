"""A result in the words of `stats()` of CasADi's IPOPT plugin."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from innerconvex.reporting.status import Status
from innerconvex.result import Result

# IPOPT's nearest `return_status`, which callers compare against, and CasADi's `unified_return_status`.
_RETURN_STATUS = {
    Status.CONVERGED: ("Solve_Succeeded", "SOLVER_RET_SUCCESS"),
    Status.TIME_LIMIT: ("Maximum_WallTime_Exceeded", "SOLVER_RET_LIMITED"),
    Status.ITERATION_LIMIT: ("Maximum_Iterations_Exceeded", "SOLVER_RET_LIMITED"),
    Status.INTERRUPTED: ("User_Requested_Stop", "SOLVER_RET_UNKNOWN"),
    Status.INFEASIBLE: ("Infeasible_Problem_Detected", "SOLVER_RET_INFEASIBLE"),
    Status.UNBOUNDED: ("Diverging_Iterates", "SOLVER_RET_UNKNOWN"),
    Status.STALLED: ("Search_Direction_Becomes_Too_Small", "SOLVER_RET_UNKNOWN"),
    Status.INVALID_NUMBER: ("Invalid_Number_Detected", "SOLVER_RET_NAN"),
}
_NOT_RECORDED = ("alpha_pr", "alpha_du", "mu", "regularization_size")


def stats_of(result: Result, sign: float) -> dict[str, Any]:
    history, timings, (evaluations, expansions) = result.history, result.timings, result._counts()
    iterations = {name: [math.nan] * len(history) for name in _NOT_RECORDED} | {
        "obj": [sign * iterate.cost for iterate in history],
        "inf_pr": [iterate.violation for iterate in history],
        "inf_du": [math.nan] * (len(history) - 1) + [result.kkt.stationarity],
        "d_norm": [0.0, *np.abs(np.diff([iterate.x for iterate in history], axis=0)).max(axis=1).tolist()],
    }
    # The cost and the constraints are evaluated together, and so are their slopes. Each pair's time is on its second.
    parts = {
        "callback_fun": (0, 0.0),
        "nlp_f": (evaluations, 0.0),
        "nlp_g": (evaluations, timings.evaluation),
        "nlp_grad": (0, 0.0),
        "nlp_grad_f": (expansions, 0.0),
        "nlp_jac_g": (expansions, timings.convexification),
        "nlp_hess_l": (result.newton_steps, 0.0),
        "total": (1, timings.total),
    }
    stats: dict[str, Any] = {}
    for name, (calls, seconds) in parts.items():
        stats |= {f"n_call_{name}": calls, f"t_wall_{name}": seconds, f"t_proc_{name}": seconds}
    return_status, unified = _RETURN_STATUS[result.status]
    return stats | {
        "success": result.status is Status.CONVERGED,
        "return_status": return_status,
        "unified_return_status": unified,
        "iter_count": result.iterations,
        "iterations": iterations,
        "status": result.status,
        "admissible": result.admissible,
        "message": result.message,
    }

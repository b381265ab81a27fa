"""Time and cost of each gallery problem, beside IPOPT's on the same problem from the same guess.

IPOPT cannot take a norm's kink, so its norms are rounded off. It gets exact second derivatives, and
the fastest of several roundings and barrier strategies that comes within 0.1% of its best cost.
Both solvers evaluate the model without compiling it, and both answers are judged on the model as written.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import casadi as ca
import numpy as np

import innerconvex as ic
from innerconvex.gallery import EXAMPLES, Example

TOLERANCE = 1e-6
ROUNDINGS, STRATEGIES = (1e-2, 1e-3, 1e-4, 1e-6), ("monotone", "adaptive")


def best_time(run: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        run()
        times.append(time.perf_counter() - began)
    return min(times)


def judged(problem: ic.Problem, x: Any) -> tuple[float, float]:
    """Return the cost and the worst violation."""
    nlp = problem._snapshot()
    cost, rows, lower, upper = (value.full().ravel() for value in nlp.function(x, nlp.defaults)[:4])
    values = np.r_[np.ravel(x), rows]
    return float(cost[0]), float(np.max(np.r_[0, lower - values, values - upper]))


def ipopt(example: Example, rounding: float, strategy: str) -> tuple[ca.Function, dict[str, Any]]:
    """Return IPOPT for the rounded problem, and the arguments to call it with."""
    with mock.patch.object(ca, "norm_2", lambda vector: ca.sqrt(ca.sumsqr(vector) + rounding**2)):
        nlp = example.build()._snapshot()
    size = nlp.names.variables.size
    x = ca.SX.sym("x", size)
    cost, rows, *data = nlp.function(x, nlp.defaults)[:5]
    lower, upper, guess = map(ca.evalf, data)
    # Inequalities on fixed values alone are dropped: at the tip of a cone, the rounding would break them.
    touches = ca.DM(ca.jacobian_sparsity(rows, x), 1).sparse()
    is_equality = (lower[size:] == upper[size:]).full().ravel() > 0
    is_fixed = touches.T @ (is_equality & (touches.getnnz(axis=1) == 1)) > 0
    kept = np.flatnonzero(is_equality | (touches @ ~is_fixed > 0))
    rows, bounded = rows[kept.tolist()], (size + kept).tolist()
    settings = {"print_level": 0, "sb": "yes", "tol": TOLERANCE, "max_iter": 500, "mu_strategy": strategy}
    settings |= {"constr_viol_tol": TOLERANCE, "bound_relax_factor": 0}
    options = {"ipopt": settings, "print_time": False, "show_eval_warnings": False, "oracle_options": {"cse": True}}
    solver = ca.nlpsol("peer", "ipopt", {"x": x, "f": cost, "g": rows}, options)
    return solver, {"x0": guess, "lbx": lower[:size], "ubx": upper[:size], "lbg": lower[bounded], "ubg": upper[bounded]}


def best_ipopt(example: Example, problem: ic.Problem) -> tuple[float, float] | None:
    """Return the cost and seconds of the best set-up, or None if none converges to an admissible point."""
    runs = []
    for rounding, strategy in product(ROUNDINGS, STRATEGIES):
        solver, arguments = ipopt(example, rounding, strategy)
        cost, violation = judged(problem, solver(**arguments)["x"].full())
        if solver.stats()["success"] and violation <= 10 * TOLERANCE:
            runs.append((cost, best_time(partial(solver, **arguments))))
    if not runs:
        return None
    least = min(cost for cost, _ in runs)
    return min((run for run in runs if run[0] <= least + 1e-3 * abs(least)), key=lambda run: run[1])


def main(names: list[str] | None = None) -> None:
    print("| Problem | Variables | Constraints | Cost | IPOPT's cost | Time (ms) | IPOPT's time (ms) | Ratio |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for name in names or EXAMPLES:
        problem = EXAMPLES[name].build()
        solver = ic.Solver(problem, tolerance=TOLERANCE)
        result, seconds, peer = solver.solve(), best_time(solver.solve), best_ipopt(EXAMPLES[name], problem)
        cost = f"{judged(problem, result.x)[0]:.6g}" + ("" if result.status == "converged" else f" ({result.status})")
        peer_cost, peer_time, ratio = (
            (f"{peer[0]:.6g}", f"{1e3 * peer[1]:.1f}", f"{seconds / peer[1]:.2g}") if peer else ("not solved", "", "")
        )
        cells = name, len(result.x), len(result.constraints), cost, peer_cost, f"{1e3 * seconds:.1f}", peer_time, ratio
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

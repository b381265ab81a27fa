"""Every method on the same problems: median iterations, time, and inadmissible iterates."""

from __future__ import annotations

from functools import partial

import casadi as ca
import numpy as np

import innerconvex as ic
from benchmarks.support.measuring import best_seconds, print_table
from innerconvex.gallery import flight
from innerconvex.paper.tables import lapses

METHODS = {name: name for name in ("auto", "taylor")} | {f"Taylor({order})": ic.Taylor(order) for order in (2, 4)}
METHODS |= {name: name for name in ("dc", "sos")} | {
    f"SosConvex({form!r})": ic.SosConvex(form) for form in ("cone", "linear")
}
METHODS |= {name: name for name in ("cubic", "lipschitz", "linearise")}


def nearest_outside_zone() -> ic.Problem:
    problem = ic.Problem()
    goal = problem.parameter("goal", 3)
    point = problem.variable("point", 3, guess=goal)
    problem.minimize(ca.sumsqr(point - goal))
    problem.constrain("keep_out", flight.keep_out(point) >= 0)
    return problem


def main() -> None:
    points = np.random.default_rng(0).uniform(-2, 2, (80, 3))
    studies = {
        "flight": (flight.problem(), flight.random_cases(40, seed=7), 1e-2),
        "nearest point": (nearest_outside_zone(), points[flight.keep_out(points) < 0][:40], 1e-6),
    }
    rows = []
    for label, (problem, cases, tolerance) in studies.items():
        solvers = {name: ic.Solver(problem, method, tolerance) for name, method in METHODS.items()}
        runs = {name: [solver.solve(parameters=case) for case in cases] for name, solver in solvers.items()}
        costs = {
            name: np.array([r.cost if r.admissible else np.nan for r in results]) for name, results in runs.items()
        }
        best = np.fmin.reduce(list(costs.values()))
        times = {
            name: np.median([best_seconds(partial(s.solve, parameters=c), 2) for c in cases])
            for name, s in solvers.items()
        }
        for name, results in runs.items():
            rows.append([
                label,
                f"`{name}`",
                f"{sum(result.status == 'converged' for result in results)}/{len(cases)}",
                f"{np.median([result.iterations for result in results]):.0f}",
                f"{times[name] / times['auto']:.1f}",
                f"{100 * np.nanmedian(costs[name] / best - 1):.2f}%",
                sum(map(lapses, results)),
            ])  # fmt: skip
    print_table(["Problem", "Method", "Converged", "Iterations", "Time / auto's", "Overcost", "Lapses"], rows)


if __name__ == "__main__":
    main()

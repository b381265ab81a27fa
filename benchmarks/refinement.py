"""Mesh refinement to published optima beside YAPSS, and stiff lags."""

from __future__ import annotations

import warnings
from functools import partial
from itertools import product
from math import inf
from typing import Any

import casadi as ca
import numpy as np
import yapss
import yapss.math

from benchmarks.support.classics import CLASSICS, Classic
from benchmarks.support.measuring import best_seconds, print_table, timed
from innerconvex.trajectory import Trajectory, TrajectorySolver

ACCURACY = 1e-4
MESHES = (
    (1, 5),
    (1, 10),
    (3, 5),
    (2, 10),
    (5, 5),
    (10, 4),
    (5, 8),
    (10, 10),
    (20, 4),
    (30, 3),
)  # segments, and points in each


def peer_of(classic: Classic, segments: int, points: int, method: str) -> Any:
    def continuous(arg: Any) -> None:
        arg.phase[0].dynamics[:] = classic.rate(yapss.math, arg.phase[0].state, arg.phase[0].control)

    def objective(arg: Any) -> None:
        arg.objective = classic.cost(arg.phase[0].final_state, arg.phase[0].final_time)

    problem = yapss.Problem(name="classic", nx=[len(classic.start)], nu=[len(classic.control_guess)])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds, guess, scale = problem.bounds.phase[0], problem.guess.phase[0], problem.scale.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, _, bounds.final_time.upper = classic.duration
    bounds.state.lower[:], bounds.state.upper[:] = classic.state_bounds
    bounds.control.lower[:], bounds.control.upper[:] = classic.control_bounds
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = classic.start
    for index, value in enumerate(classic.end):
        if value is not None:
            bounds.final_state.lower[index] = bounds.final_state.upper[index] = value
    end = [first if last is None else last for first, last in zip(classic.start, classic.end, strict=True)]
    guess.time, guess.state = [0, classic.duration[1]], np.c_[classic.start, end]
    guess.control = np.c_[classic.control_guess, classic.control_guess]
    limits = np.where(np.isfinite(classic.state_bounds[1]), classic.state_bounds[1], 1)
    scale.state[:] = scale.dynamics[:] = np.abs([classic.start, end, limits]).max(axis=0)
    scale.control[:], scale.time = np.abs(classic.control_guess), classic.duration[1]
    problem.scale.objective = abs(classic.published)
    problem.spectral_method = method
    mesh = problem.mesh.phase[0]
    mesh.collocation_points, mesh.fraction = [points] * segments, [1 / segments] * segments
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.max_iter = 0, "yes", ACCURACY / 100, 300
    return problem


def quickest_peer(classic: Classic) -> tuple[float, str]:
    """YAPSS does not refine, so it is handed the mesh that meets the published optimum soonest."""
    best = inf, "-"
    for (segments, points), method in product(MESHES, ("lgl", "lgr", "lg")):
        problem = peer_of(classic, segments, points, method)
        seconds, solution = timed(problem.solve)
        if solution.nlp_info.ipopt_status in (0, 1) and abs(solution.objective / classic.published - 1) <= ACCURACY:
            seconds = best_seconds(problem.solve, 3) if seconds < 2 * best[0] else seconds
            best = min(best, (seconds, f"{segments} by {points}"))
    return best


def classics() -> None:
    rows = []
    for name, classic in CLASSICS.items():
        build, solver = timed(partial(TrajectorySolver, classic.trajectory(), accuracy=ACCURACY))
        first, path = timed(solver.solve)
        ours, (theirs, mesh) = best_seconds(solver.solve, 10), quickest_peer(classic)
        usual = best_seconds(peer_of(classic, 10, 10, "lgl").solve, 2)
        cells = [f"{abs(path.cost / classic.published - 1):.0e}", len(path.times), f"{build + first:.1f}"]
        times = [f"{1e3 * ours:.1f}", f"{1e3 * usual:.0f}", f"{ours / usual:.2f}"]
        rows.append([name, *cells, *times, f"{1e3 * theirs:.0f} ({mesh})", f"{ours / theirs:.2f}"])
    headings = ["Problem", "Error", "Nodes", "Build and first solve (s)", "Later solves (ms)"]
    print_table([*headings, "YAPSS, its default mesh (ms)", "Ratio", "YAPSS, its best mesh (ms)", "Ratio"], rows)


def lagged_swing(lag: float) -> Trajectory:
    swing = Trajectory(4.0, 21)
    angle, spin, torque = (swing.state(name) for name in ("angle", "spin", "torque"))
    command = swing.control("command")
    swing.dynamics(angle=spin, spin=torque - ca.sin(angle), torque=(command - torque) / lag)
    swing.start(angle=0, spin=0, torque=0)
    swing.end(angle=np.pi, spin=0)
    swing.minimize(running=command**2)
    return swing


def lags() -> None:
    rows = []
    for lag in (0.1, 0.01, 0.001, 0.0001):
        build, solver = timed(partial(TrajectorySolver, lagged_swing(lag)))
        first, path = timed(solver.solve)
        cells = [f"{build + first:.2f}", f"{1e3 * best_seconds(solver.solve, 10):.1f}"]
        rows.append([f"{1e3 * lag:g}", f"{path.cost:.4f}", f"{path.dynamics_error:.0e}", *cells])
    print_table(["Lag (ms)", "Cost", "`dynamics_error`", "Build and first solve (s)", "Later solves (ms)"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # YAPSS's, of meshes that fail
    TrajectorySolver(lagged_swing(1)).solve()  # loads the library
    classics()
    print()
    lags()

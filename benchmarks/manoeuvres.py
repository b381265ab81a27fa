"""The best admissible cost against time under nonlinear dynamics, beside IPOPT, Fatrop and acados."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from matplotlib.figure import Figure

import innerconvex as ic
from benchmarks.support import acados
from benchmarks.support.manoeuvres import ALL, Manoeuvre, reentry
from benchmarks.support.measuring import print_table

SOLVERS = ("innerconvex", "IPOPT", "Fatrop", "acados")
FEASIBLE = 1e-6
NEAR = 1e-2
MOST_ITERATIONS = 400
LAST_STOPS = 6  # a peer is stopped at each of its last iterations, and at as many before them

Run = Iterable[tuple[float, np.ndarray]]  # seconds and a point
Trace = list[tuple[float, float]]  # seconds and the cost, for each admissible point


class Case:
    def __init__(self, manoeuvre: Manoeuvre) -> None:
        self.nlp, self.bounds = manoeuvre.transcribe()
        self.guess = manoeuvre.guess()
        self._evaluate = ca.Function("evaluate", [self.nlp["x"]], [self.nlp["f"], self.nlp["g"]])

    def trace(self, run: Run) -> Trace:
        lower, upper = (np.r_[self.bounds[f"{side}x"], self.bounds[f"{side}g"]] for side in ("lb", "ub"))
        found = []
        for seconds, point in run:
            cost, rows = self._evaluate(point)
            values = np.r_[point, rows.full().ravel()]
            if np.all((values >= lower - FEASIBLE) & (values <= upper + FEASIBLE)):
                found.append((seconds, float(cost)))
        return found

    def our_run(self) -> Run:
        solver = ic.Solver(ic.Problem.from_nlp(self.nlp, **self.bounds), tolerance=1e-6)
        result = min((solver.solve(self.guess) for _ in range(5)), key=lambda result: result.timings.total)
        return [(iterate.time, iterate.x) for iterate in result.history if iterate.admissible]

    def peer_run(self, plugin: str) -> Iterator[tuple[float, np.ndarray]]:
        """Spread the peer's time evenly over its iterations. Evaluations are left out, so compiling could not help."""
        options: dict[str, Any] = {"print_time": False, "record_time": True, "show_eval_warnings": False}
        if plugin == "fatrop":
            options |= {"structure_detection": "auto", "equality": (self.bounds["lbg"] == 0).tolist()}
        own: dict[str, Any] = {"print_level": 0, "tol": 1e-6}
        if plugin == "ipopt":  # relaxed bounds can keep a point from being admissible, but Fatrop has no such option
            own |= {"sb": "yes", "bound_relax_factor": 0.0, "constr_viol_tol": FEASIBLE}

        def stopping_at(iterations: int) -> ca.Function:
            return ca.nlpsol("peer", plugin, self.nlp, options | {plugin: own | {"max_iter": iterations}})

        whole, times = stopping_at(MOST_ITERATIONS), []
        options["cache"] = {name: whole.get_function(name) for name in whole.get_function()}
        for _ in range(3):
            answer, report = whole(x0=self.guess, **self.bounds), whole.stats()
            evaluating = sum(seconds for key, seconds in report.items() if key.startswith("t_wall_nlp_"))
            times.append(report["t_wall_total"] - evaluating)
        count = report["iter_count"] if report["success"] else MOST_ITERATIONS
        stops = {*range(max(1, count - LAST_STOPS), count), *np.linspace(1, count, LAST_STOPS, False, dtype=int)}
        for stop in sorted(stops) if report["success"] else []:
            yield min(times) * stop / count, stopping_at(int(stop))(x0=self.guess, **self.bounds)["x"].full().ravel()
        yield min(times), answer["x"].full().ravel()


def time_within(trace: Trace, best: float, share: float) -> float:
    return next((seconds for seconds, cost in trace if cost <= best + share * abs(best)), np.inf)


def traces_of(name: str, manoeuvre: Manoeuvre) -> dict[str, Trace]:
    case = Case(manoeuvre)
    traces = {"innerconvex": case.trace(case.our_run()), "IPOPT": case.trace(case.peer_run("ipopt"))}
    # Fatrop cannot couple the last stage to the first, and does not return from the re-entry's guess.
    if not manoeuvre.laps and name != reentry.__name__:
        traces["Fatrop"] = case.trace(case.peer_run("fatrop"))
    if manoeuvre.is_predictive and acados.is_installed():
        runs = map(case.trace, acados.runs(manoeuvre))
        tried = [next(runs), next(runs)]
        tried += [] if any(tried) else runs  # an exact Hessian takes minutes to compile for a large model
        best = min(cost for trace in [*traces.values(), *tried] for _, cost in trace)
        traces["acados"] = min(tried, key=lambda trace: (time_within(trace, best, NEAR), not trace))
    return traces


def least_cost(traces: dict[str, Trace]) -> float:
    return min(cost for trace in traces.values() for _, cost in trace)


def plot(results: dict[str, dict[str, Trace]], path: Path) -> None:
    figure = Figure(figsize=(10, 8), layout="constrained")
    panels = figure.subplots(4, 4, sharey=True).ravel()
    for axes, (name, traces) in zip(panels, results.items(), strict=False):
        best = least_cost(traces)
        for solver, trace in filter(lambda item: item[1], traces.items()):
            seconds, costs = np.transpose(trace)
            overcost = np.maximum(100 * (np.minimum.accumulate(costs) - best) / abs(best), 1e-3)
            axes.loglog(1e3 * seconds, overcost, f"C{SOLVERS.index(solver)}.-", drawstyle="steps-post")
        axes.set_title(name.replace("_", " "), fontsize=10)
        axes.tick_params(which="minor", labelbottom=False)
        axes.set_xlim(0.1, 3000)
        axes.grid(alpha=0.3)
    for axes in panels[len(results) :]:
        axes.axis("off")
    panels[-1].legend([panels[-1].plot([], f"C{k}.-")[0] for k in range(len(SOLVERS))], SOLVERS, loc="center")
    figure.supxlabel("time (ms)")
    figure.supylabel("overcost of the best admissible point (%)")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def cell(trace: Trace | None, best: float) -> str:
    if not trace:
        return "-" if trace is None else "none"
    times = (trace[0][0], time_within(trace, best, NEAR))
    return " / ".join(f"{1e3 * seconds:.3g}" if seconds < np.inf else "never" for seconds in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("build/manoeuvres.png"))
    parser.add_argument("--only", nargs="+", choices=[make.__name__ for make in ALL])
    arguments = parser.parse_args()
    chosen = [make for make in ALL if not arguments.only or make.__name__ in arguments.only]
    results = {}
    for make in chosen:
        print(make.__name__, file=sys.stderr, flush=True)
        results[make.__name__] = traces_of(make.__name__, make())
    print("Milliseconds to the first admissible point / to one within 1% of the best.\n")
    rows = [
        [name.replace("_", " "), *(cell(traces.get(solver), least_cost(traces)) for solver in SOLVERS)]
        for name, traces in results.items()
    ]
    print_table(["Problem", *SOLVERS], rows)
    ours = [traces["innerconvex"] for traces in results.values()]
    shares = [[trace[0][0] / trace[-1][0], time_within(trace, trace[-1][1], NEAR) / trace[-1][0]] for trace in ours]
    first, near = np.median(shares, axis=0)
    print(f"\nOur median share of the solve: admissible after {first:.0%}, within 1% of its end after {near:.0%}.")
    for peer in SOLVERS[1:]:
        if ratios := [each["innerconvex"][0][0] / each[peer][0][0] for each in results.values() if each.get(peer)]:
            print(f"Our time to an admissible point over {peer}'s, geometric mean: {np.exp(np.log(ratios).mean()):.2g}")
    plot(results, arguments.plot)
    print(f"Cost against time: {arguments.plot}")


if __name__ == "__main__":
    main()

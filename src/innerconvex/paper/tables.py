"""The study as rows: one for each solve, and a summary beside the paper's figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from innerconvex.gallery import flight
from innerconvex.paper.study import Study
from innerconvex.result import Result

CSV_VERSION = 1
_FIELDS = """status admissible cost best_cost iterations first_admissible later_inadmissible convex_problems
newton_steps seconds convexification_seconds evaluation_seconds linear_algebra_seconds""".split()
CSV_HEADER = ["format", "case", "method", *_FIELDS, *(f"{name}_{axis}" for name in flight.PARAMETERS for axis in "xyz")]


def first_admissible(result: Result) -> int | None:
    return next((k for k, iterate in enumerate(result.history) if iterate.admissible), None)


def lapses(result: Result) -> int:
    """Count the inadmissible iterates after the first admissible one."""
    first = first_admissible(result)
    return 0 if first is None else sum(not iterate.admissible for iterate in result.history[first:])


def csv_rows(study: Study) -> Iterator[list[object]]:
    for number, (case, best) in enumerate(zip(study.cases.tolist(), study.best_costs.tolist(), strict=True)):
        known = best if np.isfinite(best) else None
        for method, results in study.runs.items():
            r = results[number]
            counts = [r.iterations, first_admissible(r), lapses(r), r.convex_problems, r.newton_steps]
            yield [CSV_VERSION, number, method, r.status, r.admissible, r.cost, known, *counts, *r.timings, *case]
        for cost, seconds in study.pseudospectral[number : number + 1]:
            outcome = ["converged", True, cost] if np.isfinite(cost) else ["failed", False, None]
            yield [CSV_VERSION, number, "pseudospectral", *outcome, known, *[None] * 5, seconds, *[None] * 3, *case]


def _percentiles(costs: np.ndarray, reference: np.ndarray) -> str:
    both = np.isfinite(costs) & np.isfinite(reference)
    if not both.any():
        return "-"
    return "{:.1f}% / {:.1f}%".format(*np.percentile(100 * (costs[both] / reference[both] - 1), [50, 90]))


def summary(study: Study) -> list[list[str]]:
    """Return a header and rows, with a column for the paper and one for each method."""
    sample = len(study.pseudospectral)
    their_costs, their_seconds = np.reshape(study.pseudospectral, (sample, 2)).T
    labels = {
        "Cases that end admissible": "98.1%",
        "Overcost against best known, median / p90": "-",
        "Overcost against pseudospectral, median / p90": "under 5% / 12%",
        "Times faster than pseudospectral": "100",
        "Share of time spent convexifying": "under 1.5%",
        "Median iterations": "-",
        "Median time": "-",
        "Cases that lose admissibility": "0",
    }
    columns = [list(labels), list(labels.values())]
    for results in study.runs.values():
        costs = np.array([result.cost if result.admissible else np.inf for result in results])
        seconds = np.array([result.timings.total for result in results])
        columns.append([
            f"{np.isfinite(costs).mean():.1%}",
            _percentiles(costs, study.best_costs),
            _percentiles(costs[:sample], their_costs),
            f"{np.median(their_seconds) / np.median(seconds[:sample]):.0f}" if sample else "-",
            f"{sum(result.timings.convexification for result in results) / seconds.sum():.1%}",
            f"{np.median([result.iterations for result in results]):.0f}",
            f"{1e3 * np.median(seconds):.2f} ms",
            str(sum(lapses(result) > 0 for result in results)),
        ])  # fmt: skip
    return [["Measure", "paper", *study.runs], *map(list, zip(*columns, strict=True))]

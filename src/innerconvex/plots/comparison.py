"""Figures of many solves. Each takes, for every label, the results of the same cases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from innerconvex.plots.canvas import axes_or_new, finish, plain
from innerconvex.reporting.status import Status
from innerconvex.result import Result

Runs = Mapping[str, Sequence[Result]]


def _plot_share(axes: Axes, values: ArrayLike, **style: str) -> None:
    """Plot the share of cases up to each value. Those with an infinite one count, but never appear."""
    ordered = np.sort(values)
    reached = ordered[np.isfinite(ordered)]
    shares = 100 * np.arange(len(reached) + 1) / max(len(ordered), 1)
    axes.step(np.r_[reached[:1], reached], shares[: 2 * len(reached)], where="post", **style)  # type: ignore[arg-type]
    axes.set_ylim(0, 102)


def plot_convergence(runs: Runs, axes: Axes | None = None) -> Figure:
    """Plot the share of cases that are admissible (dashed) and converged (solid) by each iteration."""
    axes = axes_or_new(axes)
    for k, (label, results) in enumerate(runs.items()):
        first = [next((k for k, it in enumerate(result.history) if it.admissible), np.inf) for result in results]
        last = [result.iterations if result.status is Status.CONVERGED else np.inf for result in results]
        _plot_share(axes, first, color=f"C{k}", linestyle="--")
        _plot_share(axes, last, color=f"C{k}", label=plain(label))
    axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter("{x:g}")
    return finish(axes, "First admissible (dashed) and converged (solid)", "iterations", "cases (%)")


def plot_overcost(runs: Runs, best_costs: ArrayLike, axes: Axes | None = None) -> Figure:
    """Plot the share of cases whose cost is within each percentage of the best known."""
    axes, best = axes_or_new(axes), np.asarray(best_costs, dtype=float)
    for label, results in runs.items():
        if best.shape != (len(results),):
            raise ValueError(f"best_costs has shape {best.shape}, but {label!r} has {len(results)} results")
        costs = np.array([result.cost if result.admissible else np.inf for result in results])
        known = np.isfinite(best) & (best != 0)
        _plot_share(axes, 100 * (costs[known] - best[known]) / np.abs(best[known]), label=plain(label))
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xlim(left=min(0.0, float(axes.dataLim.x0)))
    axes.xaxis.set_major_formatter("{x:g}")
    return finish(axes, "Cost above the best known", "overcost (%)", "cases (%)")


def plot_solve_time(runs: Runs, axes: Axes | None = None) -> Figure:
    """Plot a histogram of the solve times, with a line at each mean."""
    axes = axes_or_new(axes)
    times = {label: np.array([1e3 * result.timings.total for result in results]) for label, results in runs.items()}
    bins = np.geomspace(min(map(min, times.values())) * 0.9, max(map(max, times.values())) * 1.1, 60).tolist()
    for k, (label, values) in enumerate(times.items()):
        axes.hist(values, bins, color=f"C{k}", alpha=0.55, label=plain(label))
        axes.axvline(values.mean(), color=f"C{k}")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    return finish(axes, "Solve time, with its mean", "time (ms)", "cases")


def plot_time_split(runs: Runs, axes: Axes | None = None) -> Figure:
    """Plot the shares of the time that go to convexification, evaluation and linear algebra."""
    axes = axes_or_new(axes)
    totals = np.array([np.sum([result.timings for result in results], axis=0) for results in runs.values()])
    shares = 100 * totals[:, 1:] / totals[:, :1]
    shares = np.column_stack([shares, 100 - shares.sum(axis=1)])
    for k, part in enumerate(("convexification", "evaluation", "linear algebra", "other")):
        bars = axes.barh(list(map(plain, runs)), shares[:, k], 0.6, left=shares[:, :k].sum(axis=1), label=part)
        axes.bar_label(bars, [f"{share:.0f}%" if share >= 4 else "" for share in shares[:, k]], label_type="center")
    axes.set_ylim(len(runs) + 0.2, -0.5)  # leaves room for the legend
    figure = finish(axes, "Where the time goes", "share of the time (%)", "")
    axes.grid(False)
    axes.legend(ncols=4, loc="lower center", fontsize="small")
    return figure

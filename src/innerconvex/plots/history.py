"""Figures of one solve's iterations."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from innerconvex.plots.canvas import axes_or_new, finish, plain
from innerconvex.result import Result


def _iteration_axes(result: Result, axes: Axes | None) -> Axes:
    axes = axes_or_new(axes)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label = "not admissible"
    for k, iterate in enumerate(result.history):
        if not iterate.admissible:
            axes.axvspan(k - 0.5, k + 0.5, color="0.9", linewidth=0, zorder=0, label=label)
            label = ""
    return axes


def plot_cost(result: Result, axes: Axes | None = None) -> Figure:
    """Plot each iterate's cost beside the convex model's overestimate of it."""
    axes = _iteration_axes(result, axes)
    axes.plot([iterate.cost for iterate in result.history], "o-", markersize=4, label="cost")
    axes.plot([iterate.predicted_cost for iterate in result.history], "x--", label="convex model")
    return finish(axes, "Cost", "iteration", "cost")


def plot_margins(result: Result, axes: Axes | None = None) -> Figure:
    """Plot how far each named inequality is from its bound, at its tightest row. Negative is violated.

    A result that was unpickled no longer has its model, and shows only the largest violation.
    """
    axes, nlp = _iteration_axes(result, axes), result._context.nlp
    margins = {}
    if nlp is not None:
        outputs = [nlp.function(iterate.x, result.parameters) for iterate in result.history]
        values = np.array([output[1].full().ravel() for output in outputs])
        lower, upper = (bound.full().ravel()[len(result.x) :] for bound in outputs[0][2:4])
        room = np.where(lower < upper, np.minimum(values - lower, upper - values), np.inf)
        least = {name: room[:, rows].min(axis=1, initial=np.inf) for name, rows in nlp.names.constraints.slices.items()}
        margins = {name: margin for name, margin in least.items() if np.isfinite(margin).any()}
    for name, margin in (margins or {"all": np.array([-iterate.violation for iterate in result.history])}).items():
        axes.plot(margin, "o-", markersize=4, label=plain(name))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_yscale("symlog", linthresh=1e-2)
    return finish(axes, "Constraint margins", "iteration", "least margin")

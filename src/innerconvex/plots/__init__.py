"""Figures of results. Each function draws on the given Matplotlib axes, or on new ones, and returns the figure."""

from innerconvex.plots.comparison import plot_convergence, plot_overcost, plot_solve_time, plot_time_split
from innerconvex.plots.history import plot_cost, plot_margins
from innerconvex.plots.paths import plot_paths

__all__ = [
    "plot_convergence",
    "plot_cost",
    "plot_margins",
    "plot_overcost",
    "plot_paths",
    "plot_solve_time",
    "plot_time_split",
]

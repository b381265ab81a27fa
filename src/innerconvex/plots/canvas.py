"""What the Matplotlib figures share."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def axes_or_new(axes: Axes | None) -> Axes:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    return axes or Figure(figsize=(6.4, 4), layout="constrained").subplots()


def plain(text: str) -> str:
    """Keep a user's label from being read as mathematics, or hidden for its leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> Figure:
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure

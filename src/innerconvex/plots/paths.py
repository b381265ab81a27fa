"""The interactive 3-D figure of a solve's paths."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from innerconvex.result import Iterate, Result


def plot_paths(
    result: Result,
    positions: Callable[[Iterate], ArrayLike],
    surface: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
) -> Any:
    """Return a Plotly figure of the start, the first admissible path and the last one.

    Args:
        result: The solve to show.
        positions: Gives an iterate's points, with three rows or three columns.
        surface: Grids of x, y and z for an obstacle.
    """
    figure = go.Figure()
    if surface is not None:
        grids = {axis: np.round(np.asarray(grid), 3) for axis, grid in zip("xyz", surface, strict=True)}
        figure.add_surface(
            **grids, colorscale=[[0, "#9aa5b1"], [1, "#9aa5b1"]], showscale=False, opacity=0.55, hoverinfo="skip"
        )
    first = next((iterate for iterate in result.history if iterate.admissible), None)
    for name, iterate in (("guess", result.history[0]), ("first admissible", first), ("final", result.history[-1])):
        if iterate is None:
            continue
        points = np.asarray(positions(iterate), dtype=float)
        if points.ndim != 2 or 3 not in points.shape:
            raise ValueError(f"positions must give three rows or three columns, not shape {points.shape}")
        x, y, z = points.T if points.shape[1] == 3 else points
        figure.add_scatter3d(
            x=x, y=y, z=z, name=f"{name}, cost {iterate.cost:.4g}", line={"width": 5}, marker={"size": 2.5}
        )
    figure.update_layout(legend={"x": 0, "y": 1})
    return figure.update_layout(
        scene={"aspectmode": "data"}, margin=dict.fromkeys("lrtb", 0), height=560, template="plotly_white"
    )

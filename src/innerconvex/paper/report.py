"""The study as one HTML file that needs no network."""

from __future__ import annotations

import base64
import html
import io

import numpy as np
from matplotlib.figure import Figure

from innerconvex import plots
from innerconvex.gallery import flight
from innerconvex.paper.study import REFERENCE_STARTS, TOLERANCE, Study
from innerconvex.paper.tables import summary

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>The flight study</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; } td, th { border-bottom: 1px solid #ccc; padding: 0.3em 1em; text-align: left; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); gap: 1em;
  margin: 1em 0; }
img { width: 100%; }
</style></head><body>"""


def _images(*figures: Figure) -> str:
    tags = []
    for figure in figures:
        picture = io.BytesIO()
        figure.savefig(picture, format="svg")
        source = base64.b64encode(picture.getvalue()).decode()
        tags.append(f'<img alt="{html.escape(figure.axes[0].get_title())}" src="data:image/svg+xml;base64,{source}">')
    return f'<div class="figures">{"".join(tags)}</div>'


def _table(rows: list[list[str]]) -> str:
    tags = ["th"] + ["td"] * (len(rows) - 1)
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True)
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def report_html(study: Study) -> str:
    one = study.illustrative
    paths = plots.plot_paths(one, lambda iterate: flight.path(iterate.x)[0], flight.zone_surface(60))
    times = plots.plot_solve_time(study.runs)
    peer = "The pseudospectral solver was not run."
    if study.pseudospectral:
        costs, seconds = np.array(study.pseudospectral).T
        times.axes[0].axvline(1e3 * seconds.mean(), color="black", linestyle="--", label="pseudospectral")
        times.axes[0].legend()
        peer = (
            f"YAPSS, in place of GPOPS-II, solved {np.isfinite(costs).sum()} of the first {len(costs)} cases. "
            "It has its own mesh, so its costs are of a slightly different problem."
        )
    return f"""{_HEAD}
<h1>The flight study</h1>
<p>After Virgili-Llop and Romano, <i>A recursively feasible and convergent Sequential Convex Programming procedure to
solve non-convex problems with linear equality constraints</i>. {len(study.cases)} random cases (seed {study.seed}) with
both end points outside the zone, 25 nodes, stopping at {TOLERANCE:.0%}. Optima are local. The best known cost of a case
is the least from all methods and {REFERENCE_STARTS} more starts. Cases without one: {np.isinf(study.best_costs).sum()}.
{peer}</p>
{_table(summary(study))}
<h2>The illustrative case, by the Taylor method</h2>
<p>Drag to turn the view. The zone's lobes have no end, and are cut at radius {flight.START_RADIUS:g}.</p>
{paths.to_html(full_html=False, include_plotlyjs=True, div_id="paths", config={"displaylogo": False})}
{_images(plots.plot_cost(one), plots.plot_margins(one))}
<h2>All cases</h2>
{_images(plots.plot_convergence(study.runs), plots.plot_overcost(study.runs, study.best_costs))}
{_images(times, plots.plot_time_split(study.runs))}
</body></html>
"""

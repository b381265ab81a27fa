"""The text and HTML forms of problems, solvers and results."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from innerconvex.model.names import Array, Dimensions, Layout, Names

_MOST_ROWS = 20
_MOST_ENTRIES = 6
_LEFT = 'style="text-align: left"'

Table = list[tuple[str, ...]]  # the first row holds the headings


class Summary(NamedTuple):
    title: str
    lines: Sequence[str]
    tables: Sequence[Table]

    def text(self) -> str:
        parts = ["\n".join([self.title, *(printable(line) for line in self.lines)])]
        for table in self._shown():
            rows = [[printable(cell) for cell in row] for row in table]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            parts.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
        return "\n\n".join(parts)

    def html(self) -> str:
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        parts += [f"<p>{html.escape(line)}</p>" for line in self.lines]
        for headings, *rows in self._shown():
            body = "".join(_html_row(row, "td") for row in rows)
            parts.append(f"<table><thead>{_html_row(headings, 'th')}</thead><tbody>{body}</tbody></table>")
        # The classes keep a notebook from typesetting dollar signs in the user's names.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _shown(self) -> list[Table]:
        """Return the tables that have rows, with the long ones cut short."""
        shown = []
        for headings, *rows in self.tables:
            if len(rows) > _MOST_ROWS:
                rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS} more", *[""] * (len(headings) - 1))]
            if rows:
                shown.append([headings, *rows])
        return shown


def printable(text: str) -> str:
    """Return the text on one line, with no characters that a terminal would act on."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def problem_summary(
    names: Names, bounds: Mapping[str, tuple[ca.SX, ca.SX]], defaults: Mapping[str, Array], maximizes: bool
) -> Summary:
    def bounded(kind: str, layout: Layout) -> Table:
        rows = [(name, _shape(shape), *map(_bound, bounds[name])) for name, shape in layout.shapes.items()]
        return [(kind, "shape", "lower", "upper"), *rows]

    parameters: Table = [("parameter", "shape", "default")]
    for name, shape in names.parameters.shapes.items():
        parameters.append((name, _shape(shape), "none" if np.isnan(defaults[name]).any() else _values(defaults[name])))
    tables = [bounded("variable", names.variables), parameters, bounded("constraint", names.constraints)]
    return Summary(f"Problem: {'maximise' if maximizes else 'minimise'} over {_sizes(names)}", [], tables)


def solver_summary(names: Names, options: Mapping[str, Any], explanation: str) -> Summary:
    settings = ", ".join(f"{name}={options[name]!r}" for name in ("tolerance", "max_iterations"))
    return Summary(f"Solver for {_sizes(names)} ({settings})", explanation.splitlines(), [])


def result_summary(names: Names, result: Any) -> Summary:
    verdict = "admissible" if result.admissible else "not admissible"
    work = f"{_counted(result.iterations, 'iteration')}, {_counted(result.newton_steps, 'Newton step')}"
    figures = f"{work}, {1e3 * result.timings.total:.3g} ms. Largest violation {result.kkt.feasibility:.2g}."
    variables: Table = [("variable", "shape", "value")]
    for name, part in names.variables.slices.items():
        variables.append((name, _shape(names.variables.shapes[name]), _values(result.x[part])))
    constraints: Table = [("constraint", "value", "multiplier")]
    for name, part in names.constraints.slices.items():
        constraints.append((name, _values(result.constraints[part]), _values(result.constraint_multipliers[part])))
    title = f"Result: {result.status}, {verdict}, objective {result.objective:.9g}"
    return Summary(title, [result.message, figures], [variables, constraints])


def _html_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag} {_LEFT}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _sizes(names: Names) -> str:
    variables, parameters, constraints = (layout.size for layout in names)
    return (
        f"{_counted(variables, 'variable')}, with {_counted(constraints, 'constraint')} "
        f"and {_counted(parameters, 'parameter')}"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _shape(shape: Dimensions) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def _bound(bound: ca.SX) -> str:
    if not bound.is_constant():
        return "from parameters"
    values = np.array(ca.DM(bound).elements())
    if len(set(values.tolist())) != 1:
        return _values(values)
    return "none" if math.isinf(values[0]) else _values(values[:1])


def _values(values: Array) -> str:
    if len(values) > _MOST_ENTRIES:
        return f"from {values.min():.6g} to {values.max():.6g}"
    listed = ", ".join(f"{value:.6g}" for value in values)
    return listed if len(values) == 1 else f"[{listed}]"

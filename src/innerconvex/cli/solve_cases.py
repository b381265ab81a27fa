"""The work of `innerconvex solve`: solves each case, and prints or writes its result."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import typer

from innerconvex.cases.reading import Case, read_cases
from innerconvex.cases.writing import ResultTable, json_report
from innerconvex.cli.failures import NOT_SOLVED, bad_input
from innerconvex.cli.models import load_solver
from innerconvex.reporting.display import printable
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.solver import Solver


def solve_cases(
    model: Path,
    options: dict[str, Any],
    *,
    cases: Path | None,
    decimal_mark: str | None,
    time_limit: float | None,
    out: Path | None,
    json: bool,
) -> None:
    outcomes: list[tuple[Case, Result]] = []
    with bad_input(), ExitStack() as stack:
        if time_limit is not None and not time_limit >= 0:
            raise ValueError(f"--time-limit must be a non-negative number of seconds, not {time_limit}")
        solver = load_solver(model, **{name: value for name, value in options.items() if value is not None})
        names = solver._nlp.names
        rows = _cases(solver, cases, decimal_mark)
        table = out and ResultTable(stack.enter_context(out.open("x", encoding="utf-8", newline="")), names, rows)
        with suppress(KeyboardInterrupt):
            for case, result in _solved(solver, rows, time_limit):
                outcomes.append((case, result))
                if table:
                    table.add(case, result)
                if not json:
                    _show(_line(case, result) if cases else repr(result))
    converged = sum(result.status is Status.CONVERGED for _, result in outcomes)
    if json:
        typer.echo(json_report(names, outcomes, converged == len(rows)))
    elif cases:
        typer.echo(f"{converged} of {len(rows)} cases converged.")
    if converged < len(rows):
        raise typer.Exit(NOT_SOLVED)


def _cases(solver: Solver, path: Path | None, decimal_mark: str | None) -> list[Case]:
    layout, defaults = solver._nlp.names.parameters, solver._nlp.defaults
    if path is None:
        try:
            return [Case(None, layout.pack({}, "parameters", defaults), {})]
        except ValueError as error:
            raise ValueError(f"{error}, with --cases or as a default in the model") from None
    cases, notes = read_cases(path, layout, defaults, decimal_mark)
    for note in notes:
        typer.echo(f"note: {note}", err=True)
    return cases


def _solved(solver: Solver, cases: list[Case], time_limit: float | None) -> Iterator[tuple[Case, Result]]:
    for case in cases:
        with redirect_stdout(sys.stderr):  # the iteration table of a verbose solver
            result = solver.solve(parameters=case.parameters, time_limit=time_limit)
        yield case, result
        if result.status is Status.INTERRUPTED:
            return


def _show(text: str) -> None:
    """Print the text, with escapes for any characters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _line(case: Case, result: Result) -> str:
    label = next(iter(case.carried.values()), "")
    line = f"row {case.row}" + (f" ({printable(label):.40})" if label else "") + f": {result.status}"
    if result.admissible:
        line += f", objective {result.objective:.9g}"
    return line if result.status is Status.CONVERGED else f"{line}. {result.message}"

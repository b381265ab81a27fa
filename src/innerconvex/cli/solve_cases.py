"""The work of `innerconvex solve`: solves each case, and prints or writes its result."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, nullcontext, redirect_stdout, suppress
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import typer

from innerconvex.cases.reading import Case, read_cases
from innerconvex.cases.writing import Answer, ResultTable, json_report
from innerconvex.cli.failures import NOT_SOLVED, bad_input
from innerconvex.cli.models import load_any_solver
from innerconvex.cli.planners import Planner
from innerconvex.model.names import Array, Layout
from innerconvex.reporting.display import printable
from innerconvex.reporting.status import Status
from innerconvex.solver import Solver
from innerconvex.studies.jobs import usable_cores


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
    outcomes: list[tuple[Case, Answer]] = []
    with bad_input(), ExitStack() as stack:
        if time_limit is not None and not time_limit >= 0:
            raise ValueError(f"--time-limit must be a non-negative number of seconds, not {time_limit}")
        solver = load_any_solver(model, **{name: value for name, value in options.items() if value is not None})
        solve: Callable[..., Answer]
        if isinstance(solver, Solver):
            names, defaults, solve = solver._nlp.names, solver._nlp.defaults, solver.solve
            plain = solver
        else:
            planner, plain = Planner(solver), solver._adaptation.first.solver
            names, defaults, solve = planner.names, planner.defaults, planner.solve
        rows = _cases(names.parameters, defaults, cases, decimal_mark)
        # Iteration tables would be shuffled, and a user's callback may not bear threads.
        workers = 1 if plain._options["verbose"] or plain._calls else min(usable_cores(), len(rows))
        table = out and ResultTable(stack.enter_context(out.open("x", encoding="utf-8", newline="")), names, rows)
        with suppress(KeyboardInterrupt):
            answers = _solved(partial(solve, time_limit=time_limit), rows, workers)
            for case, result in stack.enter_context(closing(answers)):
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


def _cases(layout: Layout, defaults: Array, path: Path | None, decimal_mark: str | None) -> list[Case]:
    if path is None:
        try:
            return [Case(None, layout.pack({}, "parameters", defaults), {})]
        except ValueError as error:
            raise ValueError(f"{error}, with --cases or as a default in the model") from None
    cases, notes = read_cases(path, layout, defaults, decimal_mark)
    for note in notes:
        typer.echo(f"note: {note}", err=True)
    return cases


def _solved(solve: Callable[..., Answer], cases: list[Case], workers: int) -> Generator[tuple[Case, Answer]]:
    """Yield the answers in the cases' order."""

    def alone(case: Case) -> Answer:
        with redirect_stdout(sys.stderr):  # the iteration table of a verbose solver
            return solve(parameters=case.parameters)

    # Unlike an executor's, this pool's threads do not hold the process back after Ctrl-C.
    with ThreadPool(workers) if workers > 1 else nullcontext() as pool:
        answers = pool.imap(lambda case: solve(parameters=case.parameters), cases) if pool else map(alone, cases)
        for case, answer in zip(cases, answers, strict=True):
            yield case, answer
            if answer.status is Status.INTERRUPTED:
                return


def _show(text: str) -> None:
    """Print the text, with escapes for any characters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _line(case: Case, result: Answer) -> str:
    label = next(iter(case.carried.values()), "")
    line = f"row {case.row}" + (f" ({printable(label):.40})" if label else "") + f": {result.status}"
    if result.admissible:
        line += f", objective {result.objective:.9g}"
    return line if result.status is Status.CONVERGED else f"{line}. {result.message}"

"""One problem, solved for many sets of parameters."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import Progress

from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.solving.options import seconds_of
from innerconvex.studies.checkpoint import Checkpoint
from innerconvex.studies.jobs import Job, run_jobs


@dataclass(frozen=True)
class Batch:
    """The outcome of `solve_batch`."""

    results: list[Result | None]
    """One for each case, in order. None where the case failed or was not reached."""
    errors: dict[int, Exception]
    """What each failed case raised, by its position."""
    interrupted: bool
    """Whether Ctrl-C ended the batch early."""


def solve_batch(
    solver: Solver,
    cases: Iterable[Any],
    x0: Any = None,
    *,
    time_limit: float | None = None,
    workers: int | Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Batch:
    """Solve once for each case. Without a time limit, the results do not depend on the workers.

    Args:
        solver: The solver for all cases.
        cases: The parameters of each case, flat or by name.
        x0: The start of every case, or a function from a case to its start. By default, the guess.
        time_limit: Seconds for each case.
        workers: A number of threads, by default one for each core, or any executor.
        checkpoint: A file that keeps the finished cases. The same call resumes from it.
        progress: Whether to show a progress bar. By default it shows on a terminal or in a notebook.
    """
    if isinstance(cases, Mapping):
        raise TypeError("cases must be a sequence with the parameters of each case, not one mapping")
    if time_limit is not None:
        seconds_of(time_limit)
    cases = list(cases)
    jobs, errors = _jobs_of(solver, cases, x0)
    results: dict[int, Result] = {}
    console = Console(stderr=True)
    shows = (console.is_terminal or console.is_jupyter) if progress is None else progress
    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = stack.enter_context(closing(Checkpoint(checkpoint, solver, jobs, time_limit)))
            results = store.load()
        bar = stack.enter_context(Progress(console=console, disable=not shows))
        task = bar.add_task("Solving", total=len(cases), completed=len(results) + len(errors))
        remaining = [job for job in jobs if job.number not in results]
        try:
            for outcomes in stack.enter_context(closing(run_jobs(solver, remaining, time_limit, workers))):
                errors |= {number: error for number, error in outcomes if isinstance(error, Exception)}
                # Ctrl-C reaches worker processes too, whose cut-off solves are not finished cases.
                finished = {n: r for n, r in outcomes if isinstance(r, Result) and r.status is not Status.INTERRUPTED}
                results |= finished
                if store:
                    store.save(finished.items())
                bar.advance(task, len(outcomes))
        except KeyboardInterrupt:
            if store:  # the interrupt may have cut the last save short
                store.save(results.items())
    is_cut_short = len(results) + len(errors) < len(cases)
    return Batch([results.get(number) for number in range(len(cases))], dict(sorted(errors.items())), is_cut_short)


def _jobs_of(solver: Solver, cases: list[Any], x0: Any) -> tuple[list[Job], dict[int, Exception]]:
    jobs, errors = [], {}
    for number, case in enumerate(cases):
        try:
            parameters, start = solver._pack_parameters(case), x0(case) if callable(x0) else x0
            named = tuple(start) if isinstance(start, Mapping) else None
            if start is not None and not isinstance(start, Result):
                start = solver._pack_start(start, parameters)
            jobs.append(Job(number, start, parameters, named))
        except Exception as error:
            errors[number] = error
    return jobs, errors

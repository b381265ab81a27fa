"""Several starts for one problem, since each finds only a local optimum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from innerconvex.convexify.base import require_positive
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies.jobs import Job, run_jobs
from innerconvex.studies.starts import generate_starts


@dataclass(frozen=True)
class MultiStart:
    """The outcome of `multistart`."""

    best: Result
    """The cheapest admissible result; without one, the least violating."""
    results: list[Result]
    """One for each start, in order. After Ctrl-C, those that had finished."""


def multistart(
    solver: Solver,
    starts: int | Iterable[Any] = 8,
    parameters: Any = None,
    *,
    x0: Any = None,
    spread: float = 1.0,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | Executor | None = None,
) -> MultiStart:
    """Solve from several starts, and keep every result.

    Args:
        solver: The solver for all starts.
        starts: The starts themselves, or how many to use. Then the first is `x0`, and the others are
            generated around it, far apart and on the linear equalities.
        parameters: As for `Solver.solve`.
        x0: The first start. By default, the problem's guess.
        spread: How far generated starts reach: in half-widths of a variable's bounds if it has
            both, and otherwise in twice its typical size at `x0`.
        seed: Of the generated starts.
        time_limit: Seconds for each start.
        workers: A number of threads, by default one for each core, or any executor.
    """
    values = solver._pack_parameters(parameters)
    if isinstance(starts, Mapping | bool | float):
        raise TypeError(f"starts must be a count or a sequence of starts, not {type(starts).__name__}")
    if isinstance(starts, int | Integral):
        require_positive("starts", int(starts))
        require_positive("spread", spread)
        centre = solver.solve(x0, values, time_limit=0, verbose=False).history[0].x
        points = [x0]
        if int(starts) > 1:
            points.extend(generate_starts(solver, centre, values, int(starts) - 1, spread, seed))
    else:
        points = [start if isinstance(start, Result) else solver._pack_start(start, values) for start in starts]
        if not points or x0 is not None:
            raise ValueError("give either a non-empty sequence of starts, or their number with an optional x0")
    outcomes: dict[int, Result | Exception] = {}
    jobs = [Job(number, point, values) for number, point in enumerate(points)]
    with closing(run_jobs(solver, jobs, time_limit, workers)) as chunks, suppress(KeyboardInterrupt):
        for chunk in chunks:
            outcomes.update(chunk)
    results = [outcome for _, outcome in sorted(outcomes.items()) if isinstance(outcome, Result)]
    if not results:
        raise next((error for error in outcomes.values() if isinstance(error, Exception)), KeyboardInterrupt())
    best = min(results, key=lambda result: (0, result.cost) if result.admissible else (1, result.kkt.feasibility))
    return MultiStart(best, results)

"""Runs solves on threads or on any executor, and hands back each as it finishes."""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from functools import lru_cache
from numbers import Integral
from typing import Any, NamedTuple

from innerconvex.result import Result
from innerconvex.solver import Solver

_LONGEST_CHUNK = 32  # jobs to a task: enough to hide its overhead, few enough to lose little on Ctrl-C
_CHUNKS_PER_WORKER = 8


class Job(NamedTuple):
    number: int
    start: Any
    parameters: Any
    named: tuple[str, ...] | None = None  # the variables that the start gave by name. The guess filled the rest


Outcome = tuple[int, Result | Exception]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_chunk(solver: Solver, jobs: Sequence[Job], time_limit: float | None, stop: threading.Event) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for job in jobs:
        if stop.is_set():
            break
        try:
            outcomes.append((job.number, solver.solve(job.start, job.parameters, time_limit, verbose=False)))
        except Exception as error:
            outcomes.append((job.number, error))
    return outcomes


@lru_cache(maxsize=4)
def _unpickled(pickled: bytes) -> Solver:
    """Loading a solver builds it, so each worker process does that once."""
    return pickle.loads(pickled)


def _run_remotely(pickled: bytes, jobs: Sequence[Job], time_limit: float | None) -> list[Outcome]:
    return _run_chunk(_unpickled(pickled), jobs, time_limit, threading.Event())


def run_jobs(
    solver: Solver, jobs: Sequence[Job], time_limit: float | None, workers: int | Executor | None
) -> Generator[list[Outcome]]:
    """Yield the outcomes of each finished chunk. Closing the generator cancels the rest."""
    if isinstance(workers, bool) or not (workers is None or isinstance(workers, Executor | Integral)):
        raise TypeError(f"workers must be a number of threads or a concurrent.futures.Executor, not {workers!r}")
    count = usable_cores() if workers is None or isinstance(workers, Executor) else int(workers)
    if count < 1:
        raise ValueError(f"workers must be at least 1, not {count}")
    size = min(_LONGEST_CHUNK, 1 + len(jobs) // (_CHUNKS_PER_WORKER * count))
    executor = workers if isinstance(workers, Executor) else ThreadPoolExecutor(count)
    pickled = None if isinstance(executor, ThreadPoolExecutor) else pickle.dumps(solver)
    stop = threading.Event()
    chunks: dict[Future[list[Outcome]], Sequence[Job]] = {}
    try:
        for first in range(0, len(jobs), size):
            chunk = jobs[first : first + size]
            if pickled is None:
                chunks[executor.submit(_run_chunk, solver, chunk, time_limit, stop)] = chunk
            else:
                chunks[executor.submit(_run_remotely, pickled, chunk, time_limit)] = chunk
        for future in as_completed(chunks):
            try:
                outcomes = future.result()
            except Exception as error:  # a lost worker costs only its own chunk
                outcomes = [(job.number, error) for job in chunks[future]]
            for _, outcome in outcomes:
                if isinstance(outcome, Result):
                    outcome._attach(solver._context)
            yield outcomes
    finally:
        stop.set()
        for future in chunks:
            future.cancel()
        if executor is not workers:
            executor.shutdown(wait=False)

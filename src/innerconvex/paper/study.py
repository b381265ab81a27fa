"""Runs the study."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from rich.console import Console
from rich.progress import Progress

from innerconvex.gallery import flight
from innerconvex.model.names import Array
from innerconvex.paper.pseudospectral import Reference, solve_pseudospectral
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies import multistart

METHODS = ("taylor", "auto", "linearise")
TOLERANCE = 1e-2  # the paper's
REFERENCE_STARTS = 8


@dataclass(frozen=True)
class Study:
    seed: int
    cases: Array
    runs: dict[str, list[Result]]
    best_costs: Array  # infinite where no method found an admissible point
    pseudospectral: list[Reference]  # for the first cases
    illustrative: Result


def run_study(count: int, seed: int, pseudospectral_count: int) -> Study:
    cases, problem = flight.random_cases(count, seed), flight.problem()
    solvers = {method: Solver(problem, method, TOLERANCE) for method in METHODS}
    accurate = Solver(problem, tolerance=1e-3)
    runs: dict[str, list[Result]] = {method: [] for method in METHODS}
    best_costs, references = [], []
    with Progress(console=Console(stderr=True), transient=True) as progress:
        for number, case in enumerate(progress.track(cases, description="Solving")):
            # One solve at a time, so that none is timed while another runs.
            for method, solver in solvers.items():
                runs[method].append(solver.solve(parameters=case))
            found = [multistart(accurate, REFERENCE_STARTS, case).best, *(results[-1] for results in runs.values())]
            best_costs.append(min(result.cost if result.admissible else np.inf for result in found))
            if number < pseudospectral_count:
                references.append(solve_pseudospectral(case, found[-1].history[0].x))
    return Study(seed, cases, runs, np.array(best_costs), references, solvers["taylor"].solve())

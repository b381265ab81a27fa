"""How often one descent and an exploration end near the best known cost, in the same time limit.

The best known is the least of both, and of many descents from random starts that do not come from the exploration.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import innerconvex as ic
from benchmarks.support import clutter, manoeuvres
from benchmarks.support.measuring import print_table
from innerconvex.gallery import flight, packing


class Family(NamedTuple):
    problem: ic.Problem
    cases: list[tuple[Any, Any]]  # each a start and parameters
    shaken: Callable[[Any, np.random.Generator], Any]  # another start, from the first iterate of a case
    others: int
    tolerance: float
    seconds: float
    within: float


def bent(start: ic.Iterate, generator: np.random.Generator) -> dict[str, np.ndarray]:
    position = start["position"]
    waves = np.sin(np.pi * np.outer(np.arange(1, 5), np.linspace(0, 1, position.shape[1])))
    return {"position": position + generator.normal(size=(len(position), 4)) * [4, 2, 1, 1] @ waves}


def discs(count: int) -> Family:
    cases = [(None, {"discs": field}) for field in clutter.fields(count, 30)]
    return Family(clutter.crossing(count).problem(), cases, bent, 60, 1e-3, 0.05, 0.05)


def flights() -> Family:
    return Family(flight.problem(), [(None, case) for case in flight.random_cases(300)], bent, 30, 1e-2, 0.005, 0.01)


def circles() -> Family:
    def scattered(_: Any, generator: np.random.Generator) -> dict[str, np.ndarray]:
        return {"centres": generator.uniform(size=(2, 20))}

    cases = [(scattered(None, np.random.default_rng(seed)), None) for seed in range(20)]
    return Family(packing.problem(), cases, scattered, 20, 1e-6, 0.2, 1e-4)


def acrobot() -> Family:
    def swung(start: ic.Iterate, generator: np.random.Generator) -> np.ndarray:
        waves = np.sin(np.pi * np.outer(np.linspace(0, 1, manoeuvre.nodes), np.arange(1, 7)))
        return start.x + (waves @ generator.normal(size=(6, 5))).ravel()[:-1]

    manoeuvre, state = manoeuvres.acrobot(), ca.SX.sym("state", 4)
    nlp, bounds = manoeuvre._replace(first=ca.vertsplit(state)).transcribe()
    states = np.random.default_rng(0).uniform(-0.5, 0.5, (20, 4))
    cases = [(manoeuvre._replace(first=list(first)).guess(), first) for first in states]
    return Family(ic.Problem.from_nlp(nlp | {"p": state}, **bounds), cases, swung, 12, 1e-4, 2.0, 0.01)


FAMILIES = {f"{count} discs": partial(discs, count) for count in (10, 20, 40)}
FAMILIES |= {"flight": flights, "packing": circles, "acrobot": acrobot}


def cost_of(result: ic.Result) -> float:
    return result.cost if result.admissible else np.inf


def rows(names: list[str]) -> Iterator[list[object]]:
    for name in names:
        family, generator, costs = FAMILIES[name](), np.random.default_rng(1), []
        plain, exploring = (ic.Solver(family.problem, tolerance=family.tolerance, explore=on) for on in (False, True))
        for start, given in family.cases:
            results = [solver.solve(start, given, family.seconds) for solver in (plain, exploring)]
            starts = (family.shaken(results[0].history[0], generator) for _ in range(family.others))
            others = min(cost_of(plain.solve(other, given, family.seconds)) for other in starts)
            costs.append([*map(cost_of, results), others])
        solvable = np.array([own for own in costs if min(own) < np.inf])
        best = solvable.min(axis=1, keepdims=True)
        counts = (solvable[:, :2] <= best + family.within * np.abs(best)).sum(axis=0)
        yield [name, f"{1e3 * family.seconds:g}", f"{100 * family.within:g}%", len(best), *counts]


if __name__ == "__main__":
    header = ["Problem", "Limit (ms)", "Within", "Solvable cases", "One descent", "Exploring"]
    print_table(header, list(rows(sys.argv[1:] or list(FAMILIES))))

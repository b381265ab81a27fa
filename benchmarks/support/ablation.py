"""The cases on which each heuristic rule is switched off in turn. Each returns one or several results."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import innerconvex as ic
from benchmarks.corpus import bounds_of, nlp_of
from benchmarks.support import black_boxes, clutter, manoeuvres
from benchmarks.support.closed_loop import Controller
from innerconvex.gallery import EXAMPLES, flight
from innerconvex.runtime import _native

NEIGHBOURS, FLIGHTS, FIELDS, PERIODS = 6, 100, 10, 30


class Case(NamedTuple):
    name: str
    solver: ic.Solver
    run: Callable[[ic.Solver], list[ic.Result]]


def with_options(solver: ic.Solver, **changes: float) -> ic.Solver:
    """Return a solver with the same plan and other runtime options, which is far quicker than building one."""
    twin = object.__new__(ic.Solver)
    vars(twin).update(vars(solver))
    arrays = {name: array.tobytes() for name, array in solver._plan.arrays.items()}
    twin._checked = copy(solver._checked)
    twin._checked.loaded = loaded = copy(solver._checked.loaded)
    loaded.handle, *_ = _native.load(solver._plan.sizes, arrays, solver._runtime_options | changes)
    return twin


def single(name: str, solver: ic.Solver, start: object = None, parameters: object = None) -> Case:
    return Case(name, solver, lambda own: [own.solve(start, parameters)])


def gallery() -> Iterator[Case]:
    for name, example in EXAMPLES.items():
        yield single(name, ic.Solver(example.build(), tolerance=1e-6))
    for method, count in (("auto", FLIGHTS), ("taylor", FLIGHTS // 5)):
        solver = ic.Solver(flight.problem(), method, tolerance=1e-2)
        for number, case in enumerate(flight.random_cases(count)):
            yield single(f"flight {number} by {method}", solver, None, case)
    exploring = ic.Solver(clutter.crossing(40).problem(), tolerance=1e-2, explore=True, max_newton_steps=400)
    for number, field in enumerate(clutter.fields(40, FIELDS)):
        yield single(f"field {number}", exploring, None, {"discs": field})
    for name, box in black_boxes.PROBLEMS.items():
        yield single(name, ic.Solver(box.problem(), tolerance=1e-6), box.start)


def neighbours() -> Iterator[Case]:
    for make in manoeuvres.ALL:
        for seed in (None, *range(NEIGHBOURS)):
            manoeuvre = make() if seed is None else make().edited(np.random.default_rng(seed))
            nlp, bounds = manoeuvre.transcribe()
            solver = ic.Solver(ic.Problem.from_nlp(nlp, **bounds), tolerance=1e-6)
            yield single(make.__name__ + ("" if seed is None else f" {seed}"), solver, manoeuvre.guess())


def fly(controller: Controller, solver: ic.Solver) -> list[ic.Result]:
    controller.solver = solver
    return [step.result for step in controller.fly(PERIODS)]


def loops() -> Iterator[Case]:
    for make in manoeuvres.ALL:
        if make().is_predictive:
            controller = Controller(make())
            yield Case(f"{make.__name__} loop", controller.solver, partial(fly, controller))


def corpus(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.json")):
        data = json.loads(path.read_text(encoding="utf-8"))
        yield single(path.stem, ic.Solver(ic.Problem.from_nlp(nlp_of(data), **bounds_of(data))), data["x0"])

"""Identifies a batch by everything that decides its results."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

from innerconvex.convexify import approximation_of
from innerconvex.convexify.base import Approximation
from innerconvex.model.names import Array
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.structure.digest import function_digest
from innerconvex.studies.jobs import Job


class Identity(NamedTuple):
    """Two batches are the same if they share either digest."""

    transcribed: str  # knows the model by its operations, and so fixes the layout of a result
    stated: str | None  # knows a trajectory by what its user wrote


def identity_of(solver: Solver, jobs: Sequence[Job], time_limit: float | None) -> Identity:
    nlp = solver._nlp
    options = solver._options | {"method": approximation_of(solver._options["method"]), "verbose": None}
    settings = {"options": options, "time_limit": time_limit}
    model = {
        "function": function_digest(nlp.guarded),
        "names": [list(layout.shapes.items()) for layout in nlp.names],
        "maximizes": nlp.maximizes,
        "terms": list(solver._problem_state["terms"].items()),
    }
    transcribed = _digest(model | settings, [(job.number, [job.parameters, *_start_of(job)]) for job in jobs])
    if nlp.provenance.digest is None:
        return Identity(transcribed, None)
    # The guess that completes a start belongs to the transcription, so only the given values count.
    cases: list[tuple[Any, list[Array]]] = []
    for job in jobs:
        named = sorted(job.named or ())
        start = _start_of(job) if job.named is None else [job.start[nlp.names.variables.slices[n]] for n in named]
        cases.append(((job.number, *map(str, named)), [job.parameters, *start]))
    return Identity(transcribed, _digest({"statement": nlp.provenance.digest} | settings, cases))


def _start_of(job: Job) -> list[Array]:
    start = job.start
    if isinstance(start, Result):
        return [start.x, start.bound_multipliers, start.constraint_multipliers][: 3 if start.admissible else 1]
    return [] if start is None else [start]


def _digest(content: dict[str, Any], cases: Sequence[tuple[Any, list[Array]]]) -> str:
    digest = hashlib.sha256(json.dumps(_plain(content), sort_keys=True).encode())
    for label, arrays in cases:
        digest.update(repr((label, [array.size for array in arrays])).encode())
        digest.update(b"".join(array.astype("<f8").tobytes() for array in arrays))
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    """Drop what does not matter: a number's type, a class's module, and settings that are None."""
    if isinstance(value, Approximation):
        return [value.name, _plain(vars(value))]
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return float(value) if isinstance(value, Real) else value

"""Identifies a batch by everything that decides its results."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from numbers import Real
from typing import Any

from innerconvex.convexify import approximation_of
from innerconvex.convexify.base import Approximation
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.studies.digest import function_digest
from innerconvex.studies.jobs import Job


def identity_of(solver: Solver, jobs: Sequence[Job], time_limit: float | None) -> str:
    nlp = solver._nlp
    options = solver._options | {"method": approximation_of(solver._options["method"]), "verbose": None}
    content = {
        "function": function_digest(nlp.guarded),
        "names": [list(layout.shapes.items()) for layout in nlp.names],
        "maximizes": nlp.maximizes,
        "terms": list(solver._problem_state["terms"].items()),
        "options": options,
        "time_limit": time_limit,
    }
    digest = hashlib.sha256(json.dumps(_plain(content), sort_keys=True).encode())
    for number, start, parameters in jobs:
        arrays = [parameters]
        if isinstance(start, Result):
            arrays += [start.x, start.bound_multipliers, start.constraint_multipliers][: 3 if start.admissible else 1]
        elif start is not None:
            arrays.append(start)
        digest.update(repr((number, [array.size for array in arrays])).encode())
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

"""Warm starts from another transcription of the same trajectory, such as an earlier release's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from innerconvex.model.guards import SUFFIX
from innerconvex.model.names import Array, Layout
from innerconvex.model.nlp import Nlp
from innerconvex.model.samples import sample_layout
from innerconvex.result import Result


def warm_start(result: Result, nlp: Nlp) -> tuple[Any, tuple[Any, Any] | None]:
    """Return the result's point, and its multipliers if it is admissible. Blocks that do not fit are left out."""
    theirs, ours = result._context.names, nlp.names
    x, multipliers = result.x, (result.bound_multipliers, result.constraint_multipliers)
    if theirs is ours or not _is_other_transcription(result, nlp):
        return x, multipliers if result.admissible else None
    of_bounds = _shared(theirs.variables, multipliers[0], ours.variables)
    of_constraints = _shared(theirs.constraints, multipliers[1], ours.constraints)
    return _shared(theirs.variables, x, ours.variables), (of_bounds, of_constraints) if result.admissible else None


def present_multipliers(values: Any, nlp: Nlp) -> Any:
    """Return the constraints' multipliers without those of rows that only the first release had."""
    ours = nlp.names.constraints
    if not nlp.guards:
        return values
    if not isinstance(values, Mapping):
        earlier = None if _size(values) in (1, ours.size) else _first_layout(nlp)
        if earlier is None or earlier.size != _size(values):
            return values
        return _shared(earlier, earlier.pack(values, "multipliers"), ours)
    kept = {name: value for name, value in values.items() if name not in sample_layout(nlp).shapes}
    for name in kept.keys() & {guard + SUFFIX for guard in nlp.guards}:
        size = _size(kept[name])
        earlier = None if size in (1, math.prod(ours.shapes[name])) else _first_layout(nlp)
        if earlier and size == math.prod(earlier.shapes.get(name, ())):
            del kept[name]
    return kept


def _is_other_transcription(result: Result, nlp: Nlp) -> bool:
    """Whether the problem is a trajectory's, and the result has the same states and controls among other blocks."""
    theirs, ours = result._context.names, nlp.names
    if not (nlp.guards or nlp.provenance.digest) or all(
        a.shapes == b.shapes for a, b in zip(theirs, ours, strict=True)
    ):
        return False
    # A user's names are identifiers, and those that a transcription adds hold a space.
    stated = ({n: shape for n, shape in names.variables.shapes.items() if " " not in n} for names in (theirs, ours))
    return next(stated) == next(stated)


def _shared(theirs: Layout, flat: Array, ours: Layout) -> dict[str, Any]:
    return {name: theirs.read(name, flat) for name, shape in theirs.shapes.items() if ours.shapes.get(name) == shape}


def _first_layout(nlp: Nlp) -> Layout | None:
    earlier = nlp.provenance.first_release and nlp.provenance.first_release()
    return earlier.names.constraints if earlier else None


def _size(values: Any) -> int:
    return int(values.numel() if hasattr(values, "numel") else np.size(values))

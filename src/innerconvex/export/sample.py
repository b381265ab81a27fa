"""The case that an export's `main.c` solves, with the answer that it must find."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import Nlp
from innerconvex.reporting.status import Status
from innerconvex.result import Result


class Sample(NamedTuple):
    start: Array | None  # None for the model's own guess
    answer: Result
    is_made_up: bool  # some parameters had no value


def _parameter_choices(nlp: Nlp, given: Any) -> list[Any]:
    """Return the parameters to try in turn: those given, completed in a few ways if some have no value."""
    layout = nlp.names.parameters
    if given is not None and not isinstance(given, Mapping):
        return [given]
    given = dict(given or {})
    missing = [name for name, part in layout.slices.items() if name not in given and np.isnan(nlp.defaults[part]).any()]
    if not missing:
        return [given]
    # Ones lie in the domain of logarithms, roots and quotients. Unequal values part what must not coincide.
    unequal = np.random.default_rng(0).uniform(0.5, 1.5, layout.size)
    fillings = np.ones(layout.size), unequal, np.zeros(layout.size), np.arange(1.0, layout.size + 1)
    return [given | {name: filling[layout.slices[name]] for name in missing} for filling in fillings]


def record_sample(nlp: Nlp, parameters: Any, solve: Callable[[Any], tuple[Array | None, Result]]) -> Sample:
    """Return the first choice that converges, or else the best. `solve` gives a choice's start and answer."""
    choices, samples = _parameter_choices(nlp, parameters), []
    for choice in choices:
        start, answer = solve(choice)
        if answer.status is Status.INTERRUPTED:
            raise KeyboardInterrupt  # the solver caught it, and half an answer must not be recorded
        samples.append(Sample(start, answer, len(choices) > 1))
        if answer.status is Status.CONVERGED:
            return samples[-1]
    return min(samples, key=lambda sample: (not sample.answer.admissible, not np.isfinite(sample.answer.cost)))

"""The `Problem` that a trajectory or a mission hands to its user."""

from __future__ import annotations

from functools import cache, partial

from innerconvex.problem import Problem
from innerconvex.trajectory.stating.identity import Stated
from innerconvex.trajectory.stating.statement import Outline
from innerconvex.trajectory.transcribing.first_release import first_release_nlp
from innerconvex.trajectory.transcribing.schemes import first_assembly
from innerconvex.trajectory.transcribing.transcription import transcribe


def plain_problem(outline: Outline, stated: Stated) -> Problem:
    """Return the problem on the stated nodes, with what a checkpoint needs to recognise it."""
    problem = transcribe(first_assembly(outline)).problem
    first_release = cache(partial(first_release_nlp, outline))
    problem._provenance = problem._provenance._replace(digest=stated.digest(), first_release=first_release)
    return problem

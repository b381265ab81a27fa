"""What a problem remembers of the trajectory from which it was transcribed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

from innerconvex.model.names import Array, Dimensions


class Sampling(NamedTuple):
    """How a guard's own rows give its constraint at fixed samples. Indices are flat, within the guard's rows."""

    shape: Dimensions  # of the samples
    margins_shape: Dimensions
    fractions: Array  # at which the guard's spans must be evaluated, two for each
    rows: NDArray[Any]  # the row that then holds each sample
    nearest: NDArray[Any]  # the sample that is nearest to each row, or -1 if that row of the constraint has none


class Provenance(NamedTuple):
    """It is empty for a problem that was written by hand."""

    samplings: Mapping[str, Sampling] = {}  # by the name of the guard
    digest: str | None = None  # of what the user stated, which no change of the transcription alters
    first_release: Callable[[], Any] | None = None  # gives the `Nlp` of that release's transcription, if it had one

    def amended(self) -> Provenance:
        """Return what stays true once the problem has been changed."""
        return Provenance(self.samplings)

    def stored(self) -> dict[str, Any]:
        """Return the entries for a pickle. The first release's transcription needs the trajectory's symbols."""
        entries = {"samplings": {name: tuple(own) for name, own in self.samplings.items()}, "statement": self.digest}
        return {key: value for key, value in entries.items() if value}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Provenance:
        return cls({name: Sampling(*own) for name, own in state.get("samplings", {}).items()}, state.get("statement"))

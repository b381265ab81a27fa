"""Matches the headings of a file with the entries of a model's parameters."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from innerconvex.model.names import Array, Layout

_AXES = "xyz"
_LIKENESS = 0.75  # one wrong letter in four


def _key(heading: str) -> str:
    """Return the heading's words and numbers, so that `Start [0]`, `start_0` and `start0` are alike."""
    return " ".join(re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", heading).casefold()))


def _stem(heading: str) -> str:
    """Return the heading's key without indices, and without a unit in brackets."""
    return re.sub(r"( \d+)+$", "", _key(re.sub(r"[(\[].*", "", heading)))


class Columns:
    """The headings that a model's parameters answer to."""

    def __init__(self, parameters: Layout, defaults: Array) -> None:
        self._parameters, self._defaults = parameters, defaults
        self._labels = [parameters.label(index) for index in range(parameters.size)]
        self._exact = {label: index for index, label in enumerate(self._labels)}
        self._loose: dict[str, set[int]] = defaultdict(set)
        for name, part in parameters.slices.items():
            size, shape = part.stop - part.start, parameters.shapes[name]
            for offset, index in enumerate(range(part.start, part.stop)):
                self._loose[_key(self._labels[index])].add(index)
                if size == 1:
                    self._loose[_key(name)].add(index)
                elif len(shape) == 1 and size <= len(_AXES):
                    self._loose[_key(f"{name} {_AXES[offset]}")].add(index)

    def candidates(self, heading: str) -> list[int]:
        """Return the entries that the heading may name."""
        return [self._exact[heading]] if heading in self._exact else sorted(self._loose.get(_key(heading), ()))

    def expected(self) -> str:
        """Return the headings, for a message."""
        return ", ".join(self._span(name) for name, part in self._parameters.slices.items() if part.stop > part.start)

    def assign(self, headings: Sequence[str], notes: list[str]) -> dict[int, int]:
        """Return the entry that each parameter column fills. A message that names a column starts with it."""
        columns: dict[int, int] = {}
        for column, heading in enumerate(headings):
            entries = self.candidates(heading)
            if len(entries) > 1:
                labels = " or ".join(self._labels[entry] for entry in entries)
                raise ValueError(f"column {column + 1}: {heading!r} could be {labels}; spell it exactly")
            for entry in entries:
                if (first := columns.setdefault(entry, column)) != column:
                    raise ValueError(f"columns {first + 1} and {column + 1}: both hold {self._labels[entry]}")
        spare = {column: heading for column, heading in enumerate(headings) if column not in columns.values()}
        for name, part in self._parameters.slices.items():
            missing = [entry for entry in range(part.start, part.stop) if entry not in columns]
            if not missing:
                continue
            self._refuse_lookalike(name, spare)
            if len(missing) < part.stop - part.start or np.isnan(self._defaults[part]).any():
                raise ValueError(f"no column holds {self._labels[missing[0]]}; the model needs {self._span(name)}")
            notes.append(f"no column holds {name}, so it keeps its default")
        return {column: entry for entry, column in columns.items()}

    def _refuse_lookalike(self, name: str, spare: dict[int, str]) -> None:
        """A misspelt heading must not pass as an extra column while its parameter keeps the default."""
        for column, heading in spare.items():
            stem = _stem(heading)
            is_alike = difflib.SequenceMatcher(None, stem, _key(name)).ratio() >= _LIKENESS
            if is_alike or _key(heading).startswith(f"{_key(name)} "):
                raise ValueError(
                    f"column {column + 1}: {heading!r} is no parameter, but looks like {name!r}; "
                    f"head it {self._span(name)}, or give it a clearly different name"
                )

    def _span(self, name: str) -> str:
        labels = self._labels[self._parameters.slices[name]]
        return labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"

"""The lines of a text .nl file, read as checked numbers. Every fault names its line."""

from __future__ import annotations

import json
import math
import re
import warnings
from pathlib import Path

from innerconvex.common.errors import ModelError

# Python's own conversions take more, such as 1_000 and nan. Fortran writes its exponents with a D.
_COUNT = re.compile(r"\d{1,18}", re.ASCII)
_REAL = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)


def text_lines(path: Path) -> list[str]:
    """Split at line ends alone: `splitlines` would also split at characters that a name may hold."""
    data = path.read_bytes()
    return re.split(r"\r*\n|\r", data.decode(json.detect_encoding(data), "replace").rstrip("\x1a"))


class Lines:
    """A cursor over the lines, without their comments and without the blank ones."""

    def __init__(self, path: Path) -> None:
        self.path, self._number = path, 0
        lines = text_lines(path)
        self._unended = len(lines) if "#" not in lines[-1] and not lines[-1][-1:].isspace() else None
        stripped = (line.partition("#")[0].strip() for line in lines)
        self._rest = ((number, line) for number, line in enumerate(stripped, 1) if line)

    def error(self, fault: str) -> ModelError:
        return ModelError(f"{self.path}, line {self._number}: {fault}")

    def next_or_none(self) -> str | None:
        self._number, line = next(self._rest, (self._number, None))
        return line

    def next(self, what: str) -> str:
        line = self.next_or_none()
        if line is None:
            raise ModelError(f"{self.path} is cut short: it ends before {what}")
        return line

    def warn_of_missing_line_end(self) -> None:
        """A number that was cut is still a number, so only the line end shows that the last one is whole."""
        if self._number == self._unended:
            warnings.warn(f"the last line of {self.path} has no line end, so the file may be cut short", stacklevel=2)

    def fields(self, text: str, count: int, what: str) -> list[str]:
        fields = text.split()
        if len(fields) != count:
            raise self.error(f"expected {what}, not {text!r:.60}; the file is cut short or damaged")
        return fields

    def count(self, text: str, what: str, end: float = math.inf) -> int:
        """Return a whole number from 0 up to, but not including, `end`."""
        if not _COUNT.fullmatch(text.strip()):
            raise self.error(f"{what} must be a whole number, not {text!r:.60}")
        if int(text) >= end:
            raise self.error(f"{what} must be below {end}, not {int(text)}")
        return int(text)

    def real(self, text: str, what: str, *, finite: bool = False) -> float:
        if not _REAL.fullmatch(text.strip()):
            raise self.error(f"{what} must be a number, not {text!r:.60}")
        value = float(text.lower().replace("d", "e"))
        if finite and math.isinf(value):
            raise self.error(f"{what} must be finite, not {text!r:.60}")
        return value

    def pairs(self, count: int, what: str, end: float) -> list[tuple[int, float]]:
        """Read `count` lines, each an index below `end` and a finite number."""
        pairs = []
        for _ in range(count):
            index, value = self.fields(self.next(what), 2, f"an index and {what}")
            pairs.append((self.count(index, "the index", end), self.real(value, what, finite=True)))
        return pairs

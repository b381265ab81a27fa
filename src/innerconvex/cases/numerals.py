"""Reads numbers with a decimal point or a decimal comma, and refuses those that could mean either."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_OTHER = {".": ",", ",": "."}
# Spaces of several widths, and apostrophes, only ever group digits.
_GROUPING = " \u00a0\u202f\u2009'\u2019"
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"})
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def _reading(cell: str, mark: str) -> float | None:
    text = cell.translate(_SIGNS)
    if not _FORMS[mark].fullmatch(text):
        return None
    digits = re.sub(f"[{_OTHER[mark]}{_GROUPING}]", "", text)
    return float(digits.replace(mark, ".").lower().replace("d", "e"))


class NumberReader:
    """Reads the cells of one file, which share one decimal mark.

    A cell such as 1.234 fits both marks. It is read as a decimal if other cells show that its mark is the
    decimal one, or if the delimiter implies so. It is read as thousands only if the user states the mark.
    """

    def __init__(self, cells: Iterable[str], delimiter: str, stated_mark: str | None) -> None:
        self._is_stated = stated_mark is not None
        self._witness = None
        self._mark = stated_mark or ("," if delimiter == ";" else ".")
        for cell in () if self._is_stated else cells:
            marks = [mark for mark in _OTHER if _reading(cell, mark) is not None]
            if len(marks) == 1:
                self._mark, self._witness = marks[0], cell
                break

    def read(self, cell: str) -> float:
        value, other = _reading(cell, self._mark), _reading(cell, _OTHER[self._mark])
        if not cell:
            raise ValueError("the cell is empty")
        if value is None and other is None:
            raise ValueError(f"{cell!r:.60} is not a number")
        if value is None:
            source = "--decimal says" if self._is_stated else f"{self._witness!r} in this file shows"
            raise ValueError(f"{cell!r} does not have the decimal mark {self._mark!r} that {source}")
        if other not in (None, value) and self._mark not in cell and not self._is_stated:
            raise ValueError(f"{cell!r} could be {other:g} or {value:g}; give --decimal point or --decimal comma")
        if not math.isfinite(value):
            raise ValueError(f"{cell!r:.60} is too large")
        return value

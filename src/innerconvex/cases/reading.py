"""Reads a table with one case in each row."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from innerconvex.cases.columns import Columns
from innerconvex.cases.decoding import decoded, delimiters_of, rows_of
from innerconvex.cases.numerals import NumberReader
from innerconvex.model.names import Array, Layout


class Case(NamedTuple):
    row: int | None  # as a spreadsheet numbers it
    parameters: Array
    carried: dict[str, str]  # the cells of the extra columns, by heading


class _Header(NamedTuple):
    matches: int
    delimiter: str
    row: int
    headings: list[str]


def read_cases(
    path: Path, parameters: Layout, defaults: Array, decimal_mark: str | None = None
) -> tuple[list[Case], list[str]]:
    """Return every case, and notes on what was assumed. Any fault raises a ValueError that says where it is."""
    if not parameters.size:
        raise ValueError(f"{path} cannot be used, because the model has no parameters")
    notes: list[str] = []
    try:
        cases = _cases(decoded(path.read_bytes(), notes), Columns(parameters, defaults), defaults, decimal_mark, notes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return cases, [f"{path}: {note}" for note in notes]


def _cases(text: str, columns: Columns, defaults: Array, decimal_mark: str | None, notes: list[str]) -> list[Case]:
    header = _header(text, columns)
    try:
        entries = columns.assign(header.headings, notes)
    except ValueError as error:
        raise ValueError(f"row {header.row}, {error}") from None
    rows = {number: cells for number, cells in rows_of(text, header.delimiter) if number > header.row}
    if not rows:
        raise ValueError(f"no cases follow the header in row {header.row}")
    width = len(header.headings)
    for number, cells in rows.items():
        if beyond := [column for column in range(width, len(cells)) if cells[column]]:
            raise ValueError(
                f"row {number}, column {beyond[0] + 1}: {cells[beyond[0]]!r:.60} has no heading; "
                f"put quotation marks around any cell that holds {header.delimiter!r}"
            )
        cells += [""] * (width - len(cells))
    extras = _extra_columns(header, entries, rows)
    reader = NumberReader((cells[k] for cells in rows.values() for k in entries), header.delimiter, decimal_mark)
    cases = []
    for number, cells in rows.items():
        values = defaults.copy()
        for column, entry in entries.items():
            try:
                values[entry] = reader.read(cells[column])
            except ValueError as error:
                raise ValueError(f"row {number}, column {column + 1} ({header.headings[column]}): {error}") from None
        cases.append(Case(number, values, {heading: cells[column] for heading, column in extras.items()}))
    _refuse_totals(cases, list(entries.values()))
    return cases


def _refuse_totals(cases: list[Case], entries: list[int]) -> None:
    """A spreadsheet's row of totals would otherwise be solved as one more case."""
    *others, last = cases
    is_labelled = any(re.match(r"(grand )?(totals?|sum)\b", cell, re.IGNORECASE) for cell in last.carried.values())
    if others and is_labelled:
        sums = np.sum([case.parameters for case in others], axis=0)
        if np.allclose(last.parameters[entries], sums[entries]):
            raise ValueError(f"row {last.row} holds the totals of the rows above it; remove it, or change its label")


def _header(text: str, columns: Columns) -> _Header:
    """Return the first row that names the most parameters, under any delimiter."""
    best = _Header(0, "", 0, [])
    for delimiter in delimiters_of(text):
        with suppress(ValueError):  # under the right delimiter, the fault is reported when the rows are read
            for number, cells in rows_of(text, delimiter):
                matches = sum(bool(columns.candidates(cell)) for cell in cells)
                if matches > best.matches:
                    best = _Header(matches, delimiter, number, cells)
    if not best.matches:
        raise ValueError(f"no row is a header that names the model's parameters: {columns.expected()}")
    return best


def _extra_columns(header: _Header, entries: dict[int, int], rows: dict[int, list[str]]) -> dict[str, int]:
    """Return the other columns under distinct headings, leaving out those that are wholly blank."""
    extras: dict[str, int] = {}
    for column, heading in enumerate(header.headings):
        filled = next((number for number, cells in rows.items() if cells[column]), None)
        if column in entries or not (heading or filled):
            continue
        # Cells that spill under a trailing delimiter are how a stray decimal comma shows.
        if not any(header.headings[column:]):
            raise ValueError(f"row {filled}, column {column + 1}: the cell has no heading")
        extras[heading if heading and heading not in extras else f"{heading} (column {column + 1})".lstrip()] = column
    return extras

"""Writes results as CSV rows for spreadsheets, and as JSON for scripts."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np

from innerconvex.cases.reading import Case
from innerconvex.model.names import Array, Layout, Names
from innerconvex.reporting.status import Status
from innerconvex.result import KktResiduals, Result

_JSON_VERSION = 1
_OUTCOME = ("status", "admissible", "objective", "violation", "iterations", "message")
_PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?", re.ASCII)


class Planned(NamedTuple):
    """A trajectory's answer, with the fields that the table reads from a `Result`."""

    status: Status
    admissible: bool
    objective: float
    kkt: KktResiduals
    iterations: int
    message: str
    parameters: Array
    x: Array
    summary: str

    def __repr__(self) -> str:
        return self.summary


Answer = Result | Planned


class ResultTable:
    """A CSV file that grows by one row for each solve, so that a run which is stopped loses nothing."""

    def __init__(self, stream: TextIO, names: Names, cases: Sequence[Case]) -> None:
        self._stream, self._writer = stream, csv.writer(stream)
        parameters, variables = (
            [layout.label(k) for k in range(layout.size)] for layout in (names.parameters, names.variables)
        )
        taken = set(_OUTCOME)
        parameters = [_distinct(label, "parameter", taken) for label in parameters]
        variables = [_distinct(label, "variable", taken) for label in variables]
        carried = [_distinct(heading, "input", taken) for heading in cases[0].carried]
        headings = [*carried, *parameters, *_OUTCOME, *variables]
        # Excel reads UTF-8 only after a byte-order mark, but scripts are better off without one.
        if not all(map(str.isascii, [*headings, *(cell for case in cases for cell in case.carried.values())])):
            stream.write("\ufeff")
        self._write(headings)

    def add(self, case: Case, result: Answer) -> None:
        self._write([*case.carried.values(), *result.parameters.tolist(), *_outcome(result), *result.x.tolist()])

    def _write(self, cells: Sequence[Any]) -> None:
        self._writer.writerow(map(_cell, cells))
        self._stream.flush()


def json_report(names: Names, outcomes: Sequence[tuple[Case, Answer]], solved: bool) -> str:
    records = [
        {
            "row": case.row,
            "columns": case.carried,
            "parameters": _by_name(names.parameters, result.parameters),
            **dict(zip(_OUTCOME, map(_finite, _outcome(result)), strict=True)),
            "variables": _by_name(names.variables, result.x),
        }
        for case, result in outcomes
    ]
    return json.dumps({"version": _JSON_VERSION, "solved": solved, "results": records}, allow_nan=False)


def _outcome(result: Answer) -> tuple[Any, ...]:
    violation = result.kkt.feasibility
    return str(result.status), result.admissible, result.objective, violation, result.iterations, result.message


def _distinct(heading: str, kind: str, taken: set[str]) -> str:
    while heading in taken:
        heading = f"{kind} {heading}"
    taken.add(heading)
    return heading


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula. The apostrophe marks it as text.
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) and not _PLAIN_NUMBER.fullmatch(value):
        return f"'{value}"
    return _finite(value)


def _finite(value: Any) -> Any:
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _by_name(layout: Layout, flat: Array) -> dict[str, Any]:
    return {name: _finite(np.asarray(layout.read(name, flat)).tolist()) for name in layout.shapes}

"""Reads the header and the segments of a text .nl file, after Gay's "Writing .nl Files".

CasADi has a reader too, but it trusts its input: it can hang, crash or misread.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.interop.ampl_files.nl_expressions import read_expression, variable
from innerconvex.interop.ampl_files.nl_lines import Lines
from innerconvex.model.nlp import require_size

_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 2)  # on each header line after the first. Older writers stop there
_MOST_OPTIONS = 4  # a larger count in a .sol file would announce a tolerance
_HEADING_FIELDS = {"C": 1, "O": 2, "V": 3, "J": 2, "G": 2, "x": 1, "d": 1, "k": 1, "r": 0, "b": 0}
_REFUSED = {"F": "imported functions", "L": "logical constraints"}
_RANGE, _UPPER, _LOWER, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_LIMIT_FIELDS = {_RANGE: 2, _UPPER: 1, _LOWER: 1, _FREE: 0, _EQUAL: 1}


@dataclass(frozen=True)
class Header:
    variables: int
    constraints: int
    objectives: int
    jacobian_entries: int
    gradient_entries: int
    integers: list[int]
    options: list[int]  # which a .sol file repeats


def _read_header(lines: Lines) -> Header:
    path, first = lines.path, lines.next_or_none() or ""
    if re.match(r"b\d", first):
        raise ModelError(f"{path} is a binary .nl file; write it as text, with AMPL's `write gNAME`")
    if not re.match(r"g(\d|\s|$)", first):
        raise ModelError(f"{path} is not an .nl file: it does not begin with the ten lines of the header")
    given = [int(word) for word in takewhile(str.isdecimal, first[1:].split())]
    rows, options = [], given[1 : 1 + min(given[0], _MOST_OPTIONS)] if given else []
    for least in _LEAST_COUNTS:
        counts = [lines.count(field, "each entry of the header") for field in lines.next("the header does").split()]
        if len(counts) < least:
            raise lines.error(f"this line of the header needs {least} numbers; the file is cut short or damaged")
        rows.append([*counts, 0, 0, 0])
    sizes, _, _, nonlinear, _, discrete, entries, *_ = rows
    variables, constraints, objectives = sizes[:3]
    require_size(variables + constraints)
    if objectives > 1:
        raise ModelError(f"{path} has {objectives} objectives; keep one")
    if not variables:
        raise ModelError(f"{path} has no variables")
    # Integers come last among the linear variables, and in each group of nonlinear ones.
    in_constraints, in_objectives, in_both = nonlinear[:3]
    ends = (variables, in_both, in_constraints, max(in_constraints, in_objectives))
    groups = list(zip(ends, (discrete[0] + discrete[1], *discrete[2:5]), strict=True))
    if any(count and not count <= end <= variables for end, count in groups):
        raise ModelError(f"{path} is damaged: its header has more integer variables than places for them")
    integers = sorted({index for end, count in groups for index in range(end - count, end)})
    return Header(variables, constraints, objectives, entries[0], entries[1], integers, options)


class NlModel:
    """The content of a file, which is complete by its header's counts."""

    def __init__(self, path: Path) -> None:
        self._lines = lines = Lines(path)
        self.header = _read_header(lines)
        self.x = ca.SX.sym("x", self.header.variables)
        self.guess = [0.0] * self.header.variables
        self.maximizes = False
        self._variables = dict(enumerate(ca.vertsplit(self.x)))  # the defined ones join them
        self._limits: dict[str, list[tuple[float, float]]] = {"b": [], "r": []}
        self._parts: dict[tuple[str, int], ca.SX] = {}
        self._terms: dict[tuple[str, int], list[tuple[int, float]]] = {}
        self._seen: set[tuple[str, int]] = set()
        while line := lines.next_or_none():
            self._read_segment(line)
        self._require_complete()
        lines.warn_of_missing_line_end()
        self.variable_limits, self.constraint_limits = self._limits["b"], self._limits["r"]
        self.objective = self._row("O", "G", 0) if self.header.objectives else ca.SX(0)
        self.constraints = [self._row("C", "J", index) for index in range(self.header.constraints)]

    def _read_segment(self, line: str) -> None:
        lines, header, key = self._lines, self.header, line[0]
        if key == "S":
            return self._skip_suffix(line)
        if key in _REFUSED:
            raise lines.error(f"{_REFUSED[key]} are not supported")
        if key not in _HEADING_FIELDS:
            raise lines.error(f"expected the start of a segment, not {line!r:.60}")
        fields = lines.fields(line[1:], _HEADING_FIELDS[key], f"{_HEADING_FIELDS[key]} numbers after {key!r}")
        numbers = [lines.count(field, f"each number after {key!r}") for field in fields]
        segment = key, numbers[0] if key.isupper() else 0
        if segment in self._seen:
            raise lines.error(f"the segment {line!r} is there twice")
        self._seen.add(segment)
        if key in "CJOG":
            what, end = ("constraint", header.constraints) if key in "CJ" else ("objective", header.objectives)
            lines.count(fields[0], f"by the header, the {what}'s index", end)
        if key == "O":
            self.maximizes = bool(lines.count(fields[1], "the objective's sense", 2))
        if key in "CO":
            self._parts[segment] = read_expression(lines, self._variables)
        elif key in "JG":
            self._terms[segment] = self._distinct_pairs(numbers[1], "a coefficient", header.variables)
        elif key == "V":
            self._define(numbers[0], numbers[1])
        elif key in "br":
            self._limits[key] = [self._limit() for _ in range(header.variables if key == "b" else header.constraints)]
        elif key == "x":
            for index, value in self._distinct_pairs(numbers[0], "an initial value", header.variables):
                self.guess[index] = value
        elif key == "d":
            lines.pairs(numbers[0], "a multiplier", header.constraints)
        else:
            for _ in range(numbers[0]):
                lines.count(lines.next("the column counts do"), "a column count")

    def _skip_suffix(self, line: str) -> None:
        lines = self._lines
        _, count, name = lines.fields(line[1:], 3, "a suffix's kind, length and name")
        if name in ("sosno", "sos"):
            raise lines.error("special ordered sets are not supported")
        for _ in range(lines.count(count, "the suffix's length")):
            index, _ = lines.fields(lines.next(f"the suffix {name} does"), 2, "an index and a suffix's value")
            lines.count(index, "the index")

    def _distinct_pairs(self, count: int, what: str, end: int) -> list[tuple[int, float]]:
        pairs = self._lines.pairs(count, what, end)
        if repeated := [index for index, times in Counter(index for index, _ in pairs).items() if times > 1]:
            raise self._lines.error(f"the segment that ends here gives {what} twice for variable {repeated[0]}")
        return pairs

    def _define(self, index: int, count: int) -> None:
        if index in self._variables:
            raise self._lines.error(f"variable {index} is one of the header's, and cannot be defined")
        linear = self._plus_terms(ca.SX(0), self._lines.pairs(count, "a coefficient", math.inf))
        self._variables[index] = linear + read_expression(self._lines, self._variables)

    def _limit(self) -> tuple[float, float]:
        lines = self._lines
        line = lines.next("the limits do")
        kind = lines.count(line.split()[0], "the kind of a limit", _COMPLEMENTS + 1)
        if kind == _COMPLEMENTS:
            raise lines.error("complementarity constraints are not supported")
        fields = lines.fields(line, 1 + _LIMIT_FIELDS[kind], f"{_LIMIT_FIELDS[kind]} limits after the kind {kind}")
        values = [lines.real(field, "a limit") for field in fields[1:]]
        return -math.inf if kind in (_UPPER, _FREE) else values[0], math.inf if kind in (_LOWER, _FREE) else values[-1]

    def _require_complete(self) -> None:
        """A file that is cut between two segments would otherwise read as another model."""
        header, found = self.header, Counter(key for key, _ in self._parts)
        for (key, _), terms in self._terms.items():
            found[key] += len(terms)
        found.update({key: len(limits) for key, limits in self._limits.items()})
        expected = {"C": header.constraints, "O": header.objectives, "b": header.variables, "r": header.constraints}
        for key, needed in (expected | {"J": header.jacobian_entries, "G": header.gradient_entries}).items():
            if found[key] != needed:
                raise ModelError(
                    f"{self._lines.path} is cut short or damaged: it has {found[key]} of the {needed} entries "
                    f"of type {key!r}"
                )

    def _row(self, nonlinear: str, linear: str, index: int) -> ca.SX:
        return self._plus_terms(self._parts[nonlinear, index], self._terms.get((linear, index), []))

    def _plus_terms(self, total: ca.SX, terms: list[tuple[int, float]]) -> ca.SX:
        for index, coefficient in terms:
            total = total + coefficient * variable(self._lines, self._variables, index)
        return total

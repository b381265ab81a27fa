"""A digest of what the user stated, by which a checkpoint knows a trajectory whatever its transcription.

Checkpoints hold these digests. So a record's fields keep their names, and a new field needs a default: a field that
has its default is left out, and changes no earlier digest.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.structure.digest import function_digest
from innerconvex.trajectory.stating.statement import Join, Statement, stacked

_DECLARING = ("symbol", "time")
_IGNORED = ("default", "mission")  # a batch's cases hold the parameters, and a mission is listed beside its phases


class Stated:
    """The records of a trajectory or a mission, split into plain values and one function of their symbols."""

    def __init__(self, statements: Sequence[Statement], joins: Sequence[Join] = ()) -> None:
        self._symbols: list[ca.SX] = []
        self._expressions: list[ca.SX] = []
        self._values = self._plain([list(statements), list(joins)])
        self.function = ca.Function("stated", [stacked(self._symbols)], [ca.densify(stacked(self._expressions))])

    def digest(self) -> str | None:
        """There is none if an expression calls Python code."""
        try:
            content = [self._values, function_digest(self.function)]
        except ValueError:
            return None
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    def _plain(self, value: Any, field: str = "") -> Any:
        if isinstance(value, ca.SX):
            (self._symbols if field in _DECLARING else self._expressions).append(value)
            return value.shape
        if isinstance(value, Statement) or hasattr(value, "_fields"):
            return [[name, self._plain(entry, name)] for name, entry in sorted(_given_fields(value))]
        if isinstance(value, dict):
            return [[name, self._plain(entry)] for name, entry in value.items()]
        if isinstance(value, list | tuple):
            return [self._plain(entry) for entry in value]
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _given_fields(record: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(record, Statement):
        fields = dataclasses.fields(record)
        names = [field.name for field in fields]
        defaults = {
            f.name: f.default if f.default_factory is dataclasses.MISSING else f.default_factory() for f in fields
        }
    else:
        names, defaults = record._fields, record._field_defaults
    for name in names:
        value = getattr(record, name)
        if name not in _IGNORED and not _is_default(value, defaults.get(name, dataclasses.MISSING)):
            yield name, value


def _is_default(value: Any, default: Any) -> bool:
    if type(value) is not type(default):
        return False
    return bool(value.is_zero() and default.is_zero() if isinstance(value, ca.SX) else value == default)

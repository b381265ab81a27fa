"""Reads what CasADi has no accessor for, such as a table's data, from a serialisation with a label on each field."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.model.names import Array

_REAL, _INTEGER = (np.dtype([("tag", "S1"), ("value", kind)]) for kind in ("<f8", "<i8"))
_TYPES = {b"d": _REAL, b"J": _INTEGER}


class MissingField(LookupError):
    """The label is absent, or its field has another layout than expected."""


def decoded(text: str) -> bytes:
    """CasADi writes a byte as two letters, the low half first."""
    letters = np.frombuffer(text.encode("ascii"), dtype=np.uint8) - ord("a")
    return (letters[0:-1:2] | letters[1::2] << 4).tobytes()


def marked(text: str) -> bytes:
    """CasADi writes a string's length before it."""
    return len(text).to_bytes(4, "little") + text.encode()


class Fields:
    def __init__(self, function: ca.Function) -> None:
        try:
            self._stream = decoded(function.serialize({"debug": True}))
        except RuntimeError as error:  # it holds a callback
            raise MissingField(function.name()) from error

    def has(self, label: str) -> bool:
        return marked(label) in self._stream

    def number(self, label: str, is_last: bool = False) -> float:
        return float(self._read(self._place(label, is_last), 1, label)[0])

    def vector(self, label: str, is_last: bool = False) -> Array:
        place = self._place(label, is_last)
        if self._stream[place : place + 1] != b"V":
            raise MissingField(label)
        return self._read(place + 1 + _INTEGER.itemsize, int(self._read(place + 1, 1, label)[0]), label)

    def integers(self, label: str) -> list[int]:
        return self.vector(label).astype(int).tolist()

    def _place(self, label: str, is_last: bool = False) -> int:
        mark = marked(label)
        if mark not in self._stream:
            raise MissingField(label)
        return (self._stream.rindex if is_last else self._stream.index)(mark) + len(mark)

    def _read(self, place: int, count: int, label: str) -> Array:
        if not count:
            return np.zeros(0)
        tag = self._stream[place : place + 1]
        if tag not in _TYPES or not 0 < count <= (len(self._stream) - place) // _REAL.itemsize:
            raise MissingField(label)
        entries = np.frombuffer(self._stream, _TYPES[tag], count, place)
        if (entries["tag"] != tag).any():
            raise MissingField(label)
        return entries["value"].astype(float)

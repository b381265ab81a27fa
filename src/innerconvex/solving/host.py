"""Serves the runtime's calls of opaque functions during one solve. `structure/opaque.py` gives a call's block."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.model.black_box import BlackBox, EvaluationFailed
from innerconvex.model.names import Array
from innerconvex.solving.differences import Differences
from innerconvex.solving.secants import Secants
from innerconvex.structure.opaque import OpaqueCall

_REMEMBERED = 64  # points of each call. A solve returns to its start, its centre and its best point


class Host:
    def __init__(self, calls: Sequence[OpaqueCall], boxes: Sequence[BlackBox]) -> None:
        self._terms = [_Term(call, box) for call, box in zip(calls, boxes, strict=True)]

    def __call__(self, number: int, memory: bytearray, request: int) -> None:
        self._terms[number].serve(np.frombuffer(memory), request)

    @property
    def failure(self) -> str:
        """The last reason for which a function gave no value."""
        return next((term.failure for term in self._terms if term.failure), "")

    def slopes(self, function: ca.Function, arguments: Array) -> Array:
        """Return the gradient of a function's first result, as a call of it that varies in all its arguments has it."""
        return next(term.gradient(arguments) for term in self._terms if hash(term.call.function) == hash(function))


class _Term:
    def __init__(self, call: OpaqueCall, box: BlackBox) -> None:
        self.failure = ""
        self.call, self._box = call, box
        self._placing = np.argsort(call.order)
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}
        self._request = 1
        self._differences = Differences(call.varying)
        self._secants = Secants(len(call.results), call.varying) if call.is_curved else None

    def serve(self, block: Array, request: int) -> None:
        call, size = self.call, self.call.varying
        arguments, limits, records = np.split(block, [len(call.arguments), call.first_record])
        records, key = records.reshape(len(call.results), -1), arguments.tobytes()
        records[:, 0] = values = _remember(
            self._values, key, self._values[key] if key in self._values else self._at(arguments)
        )
        if not request or not np.isfinite(values).all():
            return
        if request > self._request:  # noise or a false curvature may have stopped the steps
            self._request, self._secants = request, self._secants and Secants(len(call.results), size)
            if not (self._box.has_slopes or self._differences.is_second_order):
                self._differences.is_second_order, self._slopes = True, {}
        if key not in self._slopes:
            self._slopes[key] = self._differentiate(arguments.copy(), values, limits)
        records[:, 1 : 1 + size] = _remember(self._slopes, key, self._slopes[key])
        if self._secants:
            records[:, 1 + size :] = self._secants.triangles()

    def gradient(self, arguments: Array) -> Array:
        known = self._slopes.get(arguments.tobytes())
        return np.full(len(arguments), np.nan) if known is None else known[0].copy()

    def _at(self, arguments: Array) -> Array:
        try:
            if np.isfinite(arguments[: self.call.varying]).all():
                return self._box.values(arguments[self._placing])
        except EvaluationFailed as error:
            self.failure = str(error)
        return np.full(len(self.call.results), np.nan)

    def _differentiate(self, arguments: Array, values: Array, limits: Array) -> Array:
        point, others = np.split(arguments, [self.call.varying])
        slopes = self._box.slopes(arguments[self._placing])
        if slopes is None:
            bends = self._secants.diagonals() if self._secants else None
            slopes, errors = self._differences.slopes(
                lambda moved: self._at(np.r_[moved, others]), point, values, limits, bends
            )
        else:
            errors = np.zeros_like(slopes)
        if self._secants and np.isfinite(slopes).all():
            self._secants.learn(point, slopes, errors)
        return slopes


def _remember(memory: dict[bytes, Array], key: bytes, value: Array) -> Array:
    """Keep the value as the newest, and forget the oldest."""
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
    return value

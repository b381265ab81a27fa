"""Maps names to slices of a flat vector, in CasADi's column-major order."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Dimensions = tuple[int, ...]


def numbers(value: Any, what: str) -> Array:
    """Return the value as an array of real numbers, or raise an error that names `what`."""
    try:
        array = np.asarray(value.full() if hasattr(value, "full") else value)
        if array.dtype.kind in "cSU" or (array.dtype.kind == "O" and any(v is None for v in array.flat)):
            raise TypeError
        return array.astype(float)
    except Exception:  # CasADi raises a bare Exception for a symbolic value
        raise TypeError(f"{what} must be real numbers, not {type(value).__name__} {value!r:.60}") from None


def flattened(value: Any, shape: Dimensions, what: str) -> Array:
    """Return a value of this shape as a flat vector. A scalar applies to every entry."""
    array, size = numbers(value, what), math.prod(shape)
    if array.ndim == 0:
        return np.full(size, float(array))
    is_flat = array.size == size and array.ndim <= 2 and (size == 0 or max(array.shape) == size)
    if array.shape != shape and not is_flat:
        raise ValueError(f"{what} has shape {array.shape}, but the problem needs {shape or 'a scalar'}")
    return array.ravel(order="F")


class Layout:
    """Named blocks that lie one after another."""

    def __init__(self, shapes: Mapping[str, Dimensions]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def label(self, index: int) -> str:
        """Return an entry's name as the user would index it, such as `thrust[3]`."""
        name, block = next(item for item in self.slices.items() if index < item[1].stop)
        position = np.unravel_index(index - block.start, self.shapes[name], order="F")
        return f"{name}[{', '.join(map(str, position))}]" if position else name

    def read(self, name: str, flat: Array) -> Any:
        block = flat[self.slices[name]].reshape(self.shapes[name], order="F")
        return block if block.ndim else float(block)

    def pack(self, values: Any, what: str, defaults: Array | None = None) -> Array:
        """Return finite values, given flat or by name, as one vector. NaN marks a missing default."""
        if not isinstance(values, Mapping):
            only = next(iter(self.shapes.values())) if len(self.shapes) == 1 else ()
            flat = flattened(values, only or (self.size,), what)
        else:
            if unknown := [name for name in values if name not in self.shapes]:
                raise ValueError(f"{what} has no entry named {unknown[0]!r}; the names are {list(self.shapes)}")
            flat = np.full(self.size, np.nan) if defaults is None else defaults.copy()
            missing = [name for name, part in self.slices.items() if name not in values and np.isnan(flat[part]).any()]
            if missing:
                raise ValueError(f"missing {what}: give a value for {', '.join(map(repr, missing))}")
            for name, value in values.items():
                flat[self.slices[name]] = flattened(value, self.shapes[name], f"{what} {name!r}")
        if not np.isfinite(flat).all():
            index = int(np.flatnonzero(~np.isfinite(flat))[0])
            fault = "NaN" if np.isnan(flat[index]) else "infinite"
            raise ValueError(f"{what} must be finite, but {self.label(index)} is {fault}")
        return flat


class Names(NamedTuple):
    variables: Layout
    parameters: Layout
    constraints: Layout

    def source(self, index: int) -> str:
        """Describe a source of the runtime: a variable's bounds, a constraint, or else the cost."""
        if 0 <= index < self.variables.size:
            return f"the bound on {self.variables.label(index)}"
        if 0 <= index - self.variables.size < self.constraints.size:
            return f"constraint {self.constraints.label(index - self.variables.size)}"
        return "the cost"

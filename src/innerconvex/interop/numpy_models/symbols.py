"""Stand-ins for NumPy's scalars and arrays, which record what is done to them as CasADi expressions.

CasADi's own types will not do: they are always matrices, and turn into NaN when cast to a float.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NoReturn

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from innerconvex.interop.numpy_models.ufuncs import UFUNCS


class UntraceableError(TypeError):
    """The operation needs a number. The message says what to write instead."""


# Kept so that a function which catches the error is still refused.
REFUSALS: ContextVar[list[UntraceableError]] = ContextVar("refusals")
# Forms that take the place of those in UFUNCS during one trace.
REPLACEMENTS: ContextVar[Mapping[str, Callable[..., ca.SX]]] = ContextVar("replacements")

_BRANCH = (
    "it branches on a value that depends on x. In place of `if`, `and`, `or`, `max` and `min`, write np.where, "
    "np.maximum, np.minimum or np.abs, and give them arrays built with np.stack or np.hstack, not np.array"
)
_CAST = (
    "it turns a value that depends on x into a plain number. Write np.sin for math.sin and the like, leave out "
    "float(...) and dtype=float, and create any array that you fill with np.zeros(n, dtype=x.dtype)"
)


def _refuse(reason: str) -> NoReturn:
    error = UntraceableError(reason)
    REFUSALS.get([]).append(error)
    raise error


class _Traced(NDArrayOperatorsMixin):
    def __bool__(self) -> bool:
        _refuse(_BRANCH)

    def __float__(self) -> float:
        _refuse(_CAST)

    def __int__(self) -> int:
        _refuse(_CAST)

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        is_product = ufunc is np.multiply and any(isinstance(value, sp.spmatrix | np.matrix) for value in inputs)
        if ufunc is np.matmul or (is_product and all(np.ndim(value) for value in inputs)):
            result = _product(*inputs)
        elif ufunc.__name__ in UFUNCS:
            result = _wrapped(getattr(_elementwise(ufunc), method)(*map(_entries, inputs), **options))
        else:
            _refuse(f"{ufunc.__name__} has no symbolic form. Write it with arithmetic and elementary functions")
        if out is None or isinstance(out[0], Symbol):  # like a float, a scalar is replaced and not changed
            return result
        if not isinstance(out[0], SymbolArray) and out[0].dtype != object:
            _refuse("it writes into an array of floats. Write `a = a + b` for `a += b`, and the like")
        out[0][...] = _entries(result)
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*arguments, **options)
        return _wrapped(function(*_unwrapped(arguments), **{key: _unwrapped(v) for key, v in options.items()}))

    def __getattr__(self, name: str) -> Any:
        if name in ("max", "min", "clip", "dot"):
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name == "astype":
            return lambda kind, **_: self.copy() if np.dtype(kind).kind in "fO" else _refuse(_CAST)
        if name.startswith("_") or (name == "dtype" and isinstance(self, Symbol)):
            raise AttributeError(name)
        if name in UFUNCS and isinstance(self, Symbol):  # how NumPy applies a ufunc to an array of objects
            return lambda *others: getattr(np, name)(self, *others)
        member = getattr(_entries(self), name)
        if callable(member):
            return lambda *arguments, **options: _wrapped(member(*_unwrapped(arguments), **options))
        return _wrapped(member)


class Symbol(_Traced):
    """One number that depends on x."""

    def __init__(self, expression: ca.SX) -> None:
        self._expression = expression

    # From 2.5 on, NumPy asks each entry of an array for these, so they cannot be left to an array.
    @property
    def real(self) -> Symbol:
        return self

    @property
    def imag(self) -> float:
        return 0.0

    def __repr__(self) -> str:
        return "<traced number>"


class SymbolArray(_Traced):
    """An array whose entries are symbols or numbers."""

    def __init__(self, entries: np.ndarray) -> None:
        self._entries = entries

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # A sparse matrix leaves `A @ x` to its operand only if that converts to a single object.
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            return np.empty((), object)
        return self._entries.copy() if copy else self._entries

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return map(_wrapped, self._entries)

    def __getitem__(self, index: Any) -> Any:
        return _wrapped(self._entries[_checked(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._entries[_checked(index)] = value._entries if isinstance(value, SymbolArray) else value

    def __repr__(self) -> str:
        return f"<traced array of shape {self._entries.shape}>"


def symbols_of(matrix: ca.SX, shape: tuple[int, ...]) -> Any:
    """Return the matrix's entries, row by row, as a traced value of this shape."""
    entries = np.empty(matrix.numel(), object)
    entries[:] = [Symbol(entry) for entry in ca.densify(matrix.T).nonzeros()]
    return _wrapped(entries.reshape(shape))


def column_of(value: Any) -> ca.SX:
    """Return a traced value, or a nested list of them, as a column in NumPy's flat order."""
    return ca.vertcat(ca.SX(0, 1), *map(_expression, _entries(value).flat))


def _expression(entry: Any) -> Any:
    if isinstance(entry, Symbol):
        return entry._expression
    return column_of(entry) if isinstance(entry, SymbolArray | np.ndarray) else ca.SX(float(entry))


def _entries(value: Any) -> np.ndarray:
    return np.asarray(value.toarray() if sp.issparse(value) else value, dtype=object)


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return SymbolArray(value) if value.ndim else value[()]
    return type(value)(map(_wrapped, value)) if type(value) in (list, tuple) else value


def _unwrapped(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_unwrapped, value))
    return _entries(value) if isinstance(value, _Traced) else value


def _checked(index: Any) -> Any:
    if any(isinstance(part, _Traced) for part in (index if isinstance(index, tuple) else (index,))):
        _refuse("it selects entries by their values. Write np.where(condition, a, b)")
    return index


def _lifted(operation: Callable[..., ca.SX], inputs: int, **options: Any) -> np.ufunc:
    return np.frompyfunc(lambda *entries: Symbol(operation(*map(_expression, entries))), inputs, 1, **options)


def _elementwise(ufunc: np.ufunc) -> np.ufunc:
    # Giving an identity, even None, lets a reduction run over several axes at once.
    form = REPLACEMENTS.get({}).get(ufunc.__name__, UFUNCS[ufunc.__name__])
    return _lifted(form, ufunc.nin, identity=ufunc.identity)


def _matrix(value: Any) -> Any:
    """Return a vector as a column, and a matrix as it is. Zeros among plain numbers add no terms."""
    if sp.issparse(value):
        return ca.DM(sp.csc_matrix(value, dtype=float))
    array = np.asarray(value)
    if array.dtype != object:
        return ca.sparsify(ca.DM(array.astype(float)))
    return column_of(array) if array.ndim == 1 else column_of(array).reshape(array.shape[::-1]).T


def _product(left: Any, right: Any) -> Any:
    first, second = np.shape(left), np.shape(right)
    if not (1 <= len(first) <= 2 and 1 <= len(second) <= 2 and first[-1] == second[0] > 0):
        return _wrapped(np.matmul(_entries(left), _entries(right)))
    rows = _matrix(left).T if len(first) == 1 else _matrix(left)
    return symbols_of(ca.SX(ca.mtimes(rows, _matrix(right))), first[:-1] + second[1:])


def _dot(left: Any, right: Any) -> Any:
    if {np.ndim(left), np.ndim(right)} <= {1, 2}:
        return _product(left, right)
    return _wrapped(np.dot(_entries(left), _entries(right)))


def _extreme(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda array, axis=None, **options: _wrapped(_elementwise(ufunc).reduce(_entries(array), axis, **options))


def _clip(array: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        array = array if limit is None else ufunc(array, limit)
    return array


def _where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        _checked(condition)
    return _wrapped(_lifted(ca.if_else, 3)(*map(_entries, (condition, *choices))))


def _norm(array: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    over = {"axis": axis, "keepdims": keepdims}
    is_vector = np.ndim(array) == 1 or isinstance(axis, int)
    if ord in (None, "fro") or (is_vector and ord == 2):
        return np.sqrt(np.sum(array**2, **over))
    if not is_vector or ord <= 0:
        _refuse(f"np.linalg.norm with ord={ord!r} has no symbolic form here. Write it out with sums and maxima")
    return np.max(abs(array), **over) if ord == np.inf else np.sum(abs(array) ** ord, **over) ** (1 / ord)


# NumPy's own code for these compares or casts. Every other function works on an array of objects.
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.max: _extreme(np.maximum),
    np.amax: _extreme(np.maximum),
    np.min: _extreme(np.minimum),
    np.amin: _extreme(np.minimum),
    np.clip: _clip,
    np.where: _where,
    np.dot: _dot,
    np.linalg.norm: _norm,
}

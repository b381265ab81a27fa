"""Turns a NumPy-style function into a CasADi expression, and checks the one against the other."""

from __future__ import annotations

import traceback
from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.interop.numpy_models.symbols import REFUSALS, REPLACEMENTS, UntraceableError, column_of, symbols_of
from innerconvex.interop.numpy_models.tails import SHORT_FORMS
from innerconvex.interop.numpy_models.untraced import UserFunction
from innerconvex.model.names import Array

_LIBRARIES = ("numpy", "scipy", "casadi", "innerconvex")
_PROBE_SPREADS = (0.01, 0.1, 0.3, 1.0, 1.0, 3.0)  # relative to the size of each entry of the start
_GENERAL_ADVICE = (
    "Write it with arithmetic, indexing, `@` and NumPy's elementary functions, and build arrays with np.stack "
    "or np.hstack, not np.array"
)


class TraceError(Exception):
    """The function does not take symbols, or its trace is not the function."""


class TracedFunction:
    """A function of x, with the expression that stands for it."""

    def __init__(self, user: UserFunction, x: ca.SX, probes: Sequence[Array]) -> None:
        """Trace the function, and compare it with the expression at the probes, of which the first is the start."""
        self._user = user
        values = [user.values(probes[0])]  # an error here is the function's own, so it passes unchanged
        self.expression = self._trace(x)
        self._model = ca.Function("traced", [x], [self.expression])
        for probe in probes[1:]:
            try:
                values.append(user.values(probe))
            except ModelError:
                raise
            except (ArithmeticError, ValueError):  # outside the function's domain
                values.append(np.full_like(values[0], np.nan))
        self._require_length(*values)
        # Rounding in a value that cancels to nearly zero is relative to the value's usual size.
        self._rounding = 1e-13 + 1e-9 * np.median(np.abs(np.nan_to_num(values, posinf=0, neginf=0)), axis=0)
        for probe, value in zip(probes, values, strict=True):
            self._compare(probe, value, np.isfinite(value))

    def verify(self, point: Array) -> None:
        """Raise unless the function and the expression agree at the point."""
        value = self._user.values(point)
        self._require_length(value)
        self._compare(point, value, np.isfinite(self._model(point).full().ravel()))

    def in_short_forms(self, x: ca.SX) -> ca.SX:
        """Return a second trace, with the forms that are plainly monotone but lose their tails."""
        token = REPLACEMENTS.set(SHORT_FORMS)
        try:
            return self._trace(x)
        finally:
            REPLACEMENTS.reset(token)

    def _trace(self, x: ca.SX) -> ca.SX:
        refusals: list[UntraceableError] = []
        token = REFUSALS.set(refusals)
        try:
            expression = column_of(self._user.raw(symbols_of(x, (x.numel(),))))
        except Exception as error:
            reason = refusals[0] if refusals else f"{type(error).__name__}: {error}. {_GENERAL_ADVICE}"
            raise TraceError(f"{reason}{_place(error)}.") from error
        finally:
            REFUSALS.reset(token)
        if refusals:
            raise TraceError(f"{refusals[0]}{_place(refusals[0])}.")
        return expression

    def _require_length(self, *values: Array) -> None:
        if any(len(value) != self.expression.numel() for value in values):
            raise TraceError("it returns another number of values for symbols than for numbers.")

    def _compare(self, point: Array, value: Array, rows: np.ndarray) -> None:
        traced = self._model(point).full().ravel()
        if len(wrong := np.flatnonzero(rows & ~np.isclose(traced, value, rtol=1e-7, atol=self._rounding))):
            raise TraceError(
                f"at x = {np.array2string(point, threshold=8)} it returns "
                f"{value[wrong[0]]:.12g}, but its trace gives {traced[wrong[0]]:.12g}. Make it depend on x alone: "
                "no random numbers, no state kept between calls, and no tests of x's type."
            )


def probes_around(start: Array, lower: Array, upper: Array) -> list[Array]:
    """Return the start and some fixed points near and far from it, all within the bounds."""
    random = np.random.default_rng(0)
    size = np.minimum(np.maximum(np.abs(start), 1), upper - lower)
    start = np.clip(start, lower, upper)
    moved = (start + spread * size * random.uniform(-1, 1, len(start)) for spread in _PROBE_SPREADS)
    return [start, *(np.clip(point, lower, upper) for point in moved)]


def _place(error: BaseException) -> str:
    """Describe the user's innermost line in the traceback."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
    ]
    if not frames:
        return ""
    last = traceback.StackSummary.extract(iter(frames))[-1]
    return f" ({last.filename}, line {last.lineno}" + (f": `{last.line}`)" if last.line else ")")

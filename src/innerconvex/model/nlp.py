"""A snapshot of a problem as one CasADi function, and the checks on the expressions that enter it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.expansion import expands_beyond, may_exceed
from innerconvex.model.guards import Guard, plain_hidden
from innerconvex.model.names import Array, Dimensions, Names, flattened
from innerconvex.model.original import Original
from innerconvex.model.provenance import Provenance
from innerconvex.model.translation import expandable

INFINITE = 1e19  # a bound at least this large stands for none, as in IPOPT
MOST_ROWS = 1_000_000  # variables plus constraints
MOST_OPERATIONS = 5_000_000


@dataclass(frozen=True)
class Nlp:
    # (x, p) -> cost, constraints, lower, upper, guess, chosen terms. Bounds cover x, then the constraints.
    # The guards' hidden parameters follow p.
    guarded: ca.Function
    names: Names
    defaults: Array  # of the parameters, NaN where there is none
    maximizes: bool
    guards: dict[str, Guard]
    provenance: Provenance
    original: Original | None = None

    @cached_property
    def function(self) -> ca.Function:
        """The same in the user's parameters alone, with each guard imposed only at its samples."""
        if not self.guards:
            return self.guarded
        x, p = ca.SX.sym("x", self.names.variables.size), ca.SX.sym("p", self.names.parameters.size)
        return ca.Function("model", [x, p], self.guarded.call([x, ca.vertcat(p, plain_hidden(self.guards.values()))]))

    @cached_property
    def has_calls(self) -> bool:
        return bool(self.guarded.find_functions(0))

    @cached_property
    def data(self) -> ca.Function:
        """p -> lower, upper, guess. It calls none of the functions in the cost and the constraints."""
        x, p = self.function.sx_in()
        return ca.Function("data", [p], self.function.call([x, p])[2:5])


def expression(value: Any, what: str) -> ca.SX:
    if isinstance(value, ca.MX):
        raise TypeError(f"{what} is an MX expression; build it from this problem's SX symbols")
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1):
        return ca.vertcat(ca.SX(0, 1), *(ca.vec(expression(entry, what)) for entry in value))
    try:
        return ca.densify(ca.SX(value))
    except (NotImplementedError, TypeError):
        raise TypeError(f"{what} must be a CasADi expression or a number, not {type(value).__name__}") from None


def dimensions_of(value: ca.SX) -> Dimensions:
    return () if value.numel() == 1 else (value.numel(),) if 1 in value.shape or not value.numel() else value.shape


def filled(value: Any, shape: Dimensions, what: str) -> ca.SX:
    """Return numbers or an expression as a column with one entry for each of the shape's."""
    size = math.prod(shape)
    if isinstance(value, ca.SX | ca.MX) or (
        isinstance(value, list | tuple) and any(isinstance(v, ca.SX) for v in value)
    ):
        entries = expression(value, what)
        if entries.numel() == 1:
            return ca.repmat(entries, size, 1)
        if entries.shape != shape and not (entries.is_vector() and entries.numel() == size):
            raise ValueError(f"{what} has shape {entries.shape}, but the problem needs {shape or 'a scalar'}")
        return ca.vec(entries)
    flat = flattened(value[0] if isinstance(value, list | tuple) and len(value) == 1 else _scalar(value), shape, what)
    if np.isnan(flat).any():
        raise ValueError(f"{what} holds NaN, at index {np.flatnonzero(np.isnan(flat))[0]}")
    return ca.SX(ca.DM(np.where(np.abs(flat) >= INFINITE, np.copysign(np.inf, flat), flat))).reshape((size, 1))


def _scalar(value: Any) -> Any:
    """CasADi has no true scalars, so a 1-by-1 matrix counts as one."""
    return float(value) if isinstance(value, ca.DM) and value.numel() == 1 else value


def require_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ModelError(f"the model has {rows:,} variables and constraints; the limit is {MOST_ROWS:,}")


def require_operations(function: ca.Function, limit: int) -> None:
    if (count := function.n_instructions()) > limit:
        raise ModelError(f"the model has {count:,} operations; the limit is {limit:,}")


def function_of(inputs: list[Any], outputs: list[Any]) -> ca.Function:
    """Return the outputs as a function of (variables, parameters), which must be all their symbols."""
    for symbols, what in zip(inputs, ("x", "p"), strict=True):
        if not symbols.is_valid_input() or symbols.nnz() != symbols.numel():
            raise ModelError(f"{what} must be a dense vector of plain symbols, not an expression")
    try:
        function = ca.Function("model", inputs, outputs, {"allow_free": True})
    except RuntimeError as error:
        raise ModelError("a symbol occurs more than once in x and p") from error
    if function.has_free():
        free = function.get_free()
        listed = ", ".join(free[:5]) + (f" and {len(free) - 5} more" if len(free) > 5 else "")
        raise ModelError(f"the model has free symbols, which are neither variables nor parameters: {listed}")
    return function


def expanded(original: ca.Function) -> tuple[ca.SX, ca.SX, list[ca.SX]]:
    """Return fresh SX symbols for the x and p of an MX function, and its outputs in terms of them."""
    function = expandable(original)
    # The forecast counts a shared constant again at each use, so it may be up to twice the true count.
    if expands_beyond(function, 2 * MOST_OPERATIONS):
        raise ModelError(f"the model expands to too many operations; the limit is {MOST_OPERATIONS:,}")
    symbols = ca.SX.sym("x", *original.size_in(0)), ca.SX.sym("p", *original.size_in(1))
    try:
        results = function.call(list(symbols))
    except RuntimeError as error:
        reason = str(error).strip().splitlines()[-1]
        raise ModelError(
            f"the MX model does not expand to SX; write it with elementary operations ({reason})"
        ) from error
    if may_exceed(function, MOST_OPERATIONS // 2):
        require_operations(ca.Function("model", symbols, results), MOST_OPERATIONS)
    return *symbols, results

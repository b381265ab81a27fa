"""Transition matrices of linear dynamics.

The states, the controls, their slopes and whatever forces them are joined into one vector w, for
which dw/dt = M w.
"""

from __future__ import annotations

import operator
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Array
from innerconvex.trajectory.stating.dependence import depends, is_nonlinear
from innerconvex.trajectory.stating.statement import stacked

# Reaches rounding error while |M| times an interval stays below about 100.
_TAYLOR_ORDER, _SQUARINGS = 10, 10
MOST_SYMBOLIC_STIFFNESS = 1000  # where its error passes 1e-8
_FIT_TERMS, _FIT_ERROR, _LEAST_ENTRY = 12, 1e-11, 1e-2  # within a span; the error is a share of each entry
_MOST_HALVINGS = 20  # of the span that holds a fast transient


def transition_of(
    signals: ca.SX, time: ca.SX, slope: ca.SX, constants: ca.SX, unknowns: ca.SX, rates: ca.SX
) -> _Linear | None:
    """Return the exact transition, or None if the dynamics are not linear enough to have one."""
    if any(is_nonlinear(rates, stacked([signals, unknowns]))):
        return None
    moving = stacked([signals, slope])
    gains, forcing = ca.jacobian(rates, moving), ca.substitute(rates, moving, ca.SX.zeros(moving.numel()))
    if any(depends(forcing, time)):  # a forcing that varies in time may be linear in the constants
        drive = stacked([constants, ca.SX(1)])
        effect = ca.horzcat(ca.jacobian(forcing, constants), ca.substitute(forcing, constants, 0 * constants))
        if any(is_nonlinear(forcing, constants)):
            return None
    else:
        drive, effect = forcing, ca.SX.eye(forcing.numel())
    top = ca.horzcat(gains, effect)
    matrix = ca.vertcat(top, ca.SX(top.size2() - top.size1(), top.size2()))
    varies, is_symbolic = (any(depends(stacked(matrix.nonzeros()), symbols)) for symbols in (time, constants))
    if (varies and is_symbolic) or any(depends(stacked(matrix.nonzeros()), moving)):
        return None
    drive_of = ca.Function("drive", [constants], [drive])
    if varies:
        return _Varying(drive_of, signals.numel(), ca.Function("matrix", [time], [matrix]))
    return _Invariant(drive_of, signals.numel(), ca.Function("matrix", [constants], [matrix]))


class _Linear:
    def __init__(self, drive: ca.Function, size: int, matrix: ca.Function) -> None:
        self._drive, self._size, self._matrix = drive, size, matrix

    @cached_property
    def is_symbolic(self) -> bool:
        return isinstance(self, _Invariant) and not self._matrix(*self._matrix.sx_in()).is_constant()

    def _matrices(self, constants: Any, starts: Array, elapsed: Array) -> Any:
        raise NotImplementedError

    def __call__(self, signals: Any, slopes: Any, constants: Any, starts: Array, elapsed: Array) -> Any:
        matrices, drive = self._matrices(constants, starts, elapsed), self._drive(constants)
        if isinstance(signals, ca.SX):
            joined = ca.vertcat(signals, slopes, ca.repmat(drive, 1, len(starts)))
            return ca.horzcat(*(ca.sparsify(ca.SX(m[: self._size, :])) @ joined[:, k] for k, m in enumerate(matrices)))
        joined = np.vstack([signals, slopes, np.repeat(drive.full(), len(starts), axis=1)])
        return np.einsum("kij,jk->ik", np.array([matrix[: self._size] for matrix in matrices]), joined)

    def smooth_cuts(self, cuts: Array, starts: Array, lengths: Array) -> Array:
        """Return these fractions of the intervals and more, between which the transition is nearly a polynomial."""
        if self.is_symbolic:
            return cuts
        for _ in range(_MOST_HALVINGS):
            spans = (np.outer(lengths, ends) for ends in pairwise(cuts))
            if not any(is_rough := [self._series(None, starts, ends)[:, -2:].any() for ends in spans]):
                break
            cuts = np.sort(np.r_[cuts, (cuts[:-1] + np.diff(cuts) / 2)[is_rough]])
        return cuts

    def along(
        self, signals: ca.SX, slopes: ca.SX, constants: ca.SX, starts: Array, ends: Array, fractions: ca.SX
    ) -> ca.SX:
        """Return each column at an unknown fraction of the way between two elapsed times, by Chebyshev's series."""
        joined = ca.vertcat(signals, slopes, ca.repmat(self._drive(constants), 1, len(starts)))
        columns = []
        for k, terms in enumerate(self._series(constants, starts, ends)):
            waves = [ca.SX(1), 2 * fractions[k] - 1]
            while len(waves) < len(terms):
                waves.append(2 * waves[1] * waves[-1] - waves[-2])
            columns.append(
                sum(ca.sparsify(ca.SX(term)) * wave for term, wave in zip(terms, waves, strict=True)) @ joined[:, k]
            )
        return ca.horzcat(*columns)

    def _series(self, constants: Any, starts: Array, ends: Array) -> Any:
        """Return the coefficients of each span's transition. Those that are numbers and negligible are zero."""
        places = chebyshev.chebpts1(_FIT_TERMS)
        weights = np.linalg.inv(chebyshev.chebvander(places, _FIT_TERMS - 1))
        elapsed = ends[:, :1] + np.diff(ends) * (places + 1) / 2
        constants = constants if self.is_symbolic else np.zeros(self._drive.numel_in(0))
        matrices = [
            m[: self._size, :] for m in self._matrices(constants, np.repeat(starts, _FIT_TERMS), elapsed.ravel())
        ]
        if self.is_symbolic:
            spans = (matrices[k : k + _FIT_TERMS] for k in range(0, len(matrices), _FIT_TERMS))
            return [[sum(map(operator.mul, span, row.tolist())) for row in weights] for span in spans]
        values = np.reshape(matrices, (len(starts), _FIT_TERMS, self._size, -1))
        series = np.einsum("jk,skab->sjab", weights, values)
        series[np.abs(series) <= _FIT_ERROR * np.maximum(np.abs(values).max(axis=1, keepdims=True), _LEAST_ENTRY)] = 0
        return series


class _Invariant(_Linear):
    def _matrices(self, constants: Any, starts: Array, elapsed: Array) -> Any:
        matrix = self._matrix(constants)
        is_symbolic = isinstance(matrix, ca.SX) and not matrix.is_constant()
        matrix, exponential = (matrix, _symbolic_exponential) if is_symbolic else (ca.DM(matrix).full(), _exponential)
        # Times that differ only by rounding share one matrix.
        _, first, index = np.unique(
            np.round(elapsed / (elapsed.max() or 1), 13), return_index=True, return_inverse=True
        )
        distinct = [exponential(matrix * elapsed[k]) for k in first]
        return [distinct[k] for k in index]


class _Varying(_Linear):
    def __init__(self, drive: ca.Function, size: int, matrix: ca.Function) -> None:
        super().__init__(drive, size, matrix)
        self._solutions: dict[float, tuple[float, Any]] = {}  # start -> (how far it reaches, transition)

    def _matrices(self, constants: Any, starts: Array, elapsed: Array) -> Any:
        size = self._matrix.size1_out(0)
        matrices = np.zeros((len(starts), size, size))
        for start in np.unique(starts):
            chosen = starts == start
            matrices[chosen] = self._solution(start, elapsed[chosen].max())(elapsed[chosen]).T.reshape(-1, size, size)
        return matrices

    def _solution(self, start: float, length: float) -> Any:
        if self._solutions.get(start, (-1.0,))[0] < length:
            identity = np.eye(self._matrix.size1_out(0)).ravel()
            rate = partial(self._rate, start)
            run = solve_ivp(rate, (0, length), identity, "DOP853", dense_output=True, rtol=1e-13, atol=1e-15)
            if not run.success:
                raise ModelError(f"the linear dynamics cannot be integrated from time {start:g}: {run.message}")
            self._solutions[start] = length, run.sol
        return self._solutions[start][1]

    def _rate(self, start: float, elapsed: float, transition: Array) -> Array:
        matrix = self._matrix(start + elapsed).full()
        if not np.isfinite(matrix).all():
            raise ModelError(f"the dynamics are not finite at time {start + elapsed:g}")
        return (matrix @ transition.reshape(matrix.shape)).ravel()


def _exponential(matrix: Array) -> Array:
    return _remembered_exponential(matrix.tobytes(), len(matrix))


@lru_cache(maxsize=1024)  # every dense check asks for the same few hundred
def _remembered_exponential(entries: bytes, size: int) -> Array:
    return expm(np.frombuffer(entries).reshape(size, size))


def _symbolic_exponential(matrix: ca.SX) -> ca.SX:
    """Scale and square exp(M) - I, which keeps the digits that adding I would lose."""
    small, identity = matrix / 2**_SQUARINGS, ca.SX.eye(matrix.size1())
    change = ca.SX(*matrix.shape)
    for order in range(_TAYLOR_ORDER, 0, -1):
        change = small @ (identity + change) / order
    for _ in range(_SQUARINGS):
        change = 2 * change + change @ change
    return identity + change

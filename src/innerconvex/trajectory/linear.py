"""Transition matrices of linear dynamics.

The states, the controls, their slopes and whatever forces them are joined into one vector w, for
which dw/dt = M w.
"""

from __future__ import annotations

from functools import cached_property, lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from innerconvex.common.errors import ModelError
from innerconvex.model.names import Array
from innerconvex.trajectory.dependence import depends, is_nonlinear
from innerconvex.trajectory.statement import stacked

# Reaches rounding error while |M| times an interval stays below about 100.
_TAYLOR_ORDER, _SQUARINGS = 10, 10
MOST_SYMBOLIC_STIFFNESS = 1000  # where its error passes 1e-8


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

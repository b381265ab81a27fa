"""CasADi's own evaluation of a problem, by which the runtime's is judged. A row is the cost or a constraint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import Nlp
from innerconvex.model.pieces import Mask

_RELATIVE, _ABSOLUTE = 1e-8, 1e-12  # differences up to these count as rounding
# A value's rounding error follows its terms, which may cancel. So it may also differ by a multiple of what a tiny
# move of the variables changes. That shows their slopes, any ill-conditioning, and a callback's noise.
_MOVE, _MULTIPLE = 1e-10, 10
_MOST_MOVES = 8
_APPROXIMATE = 1e5  # times all these allowances, in a row for which CasADi has only about four digits


class Reference:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        x, p = (ca.MX.sym(name, nlp.guarded.sparsity_in(k)) for k, name in enumerate("xp"))
        self._function = ca.Function("reference", [x, p], [_rows(nlp, x, p)])
        self._may_fail = bool(nlp.original or nlp.has_calls)

    def values(self, x: Array, parameters: Array) -> Array | None:
        """Return the rows, or None if CasADi fails."""
        if not self._may_fail:  # a buffer spares the conversions, which cost far more than a small model
            rows, buffer = np.empty(self._function.nnz_out(0)), ca.FunctionBuffer(self._function)
            buffer.set_arg(0, x.data)
            buffer.set_arg(1, parameters.data)
            buffer.set_res(0, rows.data)
            buffer._eval()  # `Function.buffer` offers the same, but runs an import, which no solve may
            return rows
        try:
            return np.array(self._function(x, parameters).nonzeros())
        except RuntimeError:
            return None

    def differs(
        self, x: Array, parameters: Array, values: Array, expected: Array, approximate: list[int], keeps_bounds: bool
    ) -> Mask:
        """Return which values differ from those expected at this point, by more than rounding explains.

        A jump or the edge of a domain within rounding of the point explains a difference too.
        """
        leniency = np.ones(len(values))
        leniency[approximate] = _APPROXIMATE
        differs = ~_is_close(values, expected, 0.0, leniency)
        if not differs.any():
            return differs
        random = np.random.default_rng(0)
        lower, upper = self._bounds(parameters) if keeps_bounds else (-np.inf, np.inf)
        sizes = np.abs(x) + (min(np.abs(x).max(), 1) or 1)
        for _ in range(_MOST_MOVES):
            move = _MOVE * sizes * random.uniform(-1, 1, len(x))
            points = (np.where((lower <= x + own) & (x + own <= upper), x + own, x - 2 * own) for own in (move, -move))
            found = (self.values(np.clip(point, lower, upper), parameters) for point in points)
            sides = np.array([np.full(len(values), np.nan) if side is None else side for side in found])
            with np.errstate(invalid="ignore"):
                # A jump changes one side only, and must not widen the allowance.
                allowance = np.nan_to_num(_MULTIPLE * np.abs(sides - expected).min(axis=0), posinf=0)
            is_at_edge = (np.isfinite(sides) != np.isfinite(expected)).any(axis=0)
            differs &= ~(is_at_edge | _is_close(values, np.vstack([expected, sides]), allowance, leniency).any(axis=0))
            if not differs.any():
                break
        return differs

    def as_black_box(self, rows: Sequence[int]) -> tuple[Nlp, ca.Function]:
        """Return the problem with these rows computed by one call of CasADi, and the function that it calls."""
        symbols = self._function.mx_in()
        box = ca.Function("original_rows", symbols, [self._function(*symbols)[list(rows)]], {"never_inline": True})
        symbols = self._nlp.guarded.sx_in()
        cost, constraints, *others = self._nlp.guarded.call(symbols)
        values = ca.vertcat(cost, constraints)
        values[list(rows)] = box(*symbols)
        return replace(self._nlp, guarded=ca.Function("model", symbols, [values[0], values[1:, 0], *others])), box

    def _bounds(self, parameters: Array) -> tuple[Array, Array]:
        variables, own, _ = self._nlp.names
        lower, upper, _ = (part.full().ravel()[: variables.size] for part in self._nlp.data(parameters[: own.size]))
        return lower, upper


def _rows(nlp: Nlp, x: ca.MX, p: ca.MX) -> ca.MX:
    """The expansion is evaluated only if something was added to the original."""
    cost, constraints = nlp.guarded.call([x, p])[:2]
    if nlp.original is not None:
        function, cost_factor = nlp.original
        given = (ca.reshape(own[: function.numel_in(k), 0], function.size_in(k)) for k, own in enumerate((x, p)))
        f, g = function.call(list(given))
        cost = cost_factor * f if cost_factor and f.numel() else cost
        added = [constraints[g.numel() :, 0]] if constraints.numel() > g.numel() else []
        constraints = ca.vertcat(ca.vec(g), *added)
    return ca.densify(ca.vertcat(cost, constraints))


def _is_close(values: Array, expected: Array, allowance: Array | float, leniency: Array) -> Mask:
    with np.errstate(invalid="ignore"):
        is_near = np.abs(values - expected) <= leniency * (_RELATIVE * np.abs(expected) + _ABSOLUTE + allowance)
    return np.where(np.isfinite(expected), is_near, ~np.isfinite(values))

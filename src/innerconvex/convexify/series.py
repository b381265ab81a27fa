"""Bounds the Taylor terms of order three and up by separable one-sided powers."""

from __future__ import annotations

import math
from collections import Counter

import casadi as ca

from innerconvex.convexify.derivatives import jacobian
from innerconvex.structure.shapes import Shape

_MOST_SERIES_OPERATIONS = 400_000


def affordable_order(shape: Shape, order: int) -> int:
    """Return the highest order up to `order` whose tensor is small enough to form, and at least 2."""
    inputs = shape.inputs.numel()
    while order > 2 and math.comb(inputs + order - 1, order) * shape.operations > _MOST_SERIES_OPERATIONS:
        order -= 1
    return order


def one_sided_powers(shape: Shape, order: int, scales: ca.SX | None) -> ca.SX:
    """Return p and n for each order k from 3 and each input j, ordered by k, then side, then j.

    The terms of order k are at most sum_j p_kj max(d_j, 0)^k + n_kj max(-d_j, 0)^k. A cross term
    c d^a adds |c| to each of its inputs, as in the paper. Given `scales` s, it adds the smaller
    share from the weighted AM-GM inequality, |d^a| <= s^a sum_j (a_j / k) |d_j / s_j|^k.
    """
    count = shape.inputs.numel()
    derivatives: dict[tuple[int, ...], ca.SX] = {(): shape.outputs}
    coefficients: list[ca.SX] = []
    for k in range(1, order + 1):
        matrix = ca.cse(jacobian(shape, ca.vertcat(ca.SX(0, 1), *derivatives.values())))
        parents = list(derivatives)
        derivatives = {
            (*parents[row], j): entry
            for row, j, entry in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True)
            if j >= max(parents[row], default=0) and not entry.is_zero()
        }
        if k < 3:
            continue
        rising, falling = [ca.SX(0)] * count, [ca.SX(0)] * count
        cross = [ca.SX(0)] * count
        for indices, derivative in derivatives.items():
            powers = Counter(indices)
            coefficient = derivative / math.prod(map(math.factorial, powers.values()))
            if len(powers) == 1:
                rising[indices[0]] = ca.fmax(coefficient, 0)
                falling[indices[0]] = ca.fmax((-1) ** k * coefficient, 0)
                continue
            size = ca.fabs(coefficient) * (1 if scales is None else math.prod(scales[j] for j in indices))
            for j, power in powers.items():
                cross[j] = cross[j] + (size if scales is None else size * (power / k))
        if scales is not None:
            cross = [total / scales[j] ** k for j, total in enumerate(cross)]
        coefficients += [own + shared for side in (rising, falling) for own, shared in zip(side, cross, strict=True)]
    return ca.vertcat(ca.SX(0, 1), *coefficients)

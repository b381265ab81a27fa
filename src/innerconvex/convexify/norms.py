"""Keeps a norm as a cone and approximates its argument: |F(x + d)| <= |F + J d| + remainder."""

from __future__ import annotations

import casadi as ca

from innerconvex.convexify.base import Piece
from innerconvex.convexify.derivatives import jacobian
from innerconvex.structure.shapes import Shape


def norm_piece(shape: Shape, scales: ca.SX, bounded: bool) -> Piece:
    """Return the cone's piece, whose `series` holds two coefficients of each d_j^2.

    The first gives the remainder. The second is multiplied by the regularisation's weight.
    """
    count = shape.inputs.numel()
    if shape.degree <= 1:
        return Piece(shape.outputs, "norm, kept exactly as a cone", proven=True, series=ca.SX(2 * count, 1))
    if not bounded:
        description = "norm as a cone, argument linearised"
        return Piece(shape.outputs, description, proven=False, series=ca.SX(2 * count, 1), adaptive=False)
    # Entry (j, l) of each output's Hessian is charged to d_j^2, in proportion to the inputs' sizes.
    second = jacobian(shape, ca.vec(jacobian(shape, shape.outputs)))
    outputs = shape.outputs.numel()
    weighted = [ca.mtimes(second[j * outputs : (j + 1) * outputs, :], ca.diag(scales)) for j in range(count)]
    coefficients = [ca.norm_fro(block) / (2 * scales[j]) if block.nnz() else 0 for j, block in enumerate(weighted)]
    coefficients += [1 / scales[j] ** 2 if block.nnz() else 0 for j, block in enumerate(weighted)]
    description = "norm as a cone, argument linearised with a quadratic remainder"
    return Piece(shape.outputs, description, proven=False, series=ca.SX(ca.vertcat(*coefficients)))

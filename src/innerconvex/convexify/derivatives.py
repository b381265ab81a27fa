"""Derivatives of a shape, taken so that a NaN in a branch not taken stays there."""

from __future__ import annotations

import casadi as ca

from innerconvex.structure.shapes import Shape


def jacobian(shape: Shape, expression: ca.SX) -> ca.SX:
    # Reverse mode multiplies the dead branch's derivative by zero, and 0 * NaN is NaN.
    return ca.jacobian(expression, shape.inputs, {"allow_reverse": not shape.has_branches})


def hessian(shape: Shape, expression: ca.SX) -> ca.SX:
    if shape.has_branches:
        return jacobian(shape, jacobian(shape, expression).T)
    return ca.hessian(expression, shape.inputs)[0]

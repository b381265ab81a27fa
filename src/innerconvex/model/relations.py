"""Reads constraints written with <=, >= and == as rows between bounds."""

from __future__ import annotations

import math

import casadi as ca

from innerconvex.common.errors import ModelError


def rows_of(relation: ca.SX, variables: ca.SX, name: str) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Return (rows, lower, upper). A side without variables becomes the bound, as in CasADi's Opti."""
    entries = ca.vec(relation).nonzeros()
    if not entries:
        return ca.SX(0, 1), ca.SX(0, 1), ca.SX(0, 1)
    operations = [entry.op() for entry in entries]
    sides: list[ca.SX] = []
    for index, (entry, operation) in enumerate(zip(entries, operations, strict=True)):
        if operation in (ca.OP_LE, ca.OP_EQ):
            sides += [entry.dep(0), entry.dep(1)]
        elif entry.is_one():  # CasADi has already decided it, as for x**2 >= 0
            sides += [ca.SX(0), ca.SX(math.inf)]
        elif entry.is_zero():
            raise ModelError(f"constraint {name!r} is never true, at index {index}")
        elif operation == ca.OP_LT:
            raise ModelError(f"constraint {name!r} is a strict inequality; write it with <= or >=")
        else:
            raise ModelError(
                f"constraint {name!r} is no comparison; write it with <=, >= or ==, or give lower or upper"
            )
    varies = ca.which_depends(ca.vertcat(*sides), variables, 1, True) if variables.numel() else [False] * len(sides)
    rows = []
    for index, operation in enumerate(operations):
        left, right = sides[2 * index : 2 * index + 2]
        left_varies, right_varies = varies[2 * index : 2 * index + 2]
        if right_varies and not left_varies:
            rows.append((right, left, left if operation == ca.OP_EQ else math.inf))
        else:
            row, bound = (left - right, 0.0) if right_varies else (left, right)
            rows.append((row, bound if operation == ca.OP_EQ else -math.inf, bound))
    values, lower, upper = (ca.SX(ca.vertcat(*column)) for column in zip(*rows, strict=True))
    return values, lower, upper

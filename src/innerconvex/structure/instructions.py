"""Reads the instruction list of an SX function."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca

from innerconvex.structure.graph import instructions


class Instructions(NamedTuple):
    """Operands are the numbers of the instructions that yield them, or -1."""

    operation: list[int]
    left: list[int]
    right: list[int]
    detail: list[float]  # a constant, or which entry of the inputs or outputs


def numbered_instructions(function: ca.Function) -> Instructions:
    held = [0] * function.sz_w()
    code = Instructions([], [], [], [])
    for number, (operation, source, target) in enumerate(instructions(function)):
        operands = [] if operation in (ca.OP_INPUT, ca.OP_CONST) else [held[index] for index in source]
        code.operation.append(operation)
        code.left.append(operands[0] if operands else -1)
        code.right.append(operands[1] if len(operands) > 1 else -1)
        code.detail.append(
            target[1]
            if operation == ca.OP_OUTPUT
            else source[1]
            if operation == ca.OP_INPUT
            else function.instruction_constant(number)
            if operation == ca.OP_CONST
            else 0
        )
        if operation != ca.OP_OUTPUT:
            held[target[0]] = number
    return code

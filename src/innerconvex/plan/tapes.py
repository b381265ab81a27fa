"""Three instruction tapes for each group: its tangent, its series, and its weighted Hessian."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.convexify.derivatives import hessian
from innerconvex.convexify.groups import Group
from innerconvex.plan.fusion import Step, fused, scheduled
from innerconvex.plan.operations import LOAD, STORE, SUMS
from innerconvex.structure.shapes import Shape

_MOST_LANES = 64  # in one pass, which keeps the registers in cache


def _tangent(shape: Shape, expression: ca.SX) -> tuple[ca.SX, list[int]]:
    """Return the values and slopes, one sweep after another so that few registers are live, and their slots."""
    outputs, inputs = expression.numel(), shape.inputs.numel()
    is_forward = shape.has_branches or inputs < outputs
    slopes = ca.jacobian(expression, shape.inputs, {"allow_reverse" if is_forward else "allow_forward": False})
    slopes = slopes if is_forward else slopes.T
    first, second = (np.array(indices, dtype=int) for indices in slopes.sparsity().get_triplet())
    slots = outputs + (first * inputs + second if is_forward else second * inputs + first)
    return ca.vertcat(expression, ca.vec(slopes)), [*expression.sparsity().row(), *slots.tolist()]


class Tapes:
    """Collects instructions in the layout of `runtime/c/model/tape.c`."""

    def __init__(self) -> None:
        self.code: list[int] = []
        self.sums: list[int] = []
        self.literals: dict[float, int] = {}

    def add(self, group: Group) -> list[int]:
        """Return where each of the three tapes starts, where the last ends, the registers needed, and their length."""
        shape, expression = group.shape, group.piece.expression
        weights = ca.SX.sym("weight", expression.numel())
        inputs = ca.vertcat(shape.inputs, shape.constants, group.scales, weights)
        triangle = ca.tril(hessian(shape, ca.dot(weights, expression)))
        rows, columns = (np.array(indices, dtype=int) for indices in triangle.sparsity().get_triplet())
        passes = -(-len(group.inputs) // _MOST_LANES)
        lanes = -(-len(group.inputs) // (4 * passes)) * 4
        marks, registers = [len(self.code) // 4], 0
        for outputs, slots in (
            _tangent(shape, expression),
            (group.piece.series, group.piece.series.sparsity().row()),
            (triangle, (rows * (rows + 1) // 2 + columns).tolist()),
        ):
            registers = max(registers, self._append(fused(ca.Function("tape", [inputs], [outputs]), slots), lanes))
            marks.append(len(self.code) // 4)
        return [*marks, registers, lanes]

    def _append(self, steps: Sequence[Step], lanes: int) -> int:
        order = scheduled(steps)
        last_use = {operand: number for number in order for operand in steps[number][1]}
        register = [0] * len(steps)
        free: list[int] = []
        used, previous, code, literals = 0, -1, self.code, self.literals
        for number in order:
            operation, operands, factor, slot = steps[number]
            sources = [register[operand] for operand in operands]
            free += {register[operand] for operand in operands if last_use[operand] == number}
            literal = literals.setdefault(factor, len(literals))
            if operation == STORE:
                code += (STORE, slot, sources[0], literal)
            else:
                if not free:
                    free.append(used * lanes)
                    used += 1
                target = register[number] = free.pop()
                if operation >= SUMS:
                    if operation != previous:
                        code += (operation, 0, len(self.sums), 0)
                    code[-3] += 1
                    self.sums += (target, literal, *sources)
                elif sources:
                    code += (operation, target, sources[0], sources[-1])
                else:
                    code += (operation, target, slot if operation == LOAD else literal, 0)
            previous = operation
        return used

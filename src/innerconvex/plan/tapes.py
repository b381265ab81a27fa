"""Three instruction tapes for each group: its tangent, its series, and its weighted Hessian."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.convexify.derivatives import hessian
from innerconvex.convexify.groups import Group
from innerconvex.plan.fusion import fused
from innerconvex.plan.operations import LITERAL, LOAD, PRODUCTS, STORE
from innerconvex.structure.shapes import Shape

_LONGEST_SIMPLIFIED = 20_000  # instructions; merging common subexpressions takes longer than it saves past this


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
    """Collects instructions of four integers: operation, target, left and right."""

    def __init__(self) -> None:
        self.code: list[int] = []
        self.products: list[int] = []
        self.literals: dict[float, int] = {}

    def add(self, group: Group) -> list[int]:
        """Return where each of the three tapes starts, where the last ends, and the registers needed."""
        shape, expression = group.shape, group.piece.expression
        weights = ca.SX.sym("weight", expression.numel())
        inputs = ca.vertcat(shape.inputs, shape.constants, group.scales, weights)
        tangent, tangent_slots = _tangent(shape, expression)
        triangle = ca.tril(hessian(shape, ca.dot(weights, expression)))
        rows, columns = (np.array(indices, dtype=int) for indices in triangle.sparsity().get_triplet())
        marks, registers = [len(self.code) // 4], 0
        for outputs, slots in (
            (tangent, tangent_slots),
            (group.piece.series, group.piece.series.sparsity().row()),
            (triangle, (rows * (rows + 1) // 2 + columns).tolist()),
        ):
            registers = max(registers, self._append(inputs, outputs, slots))
            marks.append(len(self.code) // 4)
        return [*marks, registers]

    def _append(self, inputs: ca.SX, outputs: ca.SX, slots: Sequence[int]) -> int:
        function = ca.Function("tape", [inputs], [outputs])
        if function.n_instructions() <= _LONGEST_SIMPLIFIED:
            function = ca.Function("tape", [inputs], [outputs], {"cse": True})
        steps = fused(function, slots)
        last_use = {value: number for number, step in enumerate(steps) for value in step.operands}
        register: dict[int, int] = {}
        free: list[int] = []
        used, is_in_run = 0, False
        for number, (operation, value, operands, detail) in enumerate(steps):
            sources = [register[operand] for operand in operands]
            free += {register[operand] for operand in operands if last_use[operand] == number}
            if operation != STORE:
                target = register[value] = free.pop() if free else used
                used = max(used, target + 1)
            if operation == PRODUCTS:
                if not is_in_run:
                    self.code += (PRODUCTS, 0, len(self.products) // 5, 0)
                self.code[-3] += 1
                self.products += (2 * target + (detail < 0), *sources)
            elif operation == STORE:
                self.code += (STORE, int(detail), sources[0], 0)
            elif operation == LOAD:
                self.code += (LOAD, target, int(detail), 0)
            elif operation == LITERAL:
                self.code += (LITERAL, target, self.literals.setdefault(detail, len(self.literals)), 0)
            else:
                self.code += (operation, target, sources[0], sources[-1])
            is_in_run = operation == PRODUCTS
        return used

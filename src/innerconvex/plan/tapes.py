"""Three instruction tapes for each group: its tangent, its series, and its weighted Hessian."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.convexify.derivatives import hessian, jacobian
from innerconvex.convexify.groups import Group
from innerconvex.plan.operations import LITERAL, LOAD, STORE, code_of
from innerconvex.structure.graph import instructions

_LONGEST_SIMPLIFIED = 20_000  # instructions; merging common subexpressions takes longer than it saves past this


class Tapes:
    """Collects instructions of four integers: operation, target, left and right."""

    def __init__(self) -> None:
        self.code: list[int] = []
        self.literals: dict[float, int] = {}

    def add(self, group: Group) -> list[int]:
        """Return where each of the three tapes starts, where the last ends, and the registers needed."""
        shape, expression = group.shape, group.piece.expression
        weights = ca.SX.sym("weight", expression.numel())
        inputs = ca.vertcat(shape.inputs, shape.constants, group.scales, weights)
        tangent = ca.vertcat(expression, ca.vec(jacobian(shape, expression).T))
        triangle = ca.tril(hessian(shape, ca.dot(weights, expression)))
        rows, columns = (np.array(indices, dtype=int) for indices in triangle.sparsity().get_triplet())
        marks, registers = [len(self.code) // 4], 0
        for outputs, slots in (
            (tangent, tangent.sparsity().row()),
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
        for k, (operation, source, target) in enumerate(instructions(function)):
            if operation == ca.OP_INPUT:
                self.code += (LOAD, target[0], source[1], 0)
            elif operation == ca.OP_OUTPUT:
                self.code += (STORE, slots[target[1]], source[0], 0)
            elif operation == ca.OP_CONST:
                literal = self.literals.setdefault(function.instruction_constant(k), len(self.literals))
                self.code += (LITERAL, target[0], literal, 0)
            else:
                self.code += (code_of(operation), target[0], source[0], source[-1])
        return int(function.sz_w())

"""Refuses operations that jump, since no convex bound can match their value and slope."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.structure.graph import AFFINE, Graph

_JUMPS = {
    ca.OP_FLOOR: "floor",
    ca.OP_CEIL: "ceil",
    ca.OP_FMOD: "fmod",
    ca.OP_REMAINDER: "remainder",
    ca.OP_SIGN: "sign",
    ca.OP_COPYSIGN: "copysign",
}
_LOGIC = {
    ca.OP_LT: "<",
    ca.OP_LE: "<=",
    ca.OP_EQ: "==",
    ca.OP_NE: "!=",
    ca.OP_NOT: "logic_not",
    ca.OP_AND: "logic_and",
    ca.OP_OR: "logic_or",
}


def require_continuous(graph: Graph, roots: Sequence[int], name_of: Callable[[int], str]) -> None:
    """Raise if a root jumps as the unknowns move or holds a NaN. Conditions of `if_else` may jump."""
    if {*_JUMPS, *_LOGIC}.isdisjoint(graph.operation) and not any(map(math.isnan, graph.number.values())):
        return
    fault: dict[int, str] = {}
    for node, operation in enumerate(graph.operation):
        if operation < 0:
            if math.isnan(graph.number.get(node, 0.0)):
                fault[node] = "holds a NaN constant"
        elif graph.kind[node] >= AFFINE and operation in _JUMPS:
            fault[node] = (
                f"applies {_JUMPS[operation]} to a variable, which is discontinuous; "
                "use a continuous form, such as fabs, fmin, fmax or tanh"
            )
        elif graph.kind[node] >= AFFINE and operation in _LOGIC:
            fault[node] = (
                f"uses the comparison '{_LOGIC[operation]}' as a number, which is discontinuous; "
                "use fmin, fmax, or an if_else whose branches meet"
            )
        elif graph.left[node] in fault or graph.right[node] in fault:
            operands = graph.operands(node)
            for operand in operands[1:] if operation == ca.OP_IF_ELSE_ZERO else operands:
                if operand in fault:
                    fault[node] = fault[operand]
    for index, root in enumerate(roots):
        if root in fault:
            raise ModelError(f"{name_of(index)} {fault[root]}")

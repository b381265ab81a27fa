"""Finds the operations that may jump, and refuses NaN constants."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.structure.graph import AFFINE, FREEZE, Graph, longest_paths

_JUMPS = {
    "floor": [ca.OP_FLOOR],
    "ceil": [ca.OP_CEIL],
    "fmod": [ca.OP_FMOD],
    "remainder": [ca.OP_REMAINDER],
    "sign": [ca.OP_SIGN],
    "copysign": [ca.OP_COPYSIGN],
    "a comparison": [ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR],
}


def find_jumps(graph: Graph, roots: Sequence[int], name_of: Callable[[int], str]) -> dict[str, list[int]]:
    """Return the indices of the roots that hold each kind of jump. The condition of an `if_else` does not count."""
    operation, left, right, kind = graph.columns()[:4]
    left = np.where((operation < 0) | (operation == ca.OP_IF_ELSE_ZERO) | (operation == FREEZE), -1, left)

    def holders(is_marked: np.ndarray, stops: Sequence[int] = ()) -> list[int]:
        if not is_marked.any():
            return []
        operands = (np.where(np.isin(operation, stops), -1, operand) for operand in (left, right))
        return np.flatnonzero(longest_paths(next(operands), next(operands), is_marked)[list(roots)]).tolist()

    is_nan = np.zeros(len(operation), dtype=bool)
    if any(map(math.isnan, graph.number.values())):
        is_nan[[node for node, value in graph.number.items() if math.isnan(value)]] = True
    # In a branch, NaN marks the edge of a domain.
    if faulty := holders(is_nan, [ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX]):
        raise ModelError(f"{name_of(faulty[0])} holds a NaN constant")
    present = np.bincount(operation[(kind >= AFFINE) & (operation >= 0)], minlength=256) > 0
    kinds = {name: codes for name, codes in _JUMPS.items() if present[codes].any()}
    return {
        name: found for name, codes in kinds.items() if (found := holders(np.isin(operation, codes) & (kind >= AFFINE)))
    }

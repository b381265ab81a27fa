"""The runtime's operation codes, in the order of `runtime/c/model/operations.h`."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.structure import graph
from innerconvex.structure.graph import CURVED_RESULT, FLAT_RESULT, FREEZE, WHOLE, Nodes

NAMES = """ADD SUB MUL DIV NEG SQ TWICE INV SQRT FABS FMIN FMAX LT LE EQ NE NOT AND OR IF_ELSE_ZERO SIGN
EXP LOG POW SIN COS TAN ASIN ACOS ATAN ATAN2 SINH COSH TANH ASINH ACOSH ATANH ERF ERFINV LOG1P EXPM1 HYPOT
FLOOR CEIL FMOD REMAINDER COPYSIGN""".split()
LOAD, STORE, LITERAL, SPREAD, SEED, COLLECT, SUMS = range(
    len(NAMES), len(NAMES) + 7
)  # of tapes, with three kinds of sum
LOCATE, FETCH, FIT, CALL = range(SUMS + 3, SUMS + 7)  # of the program

_CODES = {getattr(ca, f"OP_{name}"): code for code, name in enumerate(NAMES)}
_CODES |= {graph.LOCATE: LOCATE, graph.CELL: LOCATE, graph.FETCH: FETCH, graph.LIST: FIT, graph.CALL: CALL}


def code_of(operation: int) -> int:
    if operation not in _CODES:
        name = next((name for name in dir(ca) if name.startswith("OP_") and getattr(ca, name) == operation), operation)
        raise ModelError(f"the model uses the CasADi operation {name}, which is not supported")
    return _CODES[operation]


def codes_of(operations: Nodes) -> Nodes:
    table = np.zeros(256, dtype=np.int32)
    present = np.flatnonzero(np.bincount(operations))
    table[present] = list(map(code_of, present.tolist()))
    return table[operations]


def sources_of(operation: Nodes, left: Nodes, right: Nodes) -> Nodes:
    """Return the node that holds each node's value. Some operations only pass on an operand."""
    source = np.arange(len(operation), dtype=np.int32)
    passing = np.flatnonzero(np.isin(operation, [WHOLE, FREEZE, CURVED_RESULT, FLAT_RESULT]))
    source[passing] = np.where(np.isin(operation[passing], [WHOLE, FREEZE]), left[passing], right[passing])
    while (source[source[passing]] != source[passing]).any():
        source[passing] = source[source[passing]]
    return source

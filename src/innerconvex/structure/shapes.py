"""Finds the elements that differ only in inputs and constants, so that they can share one tape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.structure.elements import FEW_UNKNOWNS
from innerconvex.structure.graph import AFFINE, CURVED_RESULT, FLAT_RESULT, NONLINEAR, PAIR, UNKNOWN, Graph
from innerconvex.structure.kinks import Kinks
from innerconvex.structure.opaque import local_model, model_entries

_INPUT, _CONSTANT, _EXPONENT, _NORM, _OUTPUT = -1, -2, -3, -4, -5  # the steps of `native/shapes.c`
# Added under the root of a norm. It makes the derivatives of terms like |v| v finite at rest,
# and is large enough that a sixth derivative does not overflow.
_NORM_FLOOR = 1e-40
_ANY_NUMBER = 2**30


class Instance(NamedTuple):
    outline: bytes  # steps of three integers: an operation, and the steps of its operands
    inputs: list[int]  # affine nodes
    constants: list[int]


@dataclass(frozen=True)
class Shape:
    """What a group of instances has in common, as CasADi expressions."""

    inputs: ca.SX
    constants: ca.SX  # those that vary between instances or depend on parameters
    outputs: ca.SX
    degree: float  # infinite unless a polynomial
    operations: int
    has_branches: bool  # of which one that is not taken may be NaN
    is_local: bool = False  # its constants follow the point, as a table's do


def instance_of(graph: Graph, kinks: Kinks, outputs: list[int]) -> Instance:
    """Describe the outputs as a function of affine forms, or of the unknowns if they are fewer."""
    supports = [graph.support[output] for output in outputs]
    most = _ANY_NUMBER if None in supports else len(frozenset[int]().union(*filter(None, supports)))
    if traced := graph.trace(outputs, NONLINEAR, most, kinks.norm):
        forms = traced[1]
        if all(graph.operation[form] == UNKNOWN for form in forms):
            return Instance._make(traced)
        unknowns = len(frozenset().union(*map(graph.unknowns_of, forms))) if most == _ANY_NUMBER else most
        if unknowns > len(forms) or unknowns == len(forms) > FEW_UNKNOWNS:
            return Instance._make(traced)
    traced = graph.trace(outputs, AFFINE, _ANY_NUMBER, kinks.norm)
    assert traced is not None
    return Instance._make(traced)


def square_instances(graph: Graph, kinks: Kinks, outputs: Sequence[int]) -> list[Instance]:
    """Describe each weight * form^2 as a function of its form."""
    traced, left, right = graph.trace([outputs[0]], NONLINEAR, 1, kinks.norm), graph.left, graph.right
    assert traced is not None
    return [Instance(traced[0], [left[right[output]]], [left[output]]) for output in outputs]


def shape_of(graph: Graph, instances: Sequence[Instance]) -> tuple[Shape, list[list[int]]]:
    """Return the shape of instances with one outline, and for each varying constant its nodes."""
    steps = np.frombuffer(instances[0].outline, dtype=np.int32).reshape(-1, 3).tolist()
    outputs = [left for operation, left, _ in steps if operation == _OUTPUT]
    slots, constants = list(zip(*(instance.constants for instance in instances), strict=True)), _Constants(graph)
    inputs = ca.SX.sym("input", len(instances[0].inputs))
    entries, operations = ca.vertsplit(inputs), len(steps) - len(outputs)
    values: list[ca.SX] = []
    degrees: list[float] = []
    for operation, left, right in steps:
        if operation == _INPUT:
            value, degree = entries[left], 1.0
        elif operation == _CONSTANT:
            value, degree = constants.of(slots[left]), 0
        elif operation in (_OUTPUT, PAIR):
            value, degree = values[left], 0
        elif operation == _EXPONENT:
            exponent = graph.number[right]
            value, degree = (
                values[left] ** exponent,
                degrees[left] * exponent if exponent > 0 and exponent % 1 == 0 else math.inf,
            )
        elif operation in (CURVED_RESULT, FLAT_RESULT):
            arguments = [values[step] for step in _chained(steps, left)]
            model = [
                model_entries(graph, node, len(arguments), operation == CURVED_RESULT)
                for node in slots[steps[right][1]]
            ]
            symbols = ca.vertcat(*map(constants.of, zip(*model, strict=True)))
            value, degree = local_model(ca.vertcat(*arguments), values[right], symbols), math.inf
            operations += 4 * symbols.numel()
        else:
            value = _differentiable(operation, values[left], values[right])
            degree = _degree(operation, degrees[left], degrees[right])
        values.append(value)
        degrees.append(degree)
    may_be_nan = any(
        operation not in _DEFINED_EVERYWHERE and not (operation == ca.OP_DIV and steps[right][0] == _CONSTANT)
        for operation, _, right in steps
    )
    shape = Shape(
        inputs,
        ca.vertcat(ca.SX(0, 1), *constants.symbols),
        ca.vertcat(*(values[step] for step in outputs)),
        max(degrees[step] for step in outputs),
        operations,
        may_be_nan and any(step[0] in (ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX) for step in steps),
        any(graph.kind[node] >= AFFINE for nodes in constants.varying for node in nodes),
    )
    return (replace(shape, degree=math.inf) if shape.is_local else shape), constants.varying


class _Constants:
    """A constant is a number if it is the same in all instances, and otherwise a symbol."""

    def __init__(self, graph: Graph) -> None:
        self.symbols: list[ca.SX] = []
        self.varying: list[list[int]] = []
        self._number = graph.number
        self._known: dict[tuple[int, ...], ca.SX] = {}

    def of(self, nodes: tuple[int, ...]) -> ca.SX:
        if nodes in self._known:
            return self._known[nodes]
        if nodes[0] in self._number and len(set(nodes)) == 1:
            return self._known.setdefault(nodes, ca.SX(self._number[nodes[0]]))
        self.varying.append(list(nodes))
        self.symbols.append(ca.SX.sym("constant"))
        return self._known.setdefault(nodes, self.symbols[-1])


def _chained(steps: list[list[int]], step: int) -> list[int]:
    members = []
    while steps[step][0] == PAIR:
        _, step, member = steps[step]
        members.append(member)
    return members[::-1]


_DEFINED_EVERYWHERE = frozenset({_INPUT, _CONSTANT, _OUTPUT}).union(
    getattr(ca, f"OP_{name}")
    for name in "ADD SUB MUL NEG SQ TWICE SIN COS TANH ATAN FABS FMIN FMAX LT LE NOT IF_ELSE_ZERO".split()
)
_UNARY = frozenset(
    getattr(ca, f"OP_{name}")
    for name in """NEG EXP LOG SQRT SQ TWICE SIN COS TAN ASIN ACOS ATAN NOT FLOOR CEIL SIGN ERF INV SINH COSH TANH
    ASINH ACOSH ATANH ERFINV LOG1P EXPM1""".split()
)


def _differentiable(operation: int, left: ca.SX, right: ca.SX) -> ca.SX:
    """Apply the operation in a form whose derivative at a kink is that of one branch."""
    if operation == _NORM:
        return ca.sqrt(left + _NORM_FLOOR)
    if operation == ca.OP_HYPOT:
        return ca.sqrt(left**2 + right**2 + _NORM_FLOOR)
    if operation == ca.OP_FABS:
        return left * (1 - 2 * (left < 0))
    if operation == ca.OP_COPYSIGN:
        return left * (1 - 2 * (left < 0)) * (1 - 2 * (right < 0))
    if operation == ca.OP_FMAX:
        return ca.if_else(left <= right, right, left)
    if operation == ca.OP_FMIN:
        return ca.if_else(right <= left, right, left)
    return ca.SX.unary(operation, left) if operation in _UNARY else ca.SX.binary(operation, left, right)


def _degree(operation: int, left: float, right: float) -> float:
    if operation in (ca.OP_ADD, ca.OP_SUB):
        return max(left, right)
    if operation in (ca.OP_NEG, ca.OP_TWICE) or (operation == ca.OP_DIV and right == 0):
        return left
    if operation == ca.OP_MUL:
        return left + right
    return 2 * left if operation == ca.OP_SQ else math.inf

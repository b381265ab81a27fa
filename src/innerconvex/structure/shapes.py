"""Finds the elements that differ only in inputs and constants, so that they can share one tape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from innerconvex.structure.elements import FEW_UNKNOWNS
from innerconvex.structure.graph import AFFINE, NONLINEAR, UNKNOWN, Graph
from innerconvex.structure.kinks import Kinks

_INPUT, _CONSTANT, _EXPONENT, _NORM = -1, -2, -3, -4
# Added under the root of a norm. It makes the derivatives of terms like |v| v finite at rest,
# and is large enough that a sixth derivative does not overflow.
_NORM_FLOOR = 1e-40

_POWERS = frozenset({ca.OP_POW, ca.OP_CONSTPOW})
_ROOTS = _POWERS | {ca.OP_SQRT}

Step = tuple[int, int, int]


class Outline(NamedTuple):
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    exponents: tuple[float, ...]


class Instance(NamedTuple):
    outline: Outline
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
    has_branches: bool


def instance_of(graph: Graph, kinks: Kinks, outputs: Sequence[int]) -> Instance:
    """Describe the outputs as a function of affine forms, or of the unknowns if they are fewer."""
    supports = [graph.support[output] or frozenset() for output in outputs]
    is_wide = any(graph.support[output] is None for output in outputs)
    by_forms = _trace(graph, kinks, outputs, NONLINEAR, math.inf if is_wide else len(frozenset().union(*supports)))
    if by_forms is not None:
        if all(graph.operation[form] == UNKNOWN for form in by_forms.inputs):
            return by_forms
        unknowns = len(frozenset().union(*map(graph.unknowns_of, by_forms.inputs)))
        if unknowns > len(by_forms.inputs) or unknowns == len(by_forms.inputs) > FEW_UNKNOWNS:
            return by_forms
    by_unknowns = _trace(graph, kinks, outputs, AFFINE, math.inf)
    assert by_unknowns is not None
    return by_unknowns


def _trace(
    graph: Graph, kinks: Kinks, outputs: Sequence[int], least_opened: int, most_inputs: float
) -> Instance | None:
    """Open the nodes of this kind and above. Give up once there are too many inputs."""
    steps: list[Step] = []
    inputs: list[int] = []
    constants: list[int] = []
    exponents: list[float] = []
    step_of: dict[int, int] = {-1: -1}

    def use(node: int) -> int:
        # Each use of a constant gets its own slot, so that equal values by chance change no shape.
        if node < 0 or graph.kind[node] >= AFFINE:
            return step_of[node]
        steps.append((_CONSTANT, len(constants), -1))
        constants.append(node)
        return len(steps) - 1

    operations, lefts, rights, kinds = graph.operation, graph.left, graph.right, graph.kind
    stack = [output for output in reversed(outputs) if kinds[output] >= AFFINE]
    while stack:
        node = stack[-1]
        operation, left, right = operations[node], lefts[node], rights[node]
        if node in step_of:
            stack.pop()
            continue
        if operation == UNKNOWN or kinds[node] < least_opened:
            step = (_INPUT, len(inputs), -1)
            inputs.append(node)
            if len(inputs) > most_inputs:
                return None
        elif left not in step_of and kinds[left] >= AFFINE:
            stack.append(left)
            continue
        elif right not in step_of and kinds[right] >= AFFINE:
            stack.append(right)
            continue
        elif operation in _ROOTS and kinks.norm(node):
            step = (_NORM, use(left), -1)
        elif operation in _POWERS and right in graph.number:
            step = (_EXPONENT, use(left), len(exponents))
            exponents.append(graph.number[right])
        else:
            step = (
                operation,
                step_of[left] if left in step_of else use(left),
                step_of[right] if right in step_of else use(right),
            )
        step_of[stack.pop()] = len(steps)
        steps.append(step)
    results = tuple(use(output) for output in outputs)
    return Instance(Outline(tuple(steps), results, tuple(exponents)), inputs, constants)


def shape_of(graph: Graph, instances: Sequence[Instance]) -> tuple[Shape, list[list[int]]]:
    """Return the shape of instances with one outline, and for each varying constant its nodes."""
    outline = instances[0].outline
    slots = [list(nodes) for nodes in zip(*(instance.constants for instance in instances), strict=True)]
    varying: dict[tuple[int, ...], ca.SX] = {}
    constants = []
    for nodes in slots:
        if nodes[0] in graph.number and len(set(nodes)) == 1:
            constants.append(ca.SX(graph.number[nodes[0]]))
        else:
            constants.append(varying.setdefault(tuple(nodes), ca.SX.sym("constant")))
    inputs = ca.SX.sym("input", len(instances[0].inputs))
    symbols = ca.vertsplit(inputs)
    values: list[ca.SX] = []
    degrees: list[float] = []
    for operation, left, right in outline.steps:
        if operation in (_INPUT, _CONSTANT):
            values.append(symbols[left] if operation == _INPUT else constants[left])
            degrees.append(1 if operation == _INPUT else 0)
        elif operation == _EXPONENT:
            exponent = outline.exponents[right]
            values.append(values[left] ** exponent)
            degrees.append(degrees[left] * exponent if exponent > 0 and exponent % 1 == 0 else math.inf)
        else:
            values.append(_differentiable(operation, values[left], values[right]))
            degrees.append(_degree(operation, degrees[left], degrees[right]))
    shape = Shape(
        inputs,
        ca.vertcat(ca.SX(0, 1), *varying.values()),
        ca.vertcat(*(values[step] for step in outline.outputs)),
        max(degrees[step] for step in outline.outputs),
        len(outline.steps),
        any(step[0] in (ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX) for step in outline.steps),
    )
    return shape, [list(nodes) for nodes in varying]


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

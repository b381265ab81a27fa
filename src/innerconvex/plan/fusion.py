"""Rewrites a function's arithmetic as sums of two products. Only a repeated division rounds otherwise than before."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from innerconvex.plan.operations import LITERAL, LOAD, PRODUCTS, STORE, code_of
from innerconvex.structure.graph import instructions

_ZERO, _ONE, _TWO = range(-3, 0)  # values that the rewriting adds
_LITERALS = {_ZERO: 0.0, _ONE: 1.0, _TWO: 2.0}
_BATCH = 16
_SIGNS = {ca.OP_ADD: 1, ca.OP_SUB: -1}
_PRODUCTS = frozenset({ca.OP_MUL, ca.OP_SQ, ca.OP_TWICE})


class Step(NamedTuple):
    operation: int
    value: int  # that it yields
    operands: tuple[int, ...]
    detail: float  # the slot of a load or store, a literal, or the sign between two products


def fused(function: ca.Function, slots: Sequence[int]) -> list[Step]:
    """`slots` holds the place of each entry of the function's one output."""
    plain, uses = _plain_steps(function, slots)
    steps: list[Step] = []
    made: set[int] = set()
    divisions = Counter(step.operands[1] for step in plain if step.operation == ca.OP_DIV)
    inverses: dict[int, int] = {}
    terms: dict[int, tuple[int, int, int]] = {}  # values that are only known as a sign and two factors

    def emit(value: int, first: tuple[int, int], sign: int, second: tuple[int, int]) -> None:
        for operand in (*first, *second):
            if operand < 0 and operand not in made:
                made.add(operand)
                steps.append(Step(LITERAL, operand, (), _LITERALS[operand]))
        steps.append(Step(PRODUCTS, value, (*first, *second), sign))

    def formed(value: int) -> int:
        """Return a value that equals this one and lies in a register."""
        if value not in terms:
            return value
        sign, *factors = terms.pop(value)
        emit(value, (_ZERO, _ZERO), sign, (factors[0], factors[1]))
        return value

    def factor(value: int) -> tuple[int, int]:
        if value in terms and terms[value][2] == _ONE:
            return terms[value][0], terms[value][1]
        return 1, formed(value)

    for step in plain:
        operation, value, operands, detail = step
        if operation in _SIGNS:
            (first, a, b), (second, c, d) = (terms.get(operand) or (1, operand, _ONE) for operand in operands)
            second *= _SIGNS[operation]
            if first > 0 or second > 0:
                emit(value, *(((a, b), second, (c, d)) if first > 0 else ((c, d), first, (a, b))))
            else:
                emit(value + len(plain), (a, b), 1, (c, d))
                terms[value] = (-1, value + len(plain), _ONE)
        elif operation in _PRODUCTS:
            (first, a), (second, b) = factor(operands[0]), (1, _TWO) if operation == ca.OP_TWICE else factor(operands[-1])
            terms[value] = (first * second, a, b)
            if uses[value] > 1:
                formed(value)
        elif operation == ca.OP_DIV and divisions[operands[1]] > 2:
            (sign, a), divisor = factor(operands[0]), operands[1]
            if divisor not in inverses:
                inverses[divisor] = value + len(plain)
                steps.append(Step(code_of(ca.OP_INV), inverses[divisor], (formed(divisor),), 0))
            terms[value] = (sign, a, inverses[divisor])
            if uses[value] > 1:
                formed(value)
        elif operation == ca.OP_NEG:
            sign, a, b = terms.get(operands[0]) or (1, operands[0], _ONE)
            terms[value] = (-sign, a, b)
        else:
            for operand in operands:
                formed(operand)
            own = {ca.OP_INPUT: LOAD, ca.OP_OUTPUT: STORE, ca.OP_CONST: LITERAL}.get(operation) or code_of(operation)
            steps.append(Step(own, value, operands, detail))
    return _batched(steps)


def _batched(steps: list[Step]) -> list[Step]:
    """Move loads and literals forwards and stores back, in small batches, which leaves longer runs of products."""
    sources = [step for step in steps if step.operation in (LOAD, LITERAL)]
    batched: list[Step] = []
    stores: list[Step] = []
    count = 0
    for step in steps:
        if step.operation in (LOAD, LITERAL):
            if count % _BATCH == 0:
                batched += sorted(sources[count : count + _BATCH])
            count += 1
        elif step.operation != STORE:
            batched.append(step)
        else:
            stores.append(step)
            if len(stores) == _BATCH:
                batched += stores
                stores = []
    return batched + stores


def _plain_steps(function: ca.Function, slots: Sequence[int]) -> tuple[list[Step], list[int]]:
    """Return CasADi's instructions with each value numbered by the one that yields it, and how often each is used."""
    held, uses = [0] * function.sz_w(), [0] * function.n_instructions()
    steps = []
    for number, (operation, source, target) in enumerate(instructions(function)):
        operands = () if operation in (ca.OP_INPUT, ca.OP_CONST) else tuple([held[index] for index in source])
        for operand in operands:
            uses[operand] += 1
        if operation == ca.OP_OUTPUT:
            steps.append(Step(operation, number, operands, slots[target[1]]))
            continue
        held[target[0]] = number
        detail = 0 if operands else source[1] if operation == ca.OP_INPUT else function.instruction_constant(number)
        steps.append(Step(operation, number, operands, detail))
    return steps, uses

"""Rewrites a derivative's arithmetic as three kinds of sum, in long runs of one kind.

    x + k y        x + k a b        a b + k c d

Constant factors are carried along until they meet in a k, so the rounding may differ from CasADi's in the last bits.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.plan.operations import LITERAL, LOAD, STORE, SUMS, code_of
from innerconvex.structure.instructions import instruction_table

_LARGEST_FACTOR = 1e30  # and its inverse; products and ratios of such factors cannot overflow
_WINDOW = 1024  # steps that are reordered together. More would give longer runs, but hold more registers
_SHARED_DIVISOR = 3  # divisions, from which one inverse is cheaper
_INV = code_of(ca.OP_INV)

# An operation, its operands as the numbers of earlier steps, a factor or a literal, and the slot of a load or store.
Step = tuple[int, tuple[int, ...], float, int]
Term = tuple[float, tuple[int, ...]]  # a factor, times the values of up to two steps


def fused(function: ca.Function, slots: Sequence[int], stores_plainly: bool = False) -> list[Step]:
    """`slots` holds the place of each entry of the function's one output. A plain store has no factor."""
    code = instruction_table(function)
    count = len(code.operation) + 1  # the first counts no operand
    uses = (np.bincount(code.left + 1, minlength=count) + np.bincount(code.right + 1, minlength=count))[1:]
    divisions = np.bincount(code.right[code.operation == ca.OP_DIV], minlength=count).tolist()
    columns = (code.operation, code.left, code.right, code.entry, code.constant, uses > 1)
    writer = _Writer()
    terms: list[Term] = []
    for operation, left, right, entry, constant, is_shared in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        if operation in (ca.OP_ADD, ca.OP_SUB):
            term = writer.sum(terms[left], terms[right], 1 if operation == ca.OP_ADD else -1)
        elif operation == ca.OP_MUL:
            term = writer.product(terms[left], terms[right])
        elif operation == ca.OP_SQ:
            term = writer.product(*[writer.linear(terms[left])] * 2)
        elif operation in (ca.OP_NEG, ca.OP_TWICE):
            term = writer.product(terms[left], (-1.0 if operation == ca.OP_NEG else 2.0, ()))
        elif operation == ca.OP_DIV and (divisions[right] >= _SHARED_DIVISOR or not terms[right][1]):
            term = writer.product(terms[left], writer.inverse(terms[right]))
        elif operation == ca.OP_CONST:
            term = (constant, ()) if _is_moderate(constant) else (1.0, (writer.literal(constant),))
        elif operation == ca.OP_INPUT:
            term = 1.0, (writer.add(LOAD, (), slot=entry),)
        elif operation == ca.OP_OUTPUT:
            factor, operands = term = (
                (1.0, (writer.value(terms[left]),)) if stores_plainly else writer.linear(terms[left])
            )
            writer.add(STORE, operands or (writer.literal(1.0),), factor, slots[entry])
        else:
            operands = tuple([writer.value(terms[operand]) for operand in (left, right) if operand >= 0])
            term = 1.0, (writer.add(code_of(operation), operands),)
        terms.append(writer.linear(term) if is_shared else term)
    return writer.steps


def scheduled(steps: Sequence[Step]) -> list[int]:
    """Return an order of the steps. The kinds take turns, and each step comes in the first turn that it can."""
    turns = [0] * len(steps)
    for number, (operation, operands, _, _) in enumerate(steps):
        first = number // _WINDOW * 8 * _WINDOW
        ready = max([first, *[turns[operand] for operand in operands]])
        kind = operation - SUMS + 1 if operation >= SUMS else 0
        turns[number] = first + 4 * _WINDOW + 4 if operation == STORE else ready + (kind - ready) % 4
    return sorted(range(len(steps)), key=turns.__getitem__)


def _is_moderate(factor: float) -> bool:
    return 1 / _LARGEST_FACTOR < abs(factor) < _LARGEST_FACTOR


class _Writer:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._known: dict[Step, int] = {}

    def add(self, operation: int, operands: tuple[int, ...], factor: float = 0.0, slot: int = 0) -> int:
        """Return the step's number. One that is known already is not repeated."""
        step = operation, operands, factor, slot
        number = self._known.setdefault(step, len(self.steps))
        if number == len(self.steps):
            self.steps.append(step)
        return number

    def literal(self, value: float) -> int:
        return self.add(LITERAL, (), value)

    def value(self, term: Term) -> int:
        """Return a step that yields the term, factor and all."""
        factor, operands = term
        if not operands:
            return self.literal(factor)
        if factor == 1 and len(operands) == 1:
            return operands[0]
        return self.add(SUMS + len(operands) - 1, (self.literal(0.0), *operands), factor)

    def linear(self, term: Term) -> Term:
        return term if len(term[1]) < 2 else (term[0], (self.value((1.0, term[1])),))

    def product(self, first: Term, second: Term) -> Term:
        if first[1] and second[1]:
            first, second = self.linear(first), self.linear(second)
        term = first[0] * second[0], tuple(sorted(first[1] + second[1]))
        return term if _is_moderate(term[0]) else (1.0, (self.value(term),))

    def inverse(self, term: Term) -> Term:
        factor, operands = self.linear(term)
        return 1 / factor, (self.add(_INV, operands),) if operands else ()

    def sum(self, first: Term, second: Term, sign: int) -> Term:
        (a, left), (b, right) = first, (sign * second[0], second[1])
        if len(left) > len(right):
            (a, left), (b, right) = (b, right), (a, left)
        if not left:  # a constant keeps its bits, so that what cancels in the model cancels here
            a, left = 1.0, (self.literal(a),)
            right = right or (self.literal(1.0),)
        return a, (self.add(SUMS + len(left) + len(right) - 2, left + right, b / a),)

"""A digest of what a function computes, which is the same in every process and on every machine."""

from __future__ import annotations

import hashlib
import struct

import casadi as ca

from innerconvex.model.tables import table_of
from innerconvex.structure.instructions import instructions

_COMMUTATIVE = frozenset({ca.OP_ADD, ca.OP_MUL, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_FMIN, ca.OP_FMAX})
_Node = tuple[bool, bytes]  # whether it is negated, and the digest of the rest


def function_digest(function: ca.Function) -> str:
    """Digest each output of an SX function from the digests of its operands.

    Symbols' names, the order of the instructions and the sharing of equal expressions play no part.
    Operation codes are stable, as CasADi's own files hold them.
    """
    calls = function.instructions_sx() if function.find_functions(0) else None
    callees: dict[int, bytes] = {}
    outputs = [[_constant(0.0)] * function.nnz_out(index) for index in range(function.n_out())]
    registers: dict[int, _Node] = {}
    for k, (operation, source, target) in enumerate(instructions(function)):
        if operation == ca.OP_OUTPUT:
            outputs[target[0]][target[1]] = registers[source[0]]
        elif operation == ca.OP_INPUT:
            registers[target[0]] = False, _digest(operation, struct.pack("<qq", *source))
        elif operation == ca.OP_CONST:
            registers[target[0]] = _constant(function.instruction_constant(k))
        elif calls is not None and operation == ca.OP_CALL:
            callee = calls[k].which_function()
            if hash(callee) not in callees:
                callees[hash(callee)] = _callee_digest(callee)
            call = _digest(operation, callees[hash(callee)], *(_signed(registers[index]) for index in source))
            registers |= {own: (False, _digest(operation, call, struct.pack("<q", n))) for n, own in enumerate(target)}
        else:
            registers[target[0]] = _applied(operation, *(registers[index] for index in source))
    return hashlib.sha256(b"".join(_digest(ca.OP_OUTPUT, *map(_signed, nodes)) for nodes in outputs)).hexdigest()


def _callee_digest(function: ca.Function) -> bytes:
    """A table counts by its numbers. Anything else counts as serialised, which another CasADi may do differently."""
    table = table_of(function)
    if table is not None:
        arrays = [*(table.grids or ()), *(table.fitted_at or ()), *([] if table.data is None else [table.data])]
        return _digest(
            ca.OP_CALL,
            repr((table.sizes, table.width, table.degrees)).encode(),
            *(a.astype("<f8").tobytes() for a in arrays),
        )
    try:
        return _digest(ca.OP_CALL, function.serialize().encode())
    except RuntimeError:
        raise ValueError(
            f"a checkpoint cannot tell whether {function.name()!r} has changed, as it holds Python code"
        ) from None


def _applied(operation: int, *operands: _Node) -> _Node:
    """Give one digest to the exactly equal spellings between which CasADi's simplifications choose."""
    first, last = operands[0], operands[-1]
    if operation == ca.OP_NEG:
        return not first[0], first[1]
    if operation == ca.OP_SUB:
        return _applied(ca.OP_ADD, first, _applied(ca.OP_NEG, last))
    if operation == ca.OP_TWICE or (operation == ca.OP_ADD and first == last):
        return _applied(ca.OP_MUL, _constant(2.0), first)
    if operation == ca.OP_SQ:
        return _applied(ca.OP_MUL, first, first)
    if operation == ca.OP_INV:
        return _applied(ca.OP_DIV, _constant(1.0), first)
    if operation == ca.OP_CONSTPOW:
        return _applied(ca.OP_POW, first, last)
    if operation in _COMMUTATIVE:
        first, last = sorted(operands, key=lambda node: node[::-1])
    if operation in (ca.OP_MUL, ca.OP_DIV):
        return first[0] != last[0], _digest(operation, first[1], last[1])
    if operation == ca.OP_ADD:
        return first[0], _digest(operation, first[1], _signed((first[0] != last[0], last[1])))
    return False, _digest(operation, _signed(first), _signed(last))


def _constant(value: float) -> _Node:
    return value < 0, _digest(ca.OP_CONST, abs(value).hex().encode())


def _signed(node: _Node) -> bytes:
    return (b"-" if node[0] else b"+") + node[1]


def _digest(operation: int, *parts: bytes) -> bytes:
    return hashlib.blake2b(b"".join((bytes([operation]), *parts)), digest_size=16).digest()

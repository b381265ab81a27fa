"""Reads the instruction list of an SX function."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.structure._nodes import parse_listing

_SHORTEST_PARSED = 200  # instructions; fewer are as quickly asked for one by one
_SAMPLES = 40
_INTEGERS = ("operation", "left", "right", "port", "entry", "unused")
_LINE = np.dtype([*((name, np.int32) for name in _INTEGERS), ("constant", np.float64)])
_LEAVES = {-1: ca.OP_INPUT, -2: ca.OP_OUTPUT, -3: ca.OP_CONST}  # as `native/listing.c` numbers them


class Call(NamedTuple):
    function: ca.Function
    arguments: NDArray[np.int32]  # the instruction that yields each nonzero
    first: int  # it has one instruction for each nonzero of its results
    is_used: NDArray[np.bool_]


class Instructions(NamedTuple):
    """Each array has an entry for each instruction."""

    operation: NDArray[np.int32]
    left: NDArray[np.int32]  # the instruction that yields the operand, or -1
    right: NDArray[np.int32]
    port: NDArray[np.int32]  # which input or output,
    entry: NDArray[np.int32]  # and which of its nonzeros
    constant: NDArray[np.float64]
    calls: list[Call]


def instructions(function: ca.Function) -> Iterator[tuple[int, list[int], list[int]]]:
    """Return the operation, the inputs and the outputs of each instruction, with CasADi's registers."""
    readers = function.instruction_id, function.instruction_input, function.instruction_output
    return zip(*(map(reader, range(function.n_instructions())) for reader in readers), strict=True)


def instruction_table(function: ca.Function) -> Instructions:
    table = (_parsed(function) if function.n_instructions() >= _SHORTEST_PARSED else None) or _asked(function)
    table.operation[table.operation == ca.OP_CONSTPOW] = ca.OP_POW
    return table


def _table(lines: NDArray[np.void], calls: list[Call]) -> Instructions:
    operation, left, right, port, entry = (lines[name].copy() for name in _INTEGERS[:5])
    return Instructions(operation, left, right, port, entry, lines["constant"], calls)


def _asked(function: ca.Function) -> Instructions:
    lines: list[tuple[int, int, int, int, int, int, float]] = []
    calls: list[Call] = []
    writer: dict[int, int] = {}  # the instruction that last wrote to each register
    nodes = function.instructions_sx() if function.find_functions(0) else None
    for number, (operation, sources, targets) in enumerate(instructions(function)):
        first = len(lines)
        if operation == ca.OP_OUTPUT:
            lines.append((operation, writer[sources[0]], -1, targets[0], targets[1], 0, 0.0))
            continue
        if operation == ca.OP_CALL:
            assert nodes is not None
            arguments = np.fromiter(map(writer.__getitem__, sources), np.int32, len(sources))
            calls.append(Call(nodes[number].which_function(), arguments, first, np.array(targets) >= 0))
            lines += [(operation, -1, -1, 0, 0, 0, 0.0)] * len(targets)
        elif operation == ca.OP_INPUT:
            lines.append((operation, -1, -1, sources[0], sources[1], 0, 0.0))
        elif operation == ca.OP_CONST:
            lines.append((operation, -1, -1, 0, 0, 0, function.instruction_constant(number)))
        else:
            lines.append((operation, writer[sources[0]], writer[sources[1]] if sources[1:] else -1, 0, 0, 0, 0.0))
        for offset, target in enumerate(targets):
            writer[target] = first + offset
    return _table(np.array(lines, dtype=_LINE), calls)


def _parsed(function: ca.Function) -> Instructions | None:
    """Parse the function's MATLAB listing, which is several times quicker than asking, but cannot hold a call.

    Its wording is not documented. So CasADi names each operation, and samples all along must agree with its answers.
    """
    count = function.n_instructions()
    try:
        data = None if function.find_functions(0) else parse_listing(function.export_code("matlab"), count)
    except (RuntimeError, ValueError):
        return None
    if data is None:
        return None
    table = _table(np.frombuffer(data, dtype=_LINE), [])
    wordings, examples, which = np.unique(table.operation, return_index=True, return_inverse=True)
    named = zip(wordings.tolist(), examples.tolist(), strict=True)
    table.operation[:] = np.array([_LEAVES.get(wording) or function.instruction_id(k) for wording, k in named])[which]
    samples = [*examples.tolist(), *range(count - 1, 0, -(count // _SAMPLES))]
    return table if all(_agrees(function, table, number) for number in samples) else None


def _agrees(function: ca.Function, table: Instructions, number: int) -> bool:
    operation, left, right, port, entry = (int(column[number]) for column in table[:5])
    if operation != (asked := function.instruction_id(number)) and {operation, asked} != {ca.OP_POW, ca.OP_CONSTPOW}:
        return False
    if operation == ca.OP_CONST:
        return repr(function.instruction_constant(number)) == repr(float(table.constant[number]))
    if operation == ca.OP_OUTPUT and function.instruction_output(number) != [port, entry]:
        return False
    registers = [function.instruction_output(operand)[0] for operand in (left, right) if operand >= 0]
    return function.instruction_input(number) == ([port, entry] if operation == ca.OP_INPUT else registers)

"""Reads the instruction list of an SX function."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

_SHORTEST_DECODED = 200  # instructions; fewer are as quickly asked for one by one
_SAMPLES = 40

Records = NDArray[
    np.int32
]  # CasADi's own four integers for each instruction, of which a constant's last two are its bits


class Instructions(NamedTuple):
    """Each array has an entry for each instruction."""

    operation: NDArray[np.int64]
    left: NDArray[np.int64]  # the instruction that yields the operand, or -1
    right: NDArray[np.int64]
    port: NDArray[np.int64]  # which input or output,
    entry: NDArray[np.int64]  # and which of its nonzeros
    constant: NDArray[np.float64]


def instructions(function: ca.Function) -> Iterator[tuple[int, list[int], list[int]]]:
    """Return the operation, the inputs and the outputs of each instruction, with CasADi's registers."""
    readers = function.instruction_id, function.instruction_input, function.instruction_output
    return zip(*(map(reader, range(function.n_instructions())) for reader in readers), strict=True)


def instruction_table(function: ca.Function) -> Instructions:
    count = function.n_instructions()
    records = _decoded(function) if count >= _SHORTEST_DECODED else None
    records = _asked(function, range(count)) if records is None else records
    operation, target, first, second = records.T.astype(np.int64)
    known, examples = np.unique(operation, return_index=True)
    arities = [
        0 if op == ca.OP_INPUT else len(function.instruction_input(k))
        for op, k in zip(known.tolist(), examples.tolist(), strict=True)
    ]
    arity = np.array(arities, dtype=np.int64)[np.searchsorted(known, operation)]

    # An operand is what was last written to its register.
    number, is_output = np.arange(count), operation == ca.OP_OUTPUT
    writes = np.sort(np.r_[-1, (target * count + number)[~is_output]])
    left, right = (
        np.where(
            arity > k, writes[np.searchsorted(writes, np.maximum(register, 0) * count + number) - 1] % max(count, 1), -1
        )
        for k, register in enumerate((first, second))
    )
    constant = np.ascontiguousarray(records[:, 2:]).view(np.float64).ravel()
    return Instructions(operation, left, right, np.where(is_output, target, first), second, constant)


def _asked(function: ca.Function, numbers: range) -> Records:
    records = np.zeros((len(numbers), 4), dtype=np.int32)
    for row, number in enumerate(numbers):
        operation, target = function.instruction_id(number), function.instruction_output(number)
        if operation == ca.OP_CONST:
            records[row] = operation, target[0], *np.array([function.instruction_constant(number)]).view(np.int32)
        else:
            source = function.instruction_input(number) or [0]
            records[row] = operation, target[0], source[0], (target if operation == ca.OP_OUTPUT else source)[-1]
    return records


def _decoded(function: ca.Function) -> Records | None:
    """Find the list in the serialised function, which is several times quicker than asking.

    That layout is not documented. So the list must begin as CasADi says it does, and agree with samples all along it.
    """
    count = function.n_instructions()
    try:
        letters = np.frombuffer(function.serialize().encode("ascii"), dtype=np.uint8) - ord("a")
    except RuntimeError:
        return None
    stream = (letters[0:-1:2] | letters[1::2] << 4).tobytes()
    opening = _asked(function, range(_SAMPLES)).tobytes()
    start = stream.rfind(opening, 0, max(len(stream) - 16 * count + len(opening), 0))
    if start < 0:
        return None
    records = np.frombuffer(stream, dtype=np.int32, count=4 * count, offset=start).reshape(count, 4)
    samples = range(count - 1, 0, -(count // _SAMPLES))
    return records if np.array_equal(records[samples], _asked(function, samples)) else None

"""Foresees how many operations an MX function expands to, without holding the expansion.

A quick upper bound clears most models. The rest are counted piece by piece: constants are folded
forwards, and what the outputs need is traced backwards, since neither folded nor unused operations
are part of the model. The nonzeros of a value are an array here, with NaN for each symbolic one.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.model.mx import all_branches, alone, is_map, is_switch, mx_instructions, repeats
from innerconvex.model.names import Array
from innerconvex.model.pieces import Mask, Trace, expanded_trace, expanded_values, product_trace, product_values

_PIECES = 50  # a piece is expanded whole if this many of its size fit in the budget
_REDUCTIONS = frozenset(
    getattr(ca, f"OP_{name}")
    for name in "DOT BILIN RANK1 NORM1 NORM2 NORMF NORMINF MMIN MMAX LOGSUMEXP HORZREPSUM".split()
)
_Entry = TypeVar("_Entry", np.float64, np.bool_)


class _Exceeded(Exception):
    """Ends the count early."""


def may_exceed(function: ca.Function, budget: int, is_by_node: bool = False) -> bool:
    """Return whether the quick bound, which leaves out inputs, outputs and constants, is past the budget.

    By node, an operation on a whole matrix counts as one.
    """
    try:
        return _Counter(budget, is_by_node).bound(function) > budget
    except RuntimeError:
        return True


def expands_beyond(function: ca.Function, budget: int) -> bool:
    counter = _Counter(budget)
    arguments = [np.full(function.nnz_in(k), np.nan) for k in range(function.n_in())]
    wanted = [np.ones(function.nnz_out(k), bool) for k in range(function.n_out())]
    try:
        return counter.bound(function) > budget and counter.trace(function, arguments, wanted).operations > budget
    except _Exceeded:
        return True
    except RuntimeError:  # a piece does not expand, or calls nest too deeply: the expansion itself decides
        return False


class _Counter:
    def __init__(self, budget: int, is_by_node: bool = False) -> None:
        self._budget = budget
        self._of_node: Callable[[ca.MX], int] = (lambda _: 1) if is_by_node else _bound
        self._kept: dict[int, ca.Function] = {}
        self._bounds: dict[int, int] = {}
        self._values: dict[Hashable, list[Array]] = {}
        self._traces: dict[Hashable, Trace] = {}
        self._made: dict[Hashable, ca.Function] = {}

    def bound(self, function: ca.Function) -> int:
        """Return about the most operations that a call can take."""
        key = self._key(function)
        if key not in self._bounds:
            if function.is_a("SXFunction"):
                count = function.n_instructions()
            elif function.is_a("MXFunction"):
                nodes = map(function.instruction_MX, range(function.n_instructions()))
                count = sum(
                    self.bound(node.which_function()) if node.is_call() else self._of_node(node) for node in nodes
                )
            elif is_map(function):
                count = repeats(function) * self.bound(function.get_function("f"))
            elif is_switch(function):
                count = self.bound(self._all_branches(function))
            else:
                count = function.nnz_out()
            self._bounds[key] = count
        return self._bounds[key]

    def values(self, function: ca.Function, arguments: Sequence[Array]) -> list[Array]:
        key = self._key(function), *(argument.tobytes() for argument in arguments)
        if key not in self._values:
            if self._is_piece(function):
                results = expanded_values(function, arguments)
            elif function.is_a("MXFunction"):
                results = self._run(function, arguments)[0]
            elif is_map(function):
                parts = zip(
                    *(self.values(part, given) for part, given, _ in self._runs(function, arguments)), strict=True
                )
                results = [_joined(part, function.nnz_out(k)) for k, part in enumerate(parts)]
            else:
                results = self.values(self._all_branches(function), arguments)
            self._values[key] = results
        return self._values[key]

    def trace(self, function: ca.Function, arguments: Sequence[Array], wanted: Sequence[Mask]) -> Trace:
        key = self._key(function), *(array.tobytes() for array in (*arguments, *wanted))
        if key not in self._traces:
            if not any(mask.any() for mask in wanted):
                trace = Trace(0, [np.zeros(len(argument), bool) for argument in arguments])
            elif self._is_piece(function):
                trace = expanded_trace(function, arguments, wanted)
            elif function.is_a("MXFunction"):
                trace = self._trace_instructions(function, arguments, wanted)
            elif is_map(function):
                trace = self._trace_map(function, arguments, wanted)
            else:
                trace = self.trace(self._all_branches(function), arguments, wanted)
            self._traces[key] = trace
        return self._traces[key]

    def _key(self, function: ca.Function) -> int:
        self._kept.setdefault(hash(function), function)  # the hash is an address, which must not be reused
        return hash(function)

    def _is_piece(self, function: ca.Function) -> bool:
        has_parts = function.is_a("MXFunction") or is_map(function) or is_switch(function)
        return not has_parts or self.bound(function) <= self._budget // _PIECES

    def _within_budget(self, operations: int) -> int:
        if operations > self._budget:
            raise _Exceeded
        return operations

    def _run(self, function: ca.Function, arguments: Sequence[Array]) -> tuple[list[Array], list[list[Array]]]:
        """Return the results, and the operands of each instruction."""
        results = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        registers: dict[int, Array] = {-1: np.zeros(0)}
        operands = []
        for operation, node, sources, targets in mx_instructions(function):
            operands.append(given := [] if operation == ca.OP_INPUT else [registers[source] for source in sources])
            if operation == ca.OP_OUTPUT:
                results[targets[0]][_span(node, len(given[0]))] = given[0]
                continue
            if operation == ca.OP_INPUT:
                made = [arguments[sources[0]][_span(node, node.nnz())]]
            elif operation == ca.OP_MTIMES:
                made = [product_values(node, given)]
            elif operation == ca.OP_CALL:
                made = self.values(node.which_function(), given)
            else:
                made = expanded_values(alone(node), given)
            registers |= {target: value for target, value in zip(targets, made, strict=True) if target >= 0}
        return results, operands

    def _trace_instructions(self, function: ca.Function, arguments: Sequence[Array], wanted: Sequence[Mask]) -> Trace:
        operations, needed = 0, [np.zeros(len(argument), bool) for argument in arguments]
        live: dict[int, Mask] = {}
        steps = zip(mx_instructions(function), self._run(function, arguments)[1], strict=True)
        for (operation, node, sources, targets), given in reversed(list(steps)):
            if operation == ca.OP_OUTPUT:
                trace = Trace(0, [wanted[targets[0]][_span(node, len(given[0]))]])
            elif not any(target in live for target in targets):
                continue
            elif operation == ca.OP_INPUT:
                needed[sources[0]][_span(node, node.nnz())] |= live.pop(targets[0])
                continue
            elif operation == ca.OP_MTIMES:
                trace = product_trace(node, given, live.pop(targets[0]))
            else:
                part = node.which_function() if operation == ca.OP_CALL else alone(node)
                masks = [live.pop(target, np.zeros(part.nnz_out(k), bool)) for k, target in enumerate(targets)]
                trace = (self.trace if operation == ca.OP_CALL else expanded_trace)(part, given, masks)
            operations = self._within_budget(operations + trace.operations)
            for source, mask in zip(sources, trace.needed, strict=True):
                if mask.any():
                    live[source] = mask | live.get(source, False)
        return Trace(operations, needed)

    def _trace_map(self, function: ca.Function, arguments: Sequence[Array], wanted: Sequence[Mask]) -> Trace:
        operations, needed = 0, []
        for part, given, masks in self._runs(function, arguments, wanted):
            trace = self.trace(part, given, masks)
            operations = self._within_budget(operations + trace.operations)
            needed.append(trace.needed)
        parts = zip(zip(*needed, strict=True), arguments, strict=True)
        return Trace(operations, [_joined(masks, len(argument)) > 0 for masks, argument in parts])

    def _runs(
        self, function: ca.Function, arguments: Sequence[Array], wanted: Sequence[Mask] = ()
    ) -> Iterator[tuple[ca.Function, list[Array], list[Mask]]]:
        """Split a map into shorter ones. An array with the length of one call's is shared by all the calls."""
        body, count = function.get_function("f"), repeats(function)
        length = max(1, self._budget // _PIECES // max(self.bound(body), 1))
        for first in range(0, count, length):
            calls = range(first, min(first + length, count))
            key = self._key(body), len(calls)
            if key not in self._made:
                self._made[key] = body.map(len(calls))
            given = [_share(argument, body.nnz_in(k), calls) for k, argument in enumerate(arguments)]
            yield self._made[key], given, [_share(mask, body.nnz_out(k), calls) for k, mask in enumerate(wanted)]

    def _all_branches(self, switch: ca.Function) -> ca.Function:
        key = self._key(switch)
        if key not in self._made:
            self._made[key] = all_branches(switch)
        return self._made[key]


def _bound(node: ca.MX) -> int:
    if node.op() == ca.OP_MTIMES:
        per_column = np.diff(node.dep(1).colind())
        return 2 * int(per_column[node.dep(2).row()].sum())
    if node.op() == ca.OP_SOLVE:  # exact for a dense matrix, and about right for a banded one
        matrix = node.dep(1)
        return matrix.nnz() * (2 * matrix.nnz() // (3 * max(matrix.size1(), 1)) + 2 * node.size2())
    if node.is_unary() or node.is_binary():
        return node.nnz()
    is_reduction = node.op() in _REDUCTIONS
    return 3 * max(node.dep(k).nnz() for k in range(node.n_dep())) if is_reduction else 0


def _span(node: ca.MX, length: int) -> slice:
    """Return the part of an argument or a result that an instruction reads or writes."""
    offset = node.info()["offset"]
    return slice(offset, offset + length)


def _share(array: NDArray[_Entry], size: int, calls: range) -> NDArray[_Entry]:
    return np.tile(array, len(calls)) if len(array) == size else array[calls.start * size : calls.stop * size]


def _joined(parts: Sequence[NDArray[_Entry]], size: int) -> Array:
    """Undo `_share`, by summing where the calls share an array."""
    return np.concatenate(parts).reshape(-1, size).sum(axis=0, dtype=float) if size else np.zeros(0)

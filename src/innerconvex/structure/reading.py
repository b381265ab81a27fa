"""Reads an SX function into a graph. A function that it calls is analysed once, however often it is called."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from functools import partial, reduce
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.common.errors import ModelError
from innerconvex.model.formulas import matrix_formula
from innerconvex.model.integrators import unrolled
from innerconvex.model.nlp import MOST_OPERATIONS, require_operations
from innerconvex.model.tables import table_of
from innerconvex.model.translation import expansion_of, lone_operation
from innerconvex.structure.graph import FREEZE, Graph, Nodes
from innerconvex.structure.instructions import Instructions, instruction_table
from innerconvex.structure.lookups import Lookups
from innerconvex.structure.opaque import OpaqueCall, opaque_results

_MATRIX_OPERATIONS = (ca.OP_SOLVE, ca.OP_INVERSE, ca.OP_DETERMINANT)


class Reading(NamedTuple):
    graph: Graph
    outputs: list[list[int]]
    lookups: list[Lookups]
    calls: list[OpaqueCall]
    translated: list[ca.Function]  # the callees that were given a formula


class _Formula(NamedTuple):
    function: ca.Function
    code: Instructions


class _Callee(NamedTuple):
    function: ca.Function  # which keeps its hash from reuse
    operation: int | None  # its only one, if that does not expand
    lookups: Lookups | None
    formula: _Formula | None


def read(function: ca.Function, black_boxes: Collection[ca.Function] = ()) -> Reading:
    """The function's inputs are the unknowns and the parameters. Calls of the black boxes get no formula."""
    require_operations(function, MOST_OPERATIONS)
    reader = _Reader(black_boxes)
    graph = reader.graph
    given = [graph.add_unknown() for _ in range(function.nnz_in(0))]
    given += [graph.add_parameter() for _ in range(function.nnz_in(1))]
    results = reader.replayed(_Formula(function, instruction_table(function)), np.array(given, dtype=np.int32))
    ends = np.cumsum([function.nnz_out(k) for k in range(function.n_out())])
    lookups = [callee.lookups for callee in reader.callees.values() if callee.lookups]
    outputs = [part.tolist() for part in np.split(results, ends[:-1])]
    return Reading(graph, outputs, lookups, reader.calls, list(reader.translated.values()))


def _formula_of(function: ca.Function | None) -> _Formula | None:
    return None if function is None else _Formula(function, instruction_table(function))


class _Reader:
    def __init__(self, black_boxes: Collection[ca.Function]) -> None:
        self.graph = Graph()
        self.callees = {hash(function): _Callee(function, None, None, None) for function in black_boxes}
        self.translated: dict[int, ca.Function] = {}
        self.calls: list[OpaqueCall] = []
        self._results: dict[Hashable, Nodes] = {}
        self._matrix_formulas: dict[Hashable, _Formula | None] = {}

    def replayed(self, formula: _Formula, arguments: Nodes) -> Nodes:
        """Return the nonzeros of all the results, given those of all the arguments."""
        graph, (function, code) = self.graph, formula
        first_input = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))])
        first_output = np.cumsum([0, *map(function.nnz_out, range(function.n_out()))])
        is_input, is_constant, is_output = (code.operation == kind for kind in (ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT))
        nodes, steps, done = np.full(len(is_input), -1, dtype=np.int32), np.column_stack(code[:3]), 0
        nodes[is_input] = arguments[first_input[code.port[is_input]] + code.entry[is_input]]
        nodes[is_constant] = graph.literals(code.constant[is_constant])
        for call in code.calls:
            graph.replay(steps, nodes, done, call.first)
            done = call.first + len(call.is_used)
            nodes[call.first : done] = self._called(call.function, nodes[call.arguments], call.is_used)
            if len(graph.kind) > 2 * MOST_OPERATIONS:
                raise ModelError(f"the model's calls take too many operations; the limit is {MOST_OPERATIONS:,}")
        graph.replay(steps, nodes, done, len(nodes))
        results = np.full(first_output[-1], graph.zero, dtype=np.int32)
        results[first_output[code.port[is_output]] + code.entry[is_output]] = nodes[is_output]
        return results

    def _called(self, function: ca.Function, arguments: Nodes, is_used: NDArray[np.bool_]) -> Nodes:
        if hash(function) not in self.callees:
            self.callees[hash(function)] = self._analysed(function)
        if (results := self._translation(self.callees[hash(function)], arguments)) is not None:
            self.translated[hash(function)] = function
            return results
        key = hash(function), arguments.tobytes(), is_used.tobytes()
        if key not in self._results:
            self._results[key] = np.array(
                opaque_results(self.graph, self.calls, function, arguments, is_used), np.int32
            )
        return self._results[key]

    def _translation(self, callee: _Callee, arguments: Nodes) -> Nodes | None:
        """Return the results of a call, or None if it has no formula."""
        if callee.formula is not None:
            return self.replayed(callee.formula, arguments)
        if callee.operation in _MATRIX_OPERATIONS:
            return self._matrix_results(callee.function, arguments)
        if callee.operation == ca.OP_LOGSUMEXP:
            return np.array([self._logsumexp(arguments.tolist())], dtype=np.int32)
        values = callee.lookups.results(arguments) if callee.lookups else None
        return None if values is None else np.array(values, dtype=np.int32)

    def _analysed(self, function: ca.Function) -> _Callee:
        operation, table, expanded = lone_operation(function), table_of(function), None
        if function.is_a("SXFunction"):
            expanded = function
        elif function.is_a("MXFunction") and operation is None:
            expanded = expansion_of(function)
        elif function.class_name() == "RungeKutta":
            expanded = unrolled(function)
        return _Callee(function, operation, table and Lookups(self.graph, table), _formula_of(expanded))

    def _matrix_results(self, function: ca.Function, arguments: Nodes) -> Nodes | None:
        """Where the formula has lost its digits the results are NaN, so no such point is admissible."""
        if (formula := self._matrix_formula(function, arguments)) is None:
            return None
        graph, results = self.graph, self.replayed(formula, arguments)
        if formula.function.n_out() == 1:
            return results
        values, is_stable = results.reshape(2, -1).tolist()
        poisons = (graph.apply(FREEZE, graph.apply(ca.OP_DIV, graph.zero, flag)) for flag in is_stable)
        return np.array(list(map(graph.plus, values, poisons)), dtype=np.int32)

    def _matrix_formula(self, function: ca.Function, arguments: Nodes) -> _Formula | None:
        """The best formula depends on which entries are numbers, and which are equal."""
        _, first_use, which = np.unique(arguments, return_index=True, return_inverse=True)
        numbers = np.array([self.graph.number.get(node, math.nan) for node in arguments.tolist()])
        key = hash(function), first_use[which].tobytes(), numbers.tobytes()
        if key not in self._matrix_formulas:
            symbols = ca.SX.sym("entry", len(arguments))
            entries, known = symbols[first_use[which].tolist(), 0], np.flatnonzero(~np.isnan(numbers))
            entries[known.tolist(), 0] = ca.DM(numbers[known]).reshape((len(known), 1))
            ends = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]).tolist()
            given = [
                ca.sparsity_cast(part, function.sparsity_in(k)) for k, part in enumerate(ca.vertsplit(entries, ends))
            ]
            parts = matrix_formula(function, given) or ()
            outputs = [ca.project(part, function.sparsity_out(0)) for part in parts if part is not None]
            formula = ca.Function("formula", [symbols], outputs) if outputs else None
            self._matrix_formulas[key] = _formula_of(formula)
        return self._matrix_formulas[key]

    def _logsumexp(self, entries: list[int]) -> int:
        """The shift keeps the powers finite. Any shift gives the same function, so it needs no slope and is no kink."""
        graph = self.graph
        shift = graph.apply(FREEZE, reduce(partial(graph.apply, ca.OP_FMAX), entries))
        total = reduce(graph.plus, (graph.apply(ca.OP_EXP, graph.apply(ca.OP_SUB, entry, shift)) for entry in entries))
        result = graph.whole(graph.plus(shift, graph.apply(ca.OP_LOG, total)), entries)
        graph.convex_and_rising[result] = entries
        return result

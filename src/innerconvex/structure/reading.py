"""Reads an SX function into a graph."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.nlp import MOST_OPERATIONS, require_operations
from innerconvex.structure.graph import Graph, Nodes
from innerconvex.structure.instructions import Instructions, instruction_table


def read(function: ca.Function) -> tuple[Graph, list[list[int]]]:
    """Return the graph of a function of (unknowns, parameters), and the nodes of its outputs."""
    require_operations(function, MOST_OPERATIONS)
    graph = Graph()
    given = [graph.add_unknown() for _ in range(function.nnz_in(0))]
    given += [graph.add_parameter() for _ in range(function.nnz_in(1))]
    results = _replayed(graph, function, instruction_table(function), np.array(given, dtype=np.int32))
    ends = np.cumsum([function.nnz_out(k) for k in range(function.n_out())])
    return graph, [part.tolist() for part in np.split(results, ends[:-1])]


def _replayed(graph: Graph, function: ca.Function, code: Instructions, arguments: Nodes) -> Nodes:
    if code.calls:
        raise ModelError(
            "the model calls a function that does not expand to SX, such as an interpolant, "
            "an integrator or a callback; write it with elementary operations"
        )
    first_input = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))])
    first_output = np.cumsum([0, *map(function.nnz_out, range(function.n_out()))])
    is_input, is_constant, is_output = (code.operation == kind for kind in (ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT))
    nodes = np.full(len(is_input), -1, dtype=np.int32)
    nodes[is_input] = arguments[first_input[code.port[is_input]] + code.entry[is_input]]
    nodes[is_constant] = graph.literals(code.constant[is_constant])
    graph.replay(np.column_stack(code[:3]), nodes, 0, len(nodes))
    results = np.full(first_output[-1], graph.zero, dtype=np.int32)
    results[first_output[code.port[is_output]] + code.entry[is_output]] = nodes[is_output]
    return results

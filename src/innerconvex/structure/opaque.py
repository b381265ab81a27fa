"""Writes into the graph a call that only the host can evaluate.

The call owns a block of slots:

    varying arguments, other arguments, lower and upper limits of the varying ones, and a record for each result

A record holds the value, the slopes and the lower triangle of a curvature. All are frozen, and a result's shape is
the quadratic model that they make around the arguments. So the chain rule needs nothing new.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.structure.graph import AFFINE, CALL, CURVED_RESULT, ENTRY, FLAT_RESULT, Graph, Nodes

_MOST_CURVATURE_ENTRIES = 1_200_000  # of one call, which is enough for one result of the widest term


class OpaqueCall(NamedTuple):
    function: ca.Function
    arguments: Nodes  # the varying ones first
    order: NDArray[np.int64]  # the place of each among the nonzeros of the function's inputs
    varying: int
    results: NDArray[np.int64]  # the places of those that the model uses

    @property
    def is_curved(self) -> bool:
        return len(self.results) * self.varying * (self.varying + 1) // 2 <= _MOST_CURVATURE_ENTRIES

    @property
    def first_record(self) -> int:
        return len(self.arguments) + 2 * self.varying

    @property
    def record_size(self) -> int:
        return 1 + self.varying + self.is_curved * self.varying * (self.varying + 1) // 2

    @property
    def size(self) -> int:
        return self.first_record + len(self.results) * self.record_size


def opaque_results(
    graph: Graph, calls: list[OpaqueCall], function: ca.Function, arguments: Nodes, is_used: NDArray[np.bool_]
) -> list[int]:
    """Add the call to the list, and return the nodes of the function's results."""
    varies = np.array([graph.kind[node] >= AFFINE for node in arguments.tolist()], dtype=bool)
    order = np.argsort(~varies, kind="stable")
    call = OpaqueCall(function, arguments[order], order, int(varies.sum()), np.flatnonzero(is_used))
    node, varying = (
        graph.apply(CALL, graph.chain(call.arguments), graph.literal(len(calls))),
        graph.chain(arguments[varies]),
    )
    calls.append(call)
    results = [graph.zero] * len(is_used)
    for number, place in enumerate(call.results.tolist()):
        value = graph.apply(ENTRY, node, graph.literal(call.first_record + number * call.record_size))
        results[place] = (
            graph.apply(CURVED_RESULT if call.is_curved else FLAT_RESULT, varying, value) if call.varying else value
        )
    return results


def model_entries(graph: Graph, value: int, varying: int, is_curved: bool) -> list[int]:
    """Given the node of a result's value, return those of the arguments, the slopes and the curvature."""
    call, first = graph.left[value], int(graph.number[graph.right[value]]) + 1
    places = [*range(varying), *range(first, first + varying + is_curved * varying * (varying + 1) // 2)]
    return [graph.apply(ENTRY, call, graph.literal(place)) for place in places]


def local_model(arguments: ca.SX, value: ca.SX, entries: ca.SX) -> ca.SX:
    size = arguments.numel()
    step, slopes, triangle = arguments - entries[:size], entries[size : 2 * size], entries[2 * size :, 0]
    if triangle.numel():
        curvature = ca.triu2symm(ca.sparsity_cast(triangle, ca.Sparsity.upper(size)))
        slopes = slopes + ca.mtimes(curvature, step / 2)
    return value + ca.dot(slopes, step)

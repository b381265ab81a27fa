"""The part of the program that depends on the time within each span, in the layout of `runtime/c/between/proof.c`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from innerconvex.model.guards import Guard, plain_hidden
from innerconvex.plan.operations import CALL, codes_of, sources_of
from innerconvex.plan.tables import Tables, concatenated
from innerconvex.structure.graph import CALL as OPAQUE
from innerconvex.structure.graph import ENTRY, LIST, PAIR, Graph, Nodes, longest_paths, needed_by
from innerconvex.structure.rows import SmoothProblem


def store_guards(problem: SmoothProblem, guards: Mapping[int, Guard], tables: Tables) -> None:
    """`guards` are given by the index of their first constraint."""
    spans, hidden = sum(guard.spans for guard in guards.values()), len(plain_hidden(guards.values()))
    tables.sizes.update(guards=len(guards), spans=spans, hidden=hidden, span_registers=0)
    tables.indices(guard_field=[(problem.variables + first, *guard) for first, guard in guards.items()])
    tables.indices(span_start=[], span_code=[], span_slot=[], span_result=[])


def _fractions(graph: Graph, tables: Tables) -> Nodes:
    return np.array(graph.parameters[-tables.sizes["hidden"] :][: 2 * tables.sizes["spans"]])


def span_owners(graph: Graph, tables: Tables) -> Nodes:
    """Return the number of the fraction that each node depends on, or -1. None depends on two."""
    operation, left, right = graph.columns()[:3]
    marks, fractions = np.zeros(len(operation), dtype=np.int32), _fractions(graph, tables)
    marks[fractions] = 1 + np.arange(len(fractions))
    return longest_paths(np.where(operation < 0, -1, left), np.where(operation < 0, -1, right), marks) - 1


def store_spans(problem: SmoothProblem, guards: Mapping[int, Guard], tables: Tables) -> None:
    """The rows at a span's first fraction give its code."""
    graph = problem.graph
    operation, left, right = graph.columns()[:3]
    source = sources_of(operation, left, right)
    left, right = (np.where(operation < 0, -1, source[side]) for side in (left, np.where(right < 0, left, right)))
    results = [
        source[problem.constraints[first + 2 * guard.rows * span : first + guard.rows * (2 * span + 1)]]
        for first, guard in guards.items()
        for span in range(guard.spans)
    ]
    fractions, owner = _fractions(graph, tables)[::2], span_owners(graph, tables) // 2
    is_needed = needed_by(left, right, concatenated(results).astype(np.int32))
    moving = np.flatnonzero((owner >= 0) & (operation >= 0) & is_needed)
    moving = moving[np.argsort(owner[moving], kind="stable")]
    register, slots, code, places = np.zeros(len(operation), dtype=np.int64), [], [], []
    parts = np.split(moving, np.searchsorted(owner[moving], np.arange(1, len(fractions))))
    for fraction, nodes, rows in zip(fractions, parts, results, strict=True):
        codes = codes_of(np.where(np.isin(operation[nodes], [PAIR, ENTRY, LIST]), OPAQUE, operation[nodes]))
        operands = np.where(codes == CALL, fraction, [left[nodes], right[nodes]])
        read = np.unique(np.r_[operands.ravel(), rows])
        slots.append(read := read[owner[read] < 0])
        register[np.r_[fraction, read, nodes]] = np.arange(1 + len(read) + len(nodes))
        code.append(np.column_stack([codes, register[operands].T]))
        places.append(register[rows])
    lengths = np.array([list(map(len, slots)), list(map(len, code))]).T
    tables.sizes["span_registers"] = 1 + int(lengths.sum(axis=1).max())
    tables.indices(
        span_start=np.vstack([[0, 0], lengths.cumsum(axis=0)]),
        span_code=concatenated(code),
        span_result=concatenated(places),
    )
    tables.nodes(span_slot=concatenated(slots))

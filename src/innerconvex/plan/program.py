"""Lays out the user's own instructions, so that the runtime's check rounds exactly as CasADi does."""

from __future__ import annotations

import numpy as np

from innerconvex.plan.operations import code_of
from innerconvex.plan.tables import Plan, Tables, concatenated
from innerconvex.structure.graph import AFFINE
from innerconvex.structure.rows import SmoothProblem

_PARAMETRIC_STAGE, _USER_STAGE, _LIFTED_STAGE = range(3)


def finish(problem: SmoothProblem, tables: Tables) -> Plan:
    """Add a program that computes every node in the tables, and replace each node by its slot."""
    graph = problem.graph
    needed = graph.reach(np.unique(concatenated([tables.arrays[name] for name in tables.of_nodes])).tolist())
    users = set(graph.reach([problem.cost, *problem.constraints, *(a.definition for a in problem.auxiliaries)]))
    literals = [node for node in needed if node in graph.number] + graph.switches

    # Sorting by depth and then operation gives long runs of one operation, each dispatched once.
    rank: dict[int, tuple[int, int, int]] = {}
    for node in needed:
        if graph.operation[node] >= 0:
            stage = _PARAMETRIC_STAGE if graph.kind[node] < AFFINE else _USER_STAGE if node in users else _LIFTED_STAGE
            depth = 0
            for operand in graph.operands(node):
                before = rank.get(operand)
                if before is not None and before[0] == stage:
                    depth = max(depth, before[1] + 1)
            rank[node] = (stage, depth, code_of(graph.operation[node]))
    computed = sorted(rank, key=rank.__getitem__)
    stages, _, codes = np.array([rank[node] for node in computed], dtype=np.int64).reshape(-1, 3).T
    run_starts = np.flatnonzero(np.diff(stages, prepend=-1) | np.diff(codes, prepend=-1))

    layout = [*graph.unknowns, *graph.parameters, *literals, *computed]
    slot = np.full(len(graph.kind), -1, dtype=np.int32)
    slot[layout] = np.arange(len(layout))
    for name in tables.of_nodes:
        tables.arrays[name] = slot[tables.arrays[name]]
    tables.reals(literal=[graph.number.get(node, 0.0) for node in literals])
    tables.indices(
        run_operation=codes[run_starts],
        run_start=np.append(run_starts, len(computed)),
        stage_start=np.searchsorted(stages[run_starts], np.arange(_LIFTED_STAGE + 2)),
        left=slot[[graph.left[node] for node in computed]],
        right=slot[[graph.operands(node)[-1] for node in computed]],
    )
    tables.sizes.update(literals=len(literals), values=len(layout))
    return Plan(tables.sizes, tables.arrays)

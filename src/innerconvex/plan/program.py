"""Lays out the user's own instructions, so that the runtime's check rounds exactly as CasADi does.

Instructions of one depth and operation form a run, which is dispatched once. A model repeats itself along its
horizon, so they can mostly be ordered such that their operands lie side by side, and then run as vectors.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order

from innerconvex.plan.operations import code_of
from innerconvex.plan.patterns import Integers
from innerconvex.plan.tables import Plan, Tables, concatenated
from innerconvex.structure.graph import AFFINE, NUMBER, Graph, Nodes, longest_paths
from innerconvex.structure.rows import SmoothProblem

_PARAMETRIC_STAGE, _USER_STAGE, _LIFTED_STAGE = range(3)
_INDEXED, _LEFT_MOVES, _RIGHT_MOVES, _BOTH_MOVE = range(4)
_SHORTEST_LINE = 8
_ADD, _MUL, _SQ, _TWICE = map(code_of, (ca.OP_ADD, ca.OP_MUL, ca.OP_SQ, ca.OP_TWICE))
_LINE_CODES = frozenset(map(code_of, (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV)))
_WORTH_COPIES = 4  # instructions for each unknown


def finish(problem: SmoothProblem, lines: Sequence[Integers], tables: Tables) -> Plan:
    """Add a program that computes every node in the tables, and replace each node by its slot.

    `lines` lists nodes that play the same part in many instances.
    """
    graph = problem.graph
    operation, left, right, kind = graph.columns()[:4]
    right = np.where(right < 0, left, right)
    reach = partial(_reach, operation >= 0, left, right)
    roots = concatenated([np.array([graph.one]), *(tables.arrays[name] for name in tables.of_nodes)])
    needed = reach(roots[roots >= 0])
    users = reach(np.array([problem.cost, *problem.constraints, *(a.definition for a in problem.auxiliaries)]))
    literals = needed[kind[needed] == NUMBER].tolist() + graph.switches
    stage = np.full(len(operation), _LIFTED_STAGE)
    stage[users] = _USER_STAGE
    stage[kind < AFFINE] = _PARAMETRIC_STAGE
    computed = needed[operation[needed] >= 0]
    operations, which = np.unique(operation[computed], return_inverse=True)
    codes = np.array([code_of(known) for known in operations.tolist()], dtype=np.int64)[which]
    codes = np.where(codes == _SQ, _MUL, np.where(codes == _TWICE, _ADD, codes))
    depths = _depths(operation >= 0, left, right, stage)[computed]
    order = np.lexsort((codes, depths, stage[computed]))
    computed, codes, depths = computed[order], codes[order], depths[order]

    given = [*graph.unknowns, *graph.parameters, *literals]
    loose = len(given) + np.arange(len(tables.loose_numbers))
    slot = np.r_[np.full(len(operation), -1), loose[::-1]]
    slot[given] = np.arange(len(given))
    program = _Program(len(given) + len(loose))
    stage_starts = []
    for number in range(_LIFTED_STAGE + 1):
        stage_starts.append(program.open_stage())
        members = np.flatnonzero(stage[computed] == number)
        read = slot.copy()
        if (
            number == _USER_STAGE
            and len(members) > _WORTH_COPIES * problem.variables
            and (copied := _in_lines(graph, lines, problem.variables)).size
        ):
            read[copied] = program.add(_MUL, slot[copied], np.full(len(copied), slot[graph.one]), may_reorder=False)
        nodes, keys = computed[members], np.column_stack([depths[members], codes[members]])
        for begin, end in _batches(keys):
            batch = nodes[begin:end]
            if end - begin >= _SHORTEST_LINE and (keys[begin] == keys[end - 1]).all():
                read[batch] = program.add(int(keys[begin, 1]), read[left[batch]], read[right[batch]], may_reorder=True)
            else:
                read[batch] = program.size + np.arange(len(batch))
                program.add_indexed(keys[begin:end, 1], read[left[batch]], read[right[batch]])
        slot[nodes] = read[nodes]

    for name in tables.of_nodes:
        tables.indices(**{name: slot[tables.arrays[name]]})
    tables.reals(literal=np.r_[[graph.number.get(node, 0.0) for node in literals], tables.loose_numbers])
    tables.indices(
        run_field=program.runs,
        run_operand=concatenated(program.operands),
        stage_start=[*stage_starts, program.open_stage()],
    )
    tables.sizes.update(literals=len(literals) + len(loose), values=program.size)
    return Plan(tables.sizes, tables.arrays)


def _reach(is_computed: NDArray[np.bool_], left: Nodes, right: Nodes, roots: Integers) -> Integers:
    """Return the nodes that the roots need, in their order. One more node, at the end, leads to the roots."""
    size = len(left)
    operands = np.r_[np.column_stack([left, right])[is_computed].ravel(), roots].astype(np.int32)
    bounds = np.r_[0, np.cumsum(2 * is_computed), len(operands)].astype(np.int32)
    edges = sp.csr_array((np.ones(len(operands)), operands, bounds), shape=(size + 1, size + 1))
    return np.sort(breadth_first_order(edges, size, return_predecessors=False)[1:]).astype(np.int64)


def _depths(is_computed: NDArray[np.bool_], left: Nodes, right: Nodes, stage: Integers) -> Nodes:
    """Return the longest chain of instructions up to each one, within its stage."""
    first, second = (np.where(is_computed & (stage[operand] == stage), operand, -1) for operand in (left, right))
    return longest_paths(first, second, is_computed)


def _in_lines(graph: Graph, lines: Sequence[Integers], variables: int) -> Integers:
    """Return the variables' nodes, with those of one line side by side. Nothing is gained if there is no line."""
    listed = concatenated([line for line in lines if len(line) >= _SHORTEST_LINE])
    listed = listed[np.isin(listed, graph.unknowns[:variables])]
    return listed[np.sort(np.unique(listed, return_index=True)[1])]


def _batches(keys: Integers) -> list[tuple[int, int]]:
    """Split sorted keys into long stretches of one key, and what lies between those."""
    bounds = np.r_[0, np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1, len(keys)]
    long = np.flatnonzero(np.diff(bounds) >= _SHORTEST_LINE)
    return list(pairwise(np.unique(np.r_[0, bounds[long], bounds[long + 1], len(keys)]).tolist()))


class _Program:
    """Collects runs of six integers: operation, how the operands lie, first result, count, and left and right.

    Those two are the first slots of a line. For an indexed run, left is where its pairs of slots begin.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.runs: list[list[int]] = []
        self.operands: list[Integers] = []
        self._pairs = self._first_open = 0

    def open_stage(self) -> int:
        self._first_open = len(self.runs)
        return self._first_open

    def add_indexed(self, codes: Integers, left: Integers, right: Integers) -> None:
        if not len(codes):
            return
        self.operands.append(np.column_stack([left, right]))
        bounds = np.r_[0, np.flatnonzero(np.diff(codes)) + 1, len(codes)]
        for code, count in zip(codes[bounds[:-1]].tolist(), np.diff(bounds).tolist(), strict=True):
            if len(self.runs) > self._first_open and self.runs[-1][:2] == [code, _INDEXED]:
                self.runs[-1][3] += count
            else:
                self.runs.append([code, _INDEXED, self.size, count, 2 * self._pairs, 0])
            self.size += count
            self._pairs += count

    def add(self, code: int, left: Integers, right: Integers, may_reorder: bool) -> Integers:
        """Add instructions that do not depend on each other, and return their slots."""
        slots = np.empty(len(left), dtype=np.int64)
        loose = np.argsort(np.maximum(left, right), kind="stable") if may_reorder else np.arange(len(left))
        for layout in (_BOTH_MOVE, _LEFT_MOVES, _RIGHT_MOVES) if may_reorder and code in _LINE_CODES else ():
            if len(loose) < _SHORTEST_LINE:
                break
            a, b = left[loose], right[loose]
            fixed, moving = {_BOTH_MOVE: (b - a, a), _LEFT_MOVES: (b, a), _RIGHT_MOVES: (a, b)}[layout]
            order = np.lexsort((moving, fixed))
            breaks = np.flatnonzero((np.diff(fixed[order]) != 0) | (np.diff(moving[order]) != 1)) + 1
            bounds = np.concatenate([[0], breaks, [len(order)]])
            is_left = np.ones(len(loose), dtype=bool)
            for k in np.flatnonzero(np.diff(bounds) >= _SHORTEST_LINE).tolist():
                line = order[bounds[k] : bounds[k + 1]]
                self.runs.append([code, layout, self.size, len(line), int(a[line[0]]), int(b[line[0]])])
                slots[loose[line]] = np.arange(self.size, self.size + len(line))
                self.size += len(line)
                is_left[line] = False
            loose = loose[is_left]
        slots[loose] = np.arange(self.size, self.size + len(loose))
        self.add_indexed(np.full(len(loose), code), left[loose], right[loose])
        return slots

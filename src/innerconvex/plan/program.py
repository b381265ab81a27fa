"""Lays out the user's own instructions, so that the runtime's check rounds exactly as CasADi does.

Instructions of one depth and operation form a run, which is dispatched once. A model repeats itself along its
horizon, so they can mostly be ordered such that their operands lie side by side, and then run as vectors.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.plan.blocks import Blocks
from innerconvex.plan.operations import FIT, code_of, codes_of, sources_of
from innerconvex.plan.patterns import Integers
from innerconvex.plan.runs import SHORTEST_LINE, Runs
from innerconvex.plan.tables import Plan, Tables, concatenated
from innerconvex.structure.graph import (
    AFFINE,
    ENTRY,
    LIST,
    NUMBER,
    PAIR,
    Graph,
    Nodes,
    longest_paths,
    needed_by,
)
from innerconvex.structure.opaque import OpaqueCall
from innerconvex.structure.rows import SmoothProblem

_PARAMETRIC_STAGE, _USER_STAGE, _LIFTED_STAGE = range(3)
_ADD, _MUL, _SQ, _TWICE = map(code_of, (ca.OP_ADD, ca.OP_MUL, ca.OP_SQ, ca.OP_TWICE))
_CODES = 64  # a key is a depth times this, plus a code
_WORTH_COPIES = 4  # instructions for each unknown


def finish(problem: SmoothProblem, calls: Sequence[OpaqueCall], lines: Sequence[Integers], tables: Tables) -> Plan:
    """Add a program that computes every node in the tables, and replace each node by its slot.

    `lines` lists nodes that play the same part in many instances.
    """
    graph, blocks = problem.graph, Blocks(problem, calls)
    operation, left, right, kind = graph.columns()[:4]
    source = sources_of(operation, left, right)
    is_leaf = operation < 0
    left, right = (np.where(is_leaf, -1, source[operand]) for operand in (left, np.where(right < 0, left, right)))
    roots = concatenated([np.array([graph.one, *blocks.needed]), *(tables.arrays[name] for name in tables.of_nodes)])
    needed = np.flatnonzero(needed_by(left, right, source[roots[roots >= 0]]))
    users = source[[problem.cost, *problem.constraints, *(auxiliary.definition for auxiliary in problem.auxiliaries)]]
    stage = np.full(len(operation), _LIFTED_STAGE, dtype=np.int8)
    stage[needed_by(left, right, users)] = _USER_STAGE
    stage[kind < AFFINE] = _PARAMETRIC_STAGE
    computed = needed[(operation[needed] >= 0) & (operation[needed] != PAIR) & (operation[needed] != ENTRY)]
    keys = _depths(~is_leaf, left, right, stage)[computed].astype(np.int64) * _CODES + _codes(operation[computed])
    entries = needed[operation[needed] == ENTRY]
    places = np.array([graph.number[node] for node in right[entries].tolist()], dtype=np.int64)
    by_call = np.argsort(left[entries], kind="stable")
    entries, places, owners = entries[by_call], places[by_call], left[entries[by_call]]

    # A literal that only numbers a place in a block needs no slot.
    is_read = np.zeros(len(operation), dtype=bool)
    is_read[roots[roots >= 0]] = is_read[left[computed]] = is_read[right[computed]] = True
    is_read[right[needed[operation[needed] == PAIR]]] = True
    literals = needed[(is_read & (kind == NUMBER) | (operation == LIST))[needed]].tolist() + graph.switches
    given = [*graph.unknowns, *graph.parameters, *literals]
    loose = len(given) + np.arange(len(tables.loose_numbers))
    slot = np.r_[np.full(len(operation), -1), loose[::-1]]
    slot[given] = np.arange(len(given))
    runs, stage_starts = Runs(len(given) + len(loose), int(slot[graph.one])), []
    for number in range(_LIFTED_STAGE + 1):
        stage_starts.append(runs.open_stage())
        members = np.flatnonzero(stage[computed] == number)
        is_worth_copies = number == _USER_STAGE and len(members) > _WORTH_COPIES * problem.variables
        copied = _in_lines(graph, lines if is_worth_copies else [], problem.variables)
        originals = slot[copied]
        slot[copied] = runs.add_copies(originals) + np.arange(len(copied))
        members = members[np.argsort(keys[members], kind="stable")]
        nodes, own_keys = computed[members], keys[members]
        for begin, end in _batches(own_keys):
            batch, code = nodes[begin:end], int(own_keys[begin]) % _CODES
            if code >= FIT:
                blocks.lay_out(node := int(batch[0]), slot, source, runs)
                own = slice(*np.searchsorted(owners, [node, node + 1]))
                slot[entries[own]] = slot[node] + places[own]
            elif end - begin >= SHORTEST_LINE and own_keys[begin] == own_keys[end - 1]:
                slot[batch] = runs.add(code, slot[left[batch]], slot[right[batch]])
            else:
                slot[batch] = runs.size + np.arange(len(batch))
                runs.add_indexed(own_keys[begin:end] % _CODES, slot[left[batch]], slot[right[batch]])
        slot[copied] = originals

    slot[: len(source)] = slot[source]
    for name in tables.of_nodes:
        tables.indices(**{name: slot[tables.arrays[name]]})
    numbers = graph.number | blocks.places
    tables.reals(
        literal=np.r_[[numbers.get(node, 0.0) for node in literals], tables.loose_numbers], list_number=blocks.numbers
    )
    tables.indices(
        run_field=runs.runs, run_operand=concatenated(runs.operands), stage_start=[*stage_starts, runs.open_stage()]
    )
    tables.sizes.update(
        literals=len(literals) + len(loose), values=runs.size, calls=sum(call.varying > 0 for call in calls)
    )
    return Plan(tables.sizes, tables.arrays)


def _codes(operations: Nodes) -> Nodes:
    """Squares and doubles join the products and the sums, which run as vectors."""
    codes = codes_of(operations)
    return np.where(codes == _SQ, _MUL, np.where(codes == _TWICE, _ADD, codes))


def _depths(is_computed: NDArray[np.bool_], left: Nodes, right: Nodes, stage: NDArray[np.int8]) -> Nodes:
    """Return the longest chain of instructions up to each one, within its stage."""
    first, second = (np.where(is_computed & (stage[operand] == stage), operand, -1) for operand in (left, right))
    return longest_paths(first, second, is_computed)


def _in_lines(graph: Graph, lines: Sequence[Integers], variables: int) -> Integers:
    """Return the variables' nodes, with those of one line side by side. Nothing is gained if there is no line."""
    listed = concatenated([line for line in lines if len(line) >= SHORTEST_LINE])
    listed = listed[np.isin(listed, graph.unknowns[:variables])]
    return listed[np.sort(np.unique(listed, return_index=True)[1])]


def _batches(keys: Integers) -> list[tuple[int, int]]:
    """Split sorted keys into long stretches of one key, single blocks, and what lies between those."""
    bounds = np.r_[0, np.flatnonzero(np.diff(keys)) + 1, len(keys)]
    long, blocks = np.flatnonzero(np.diff(bounds) >= SHORTEST_LINE), np.flatnonzero(keys % _CODES >= FIT)
    return list(pairwise(np.unique(np.r_[0, bounds[long], bounds[long + 1], blocks, blocks + 1, len(keys)]).tolist()))

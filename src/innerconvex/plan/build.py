"""Assembles the plan from the smooth problem and its convexified groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
import scipy.sparse as sp

from innerconvex.convexify.groups import Group
from innerconvex.model.guards import Guard
from innerconvex.plan.equalities import eliminate
from innerconvex.plan.forms import Forms
from innerconvex.plan.linear_maps import store_map
from innerconvex.plan.newton import store_newton_system
from innerconvex.plan.patterns import Integers, lines_of
from innerconvex.plan.program import finish
from innerconvex.plan.spans import store_guards, store_spans
from innerconvex.plan.tables import Indices, Plan, Tables, concatenated, joined, starts
from innerconvex.plan.tapes import Tapes
from innerconvex.plan.terms import store_terms
from innerconvex.structure.opaque import OpaqueCall
from innerconvex.structure.rows import COST, Role, Row, SmoothProblem
from innerconvex.structure.sums import Sum

# Along a horizon, each equality bends only over a short interval. The curvature of a few is cheap, and each matters.
_FEWEST_GAUSS_NEWTON_ROWS = 8


class _Kind(IntEnum):
    SERIES = 0
    EXACT = 1
    CONE = 2


def build_plan(
    problem: SmoothProblem,
    groups: Sequence[Group],
    calls: Sequence[OpaqueCall],
    watched: list[int],
    guards: Mapping[int, Guard],
    trust_region: bool,
    tolerance: float,
) -> Plan:
    """The runtime reports the values of the `watched` nodes at the answer."""
    graph, tables = problem.graph, Tables()
    basis, rows = eliminate(problem, tolerance, tables)
    forms = Forms(graph, basis)
    blocks = [_input_forms(problem, group, forms) for group in groups]
    if trust_region:
        rows += [
            Row(Role.TRUST, graph.zero, Sum(graph.zero, {variable: sign}, {}), COST)
            for variable in range(problem.variables)
            for sign in (graph.one, graph.minus_one)
        ]

    # For each row, the coefficient of each form it depends on. Elements add their slopes at run time.
    slopes: dict[Row, dict[int, int]] = {
        row: dict([forms.scaled(row.sum.linear)] if row.sum.linear else []) for row in rows
    }
    varying: dict[Row, dict[int, int | None]] = {row: dict(slopes[row]) for row in rows}
    for group, block in zip(groups, blocks, strict=True):
        for owners, inputs in zip(group.rows, block.T.tolist(), strict=False):
            for row in owners:
                for form in inputs:
                    slopes[row].setdefault(form, graph.zero)
                    varying[row][form] = None
    # A row that no step can change is checked once, and stays out of the model.
    movable = [row for row in rows if row.role is Role.COST or any(forms.reduced[form] for form in slopes[row])]
    settled = {row.source for row in problem.rows} - {row.source for row in movable}
    rows = sorted(movable, key=lambda row: row.role)

    store_guards(problem, guards, tables)
    _store_rows(problem, rows, slopes, tables)
    store_terms(problem, groups, tables)
    position = store_newton_system(forms, basis, rows[:-1], [varying[row] for row in rows[:-1]], blocks, tables)
    _store_groups(problem, groups, blocks, rows, slopes, tables)
    _store_unknowns(problem, basis, position, tables)
    _store_bending(groups, blocks, rows, forms, tables)
    tables.sizes.update(forms=len(forms.full), settled=len(settled), watched=len(watched))
    tables.nodes(watched_value=watched)
    first, unknowns = starts(map(len, forms.full)), joined(forms.full)
    coefficients, alone = joined(map(dict.values, forms.full)), np.full(len(forms.full), -1)
    single = np.flatnonzero(np.diff(first) == 1)
    alone[single] = np.where(coefficients[first[single]] == graph.one, unknowns[first[single]], -1)
    tables.indices(settled_source=sorted(settled), form_start=first, form_unknown=unknowns, form_alone=alone)
    tables.nodes(form_coefficient=coefficients)
    if guards:
        store_spans(problem, guards, tables)
    by_work = sorted(groups, key=lambda group: -group.shape.operations)
    return finish(problem, calls, [line for group in by_work for line in _columns(group.inputs)], tables)


def _columns(instances: Sequence[Sequence[int]]) -> Indices:
    return joined(instances).reshape(len(instances), -1).T


def _input_forms(problem: SmoothProblem, group: Group, forms: Forms) -> Integers:
    """Return the form of each input (rows) of each instance (columns). A cone's head comes last.

    They are numbered line by line, so that the runtime can mostly move a line as a vector.
    """
    heads = [[cone.head] for cone in group.cones] or [[]] * len(group.inputs)
    # In this order, each sum can build on those before it.
    linear = {node: problem.sums.of(node).linear for node in np.unique(joined([*group.inputs, *heads])).tolist()}
    if len(group.inputs[0]) == 1 and not group.cones:
        return np.array([[forms.index(linear[node]) for (node,) in group.inputs]], dtype=np.int64)
    taken: list[set[int]] = [set() for _ in heads]
    lines = zip(*(inputs + head for inputs, head in zip(group.inputs, heads, strict=True)), strict=True)
    numbered = [[forms.distinct(linear[node], own) for node, own in zip(line, taken, strict=True)] for line in lines]
    return np.array(numbered, dtype=np.int64).reshape(-1, len(heads))


def _store_rows(problem: SmoothProblem, rows: list[Row], slopes: dict[Row, dict[int, int]], tables: Tables) -> None:
    names = ("linear_end", "trust_end", "branch_end", "definition_end", "inequality_end", "nonlinear_end", "rows")
    tables.sizes.update({name: sum(row.role <= role for row in rows) for name, role in zip(names, Role, strict=False)})
    tables.nodes(row_value=[row.node for row in rows], row_coefficient=joined(slopes[row].values() for row in rows))
    switches = [row.switch for row in rows if row.switch]
    tables.nodes(branch_side=[s.side for s in switches], branch_margin=[s.margin for s in switches])
    tables.indices(
        branch_step=[switch.step for switch in switches],
        branch_only_side=[0 if switch.step else problem.signs.sign(switch.margin) for switch in switches],
        branch_may_jump=[switch.may_jump for switch in switches],
        row_start=starts(len(slopes[row]) for row in rows),
        row_form=joined(slopes[row] for row in rows),
        row_source=[row.source for row in rows],
        row_side=[row.side for row in rows],
    )


def _store_groups(
    problem: SmoothProblem,
    groups: Sequence[Group],
    blocks: list[Integers],
    rows: list[Row],
    slopes: dict[Row, dict[int, int]],
    tables: Tables,
) -> None:
    index = {row: number for number, row in enumerate(rows)}
    keys = ((row, form) for row in rows for form in slopes[row])
    entry = {key: number for number, key in enumerate(keys)}
    # The elements of settled rows write to one spare row and one spare Jacobian entry.
    spare_row, spare_entry = len(rows), len(entry)
    tapes, fields, values, owners, entries = Tapes(), [], [], [], []
    in_hessian = tables.arrays["group_hessian"]
    for group, block in zip(groups, blocks, strict=True):
        piece, inputs = group.piece, group.shape.inputs.numel()
        kind = _Kind.CONE if group.cones else _Kind.EXACT if piece.exact else _Kind.SERIES
        declared = group.choice is not None and bool(group.choice.curvature)
        fields += [
            kind,
            len(group.inputs),
            inputs,
            len(group.constants),
            piece.expression.numel(),
            piece.series.numel(),
        ]
        fields += [
            piece.second_order,
            piece.power,
            piece.on_demand,
            piece.adaptive,
            piece.scaled,
            declared,
            *tapes.add(group),
        ]
        triangle, in_hessian = np.split(in_hessian, [len(block) * (len(block) + 1) // 2 * len(group.inputs)])
        fields += [(np.diff(table.reshape(-1, len(group.inputs))) == 1).all() for table in (block, triangle)]
        values += [_columns(group.inputs), np.array(group.constants)]
        if group.cones:
            values.append(np.array([[cone.head, *cone.entries] for cone in group.cones]).T)
            continue
        count = len(group.rows)
        owners.append(
            np.reshape([index.get(row, spare_row) for instance in group.rows for row in instance], (count, -1)).T
        )
        pairs = zip(group.rows, block.T.tolist(), strict=True)
        places = [
            entry.get((row, form), spare_entry) for instance, members in pairs for row in instance for form in members
        ]
        entries.append(np.reshape(places, (count, -1)).T)
    tables.sizes.update(groups=len(groups), cones=len(problem.cones), is_convex=int(all(g.is_convex for g in groups)))
    tables.nodes(group_value=concatenated(values))
    tables.indices(
        group_field=fields,
        group_form=concatenated(blocks),
        group_row=concatenated(owners),
        group_jacobian=concatenated(entries),
        tape_code=tapes.code,
        tape_sums=tapes.sums,
    )
    tables.reals(group_least_weight=[group.piece.weight for group in groups], tape_literal=list(tapes.literals))


def _store_bending(
    groups: Sequence[Group], blocks: list[Integers], rows: list[Row], forms: Forms, tables: Tables
) -> None:
    """Store whether Gauss-Newton steps suit the cost, and which inequalities may stand in their way."""
    not_convex = {row for group in groups if not group.is_convex for owners in group.rows for row in owners}
    sizes = tables.sizes
    freedom = sizes["order"] - sizes["kept"] - (sizes["rows"] - sizes["inequality_end"])
    freedom -= sizes["unknowns"] - sizes["variables"]
    nonconvex = [number for number, row in enumerate(rows) if row.role is Role.INEQUALITY and row in not_convex]
    has_horizon = sizes["nonlinear_end"] - sizes["inequality_end"] >= _FEWEST_GAUSS_NEWTON_ROWS
    bending = (pair for pair in zip(groups, blocks, strict=True) if has_horizon and pair[0].piece.second_order)
    coordinates = {
        coordinate
        for group, block in bending
        for owners, inputs in zip(group.rows, block.T.tolist(), strict=False)
        if owners[0].role is Role.COST
        for form in inputs
        for coordinate in forms.reduced[form]
    }
    has_convex_cones = all(group.is_convex for group in groups if group.cones)
    sizes["has_convex_rows"] = int(has_convex_cones and all(row.role is Role.COST for row in not_convex))
    sizes.update(cost_bends=int(has_horizon and len(coordinates) >= max(freedom, 1)), nonconvex=len(nonconvex))
    tables.indices(nonconvex_row=nonconvex)


def _store_unknowns(problem: SmoothProblem, basis: sp.csr_array, position: Integers, tables: Tables) -> None:
    graph, variables = problem.graph, problem.variables
    tables.sizes.update(
        variables=variables,
        unknowns=len(graph.unknowns),
        parameters=len(graph.parameters),
        constraints=len(problem.constraints),
    )
    tables.indices(
        basis_start=basis.indptr,
        is_epigraph=[auxiliary.is_epigraph for auxiliary in problem.auxiliaries],
    )
    tables.reals(basis_coefficient=basis.data)
    nodes = tables.as_nodes(basis.data)
    store_map("to_unknowns", basis.shape[0], lines_of(basis), position[basis.indices], nodes, tables)
    tables.nodes(
        source_value=[*graph.unknowns[:variables], *problem.constraints, problem.cost],
        lower=problem.lower,
        upper=problem.upper,
        guess=problem.guess,
        least_cost=[graph.literal(problem.signs.interval(problem.cost)[0])],
        definition=[auxiliary.definition for auxiliary in problem.auxiliaries],
    )

"""The structure of the Newton matrix: B'WB, bordered by the rows that are not condensed into W."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.plan.forms import Forms
from innerconvex.plan.fronts import Elimination, Step, lay_out, store_fronts
from innerconvex.plan.linear_maps import store_map
from innerconvex.plan.ordering import elimination_positions, general_steps, permuted, require_factor_fits
from innerconvex.plan.patterns import Integers, entries, expand, lines_of
from innerconvex.plan.product import store_product
from innerconvex.plan.simulation import store_simulation
from innerconvex.plan.stages import staged_steps
from innerconvex.plan.tables import Tables, concatenated, joined, starts
from innerconvex.structure.rows import Role, Row

_LONG_ROW = 40  # entries, past which condensing a row would add a large dense block


def store_newton_system(
    forms: Forms,
    basis: sp.csr_array,
    rows: Sequence[Row],
    slopes: Sequence[Mapping[int, int | None]],
    blocks: list[Integers],
    tables: Tables,
) -> Integers:
    """Store the system's patterns, and return the position of each free coordinate in it.

    `slopes` holds each row's forms, with the node of the coefficient unless an element adds to it.
    `blocks` holds for each group the forms of its inputs, one column for each instance.
    """
    free, row_forms = basis.shape[1], [list(row) for row in slopes]
    reduced = _pattern(forms.reduced, free)
    jacobian = _pattern(row_forms, len(forms.full))
    links = jacobian @ reduced
    lengths = np.diff(links.indptr)
    is_equality = np.array([row.role >= Role.EQUALITY for row in rows], dtype=bool)
    # When long rows outnumber their entries, the matrix is dense anyway and condensing is cheaper.
    is_short = (lengths <= max(_LONG_ROW, (lengths > _LONG_ROW).sum())) & (np.diff(jacobian.indptr) <= _LONG_ROW)
    kept = np.flatnonzero(is_equality | ~is_short)
    hessian = _store_hessian(len(forms.full), blocks, row_forms, is_short & ~is_equality, tables)

    size = free + len(kept)
    curvature = sp.csr_array(reduced.T @ hessian @ reduced + abs(basis).T @ abs(basis))
    stiffened = np.flatnonzero(is_short[kept])
    outer_products = links[kept[stiffened]].T @ links[kept[stiffened]]
    filled = _bordered(curvature + outer_products, links[kept])
    order = np.argsort(elimination_positions(filled, free + np.flatnonzero(is_equality[kept])))
    filled = permuted(filled, order)
    require_factor_fits(filled)
    position = _positions(reduced, size)
    upper = sp.csc_array(sp.triu(permuted(_bordered(curvature, links[kept]), np.argsort(position)))).sorted_indices()

    def laid_out(steps: list[Step], place: list[int]) -> Elimination:
        return lay_out([step.renumbered(place) for step in steps], upper, free + stiffened)

    general = laid_out(general_steps(filled), position[order].tolist())
    constants = _constants(forms, slopes, kept, is_equality, free) if is_equality.any() else None
    steps = None if constants is None else staged_steps(links[kept], constants, curvature)
    store_simulation(steps or [], rows, kept, links, basis, tables)
    staged = steps and laid_out(steps, position.tolist())
    store_fronts(general, staged if staged and staged.work < general.work else None, tables)
    row_position = np.full(len(rows), -1)
    row_position[kept] = position[free:]
    tables.sizes.update(order=size, kept=len(kept))
    tables.indices(matrix_start=upper.indptr, matrix_row=upper.indices, row_position=row_position)

    moved = position[basis.indices]
    owner, partner = expand(basis, lines_of(basis))
    tables.indices(metric_entry=entries(upper, moved[owner], moved[partner])[partner <= owner])
    reduced = _store_reduced_forms(forms, reduced, position, tables)
    _store_links(jacobian, reduced, row_position, upper, tables)
    store_product(forms.graph, hessian, reduced, upper, tables)
    return position[:free]


def _pattern(rows: Sequence[Collection[int]], width: int) -> sp.csr_array:
    indices = joined(rows)
    return sp.csr_array((np.ones(len(indices)), indices, starts(map(len, rows))), shape=(len(rows), width))


def _positions(reduced: sp.csr_array, size: int) -> Integers:
    """Number the coordinates as the forms first use them, so that B maps lines to lines. The rows stay last."""
    first_uses = np.unique(np.r_[reduced.sorted_indices().indices, np.arange(size)], return_index=True)[1]
    return np.argsort(np.argsort(first_uses))


def _bordered(curvature: sp.csr_array, links: sp.csr_array) -> sp.csc_array:
    matrix = sp.block_array([[curvature, links.T], [links, None]], format="csc")
    return sp.csc_array(matrix + sp.eye_array(matrix.shape[0])).sorted_indices()


def _constants(
    forms: Forms, slopes: Sequence[Mapping[int, int | None]], kept: Integers, is_equality: NDArray[np.bool_], free: int
) -> sp.csr_array:
    """Return the kept equalities' coefficients in the free coordinates, where they are plain numbers."""

    def numbers(lines: Sequence[Mapping[int, int | None]], width: int) -> sp.csr_array:
        matrix = _pattern(lines, width)
        number = forms.graph.number
        matrix.data = np.array(
            [number.get(node or -1, np.nan) for line in lines for node in line.values()], dtype=float
        )
        return matrix

    rows = [slopes[row] if is_equality[row] else {} for row in kept.tolist()]
    constants = numbers(rows, len(forms.full)) @ numbers(forms.reduced, free)
    constants.data[~np.isfinite(constants.data)] = 0
    constants.eliminate_zeros()
    return constants


def _store_hessian(
    count: int, blocks: list[Integers], row_forms: Sequence[Sequence[int]], is_short: NDArray[np.bool_], tables: Tables
) -> sp.csr_array:
    """Number the entries of W. The returned matrix holds each entry's number plus one."""
    lower = [np.tril_indices(len(block)) for block in blocks]
    first = [block[rows] for block, (rows, _) in zip(blocks, lower, strict=True)]
    second = [block[columns] for block, (_, columns) in zip(blocks, lower, strict=True)]
    from_blocks = sum(array.size for array in first)
    condensed = [members if short else () for members, short in zip(row_forms, is_short, strict=True)]
    first.append(joined([a] * (k + 1) for members in condensed for k, a in enumerate(members)).astype(np.int64))
    second.append(joined(members[: k + 1] for members in condensed for k in range(len(members))).astype(np.int64))
    a, b = concatenated(first), concatenated(second)
    keys, first_use, entry = np.unique(np.maximum(a, b) * count + np.minimum(a, b), True, True)
    by_first_use = np.argsort(first_use)
    keys, entry = keys[by_first_use], np.argsort(by_first_use)[entry]
    tables.sizes["hessian_entries"] = len(keys)
    tables.indices(
        group_hessian=entry[:from_blocks],
        pair_start=starts(len(members) * (len(members) + 1) // 2 for members in condensed),
        pair_entry=entry[from_blocks:],
    )
    triangle = sp.csr_array((np.arange(1.0, len(keys) + 1), np.divmod(keys, max(count, 1))), shape=(count, count))
    return sp.csr_array(triangle + sp.tril(triangle, -1).T)


def _store_reduced_forms(forms: Forms, reduced: sp.csr_array, position: Integers, tables: Tables) -> sp.csr_array:
    columns = position[joined(forms.reduced)]
    order = np.lexsort((columns, lines_of(reduced)))
    reduced = sp.csr_array((reduced.data, columns[order], reduced.indptr), shape=(reduced.shape[0], len(position)))
    nodes = joined(map(dict.values, forms.reduced)).astype(np.int64)[order]
    store_map("to_forms", len(forms.reduced), lines_of(reduced), reduced.indices, nodes, tables)
    store_map("from_forms", len(position), reduced.indices, lines_of(reduced), nodes, tables)
    tables.nodes(reduced_coefficient=nodes)
    tables.indices(reduced_start=reduced.indptr, reduced_column=reduced.indices)
    return reduced


def _store_links(
    jacobian: sp.csr_array, reduced: sp.csr_array, row_position: Integers, upper: sp.csc_array, tables: Tables
) -> None:
    kept = np.flatnonzero(row_position >= 0)
    row, slope = expand(jacobian, kept)
    owner, coefficient = expand(reduced, jacobian.indices[slope])
    tables.sizes["links"] = len(owner)
    tables.indices(
        link_entry=entries(upper, row_position[kept][row][owner], reduced.indices[coefficient]),
        link_jacobian=slope[owner],
        link_reduced=coefficient,
    )

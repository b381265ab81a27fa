"""How the runtime forms B'WB: from a list of every product, or by two sparse products if that is too long."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from innerconvex.plan.linear_maps import store_map
from innerconvex.plan.patterns import entries, expand, lines_of
from innerconvex.plan.spans import span_owners
from innerconvex.plan.tables import Tables
from innerconvex.structure.graph import Graph

# The list is three times faster, but for dense forms it would grow with the cube of their number.
_MOST_PRODUCTS_PER_ENTRY = 12
_ALWAYS_LISTED = 20_000


def store_product(
    graph: Graph, hessian: sp.csr_array, reduced: sp.csr_array, upper: sp.csc_array, tables: Tables
) -> None:
    """`hessian` holds the number of each entry of W, plus one."""
    lengths = np.diff(reduced.indptr).astype(np.int64)
    hessian = _without_samples(graph, hessian, reduced, upper, tables)
    pairs = hessian.tocoo()
    products = int(lengths[pairs.row] @ lengths[pairs.col]) // 2
    is_listed = products <= max(_ALWAYS_LISTED, _MOST_PRODUCTS_PER_ENTRY * max(upper.nnz, reduced.nnz))
    no_hessian, no_forms = sp.csr_array((0, 0)), sp.csr_array((0, 0))
    _store_list(graph, hessian if is_listed else no_hessian, reduced, upper, tables)
    _store_columns(*((no_hessian, no_forms) if is_listed else (hessian, reduced)), tables)
    tables.sizes["is_listed"] = int(is_listed)


def _without_samples(
    graph: Graph, hessian: sp.csr_array, reduced: sp.csr_array, upper: sp.csc_array, tables: Tables
) -> sp.csr_array:
    """Store apart the entries of the forms that move within a span, and return the others. Most of them stay zero."""
    nodes, pairs = tables.arrays["reduced_coefficient"], sp.tril(hessian).tocoo()
    moves = np.zeros(reduced.shape[0], dtype=bool)
    if tables.sizes["spans"]:
        moves[lines_of(reduced)[span_owners(graph, tables)[nodes] >= 0]] = True
    is_apart = moves[pairs.row] | moves[pairs.col]
    first, second = pairs.row[is_apart], pairs.col[is_apart]
    pair, left = expand(reduced, first)
    owner, right = expand(reduced, second[pair])
    tables.sizes["sample_entries"] = len(first)
    tables.indices(
        sample_entry=np.column_stack([pairs.data[is_apart] - 1, first, second]),
        sample_target=entries(upper, reduced.indices[left[owner]], reduced.indices[right]),
    )
    others = sp.diags_array(1.0 * ~moves)
    rest = sp.csr_array(others @ hessian @ others) if moves.any() else hessian
    rest.eliminate_zeros()
    return rest


def _store_list(
    graph: Graph, hessian: sp.csr_array, reduced: sp.csr_array, upper: sp.csc_array, tables: Tables
) -> None:
    pairs = hessian.tocoo()
    pair, left = expand(reduced, pairs.row)
    owner, right = expand(reduced, pairs.col[pair])
    pair, left = pair[owner], left[owner]
    above = reduced.indices[left] <= reduced.indices[right]
    pair, left, right = pair[above], left[above], right[above]
    target = entries(upper, reduced.indices[left], reduced.indices[right])

    nodes = tables.arrays["reduced_coefficient"].astype(np.int64)
    numbers = np.array(list(map(graph.number.get, nodes.tolist())), dtype=float)  # None becomes NaN
    products, coefficients = numbers[left] * numbers[right], np.empty(len(left), dtype=np.int64)
    is_number = ~np.isnan(products)
    coefficients[is_number] = tables.as_nodes(products[is_number])
    factors = np.sort([nodes[left[~is_number]], nodes[right[~is_number]]], axis=0)
    coefficients[~is_number] = [graph.times(a, b) for a, b in factors.T.tolist()]
    store_map("product", None, target, pairs.data[pair] - 1, coefficients, tables)


def _store_columns(hessian: sp.csr_array, reduced: sp.csr_array, tables: Tables) -> None:
    numbered = sp.csr_array((np.arange(reduced.nnz), reduced.indices, reduced.indptr), shape=reduced.shape).tocsc()
    reach = sp.csc_array(hessian @ reduced)
    tables.indices(
        column_start=numbered.indptr,
        column_form=numbered.indices,
        column_entry=numbered.data,
        neighbour_start=hessian.indptr,
        neighbour_form=hessian.indices,
        neighbour_entry=hessian.data - 1,
        reach_start=reach.indptr,
        reach_form=reach.indices,
    )

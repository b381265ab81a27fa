"""What one piece of an MX function expands to. Arrays hold nonzeros, with NaN for each symbolic one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from innerconvex.model.names import Array

Mask = NDArray[np.bool_]


class Trace(NamedTuple):
    """What the wanted results take."""

    operations: int
    needed: list[Mask]  # the symbolic nonzeros of each argument that they depend on


def expanded_values(function: ca.Function, arguments: Sequence[Array]) -> list[Array]:
    symbols, results = _expand(function, arguments)
    piece = ca.Function("piece", [symbols], [results])
    values = np.array(piece.call([0.5])[0].nonzeros())  # a constant has its value at any point
    if symbols.numel() and results.numel():
        values[np.array(ca.which_depends(results, symbols, 1, True), bool)] = np.nan
    return _split(values, [function.nnz_out(k) for k in range(function.n_out())])


def expanded_trace(function: ca.Function, arguments: Sequence[Array], wanted: Sequence[Mask]) -> Trace:
    symbols, results = _expand(function, arguments)
    results = results[np.flatnonzero(np.concatenate(wanted)).tolist(), 0]
    needed = np.isnan(np.concatenate([[], *arguments]))
    operations = 0
    if symbols.numel():
        needed[needed.copy()] = ca.which_depends(results, symbols, 1, False)
        operations = ca.n_nodes(results) - int(needed.sum())
    return Trace(operations, _split(needed, [len(argument) for argument in arguments]))


def _expand(function: ca.Function, arguments: Sequence[Array]) -> tuple[ca.SX, ca.SX]:
    """Return a symbol for each NaN, and the nonzeros of all the results."""
    symbols, given = [], []
    for k, argument in enumerate(arguments):
        is_symbolic = np.isnan(argument)
        symbols.append(ca.SX.sym("value", int(is_symbolic.sum())))
        entries = symbols[-1]
        if not is_symbolic.all():
            entries = ca.SX(ca.DM(argument))
            entries[np.flatnonzero(is_symbolic).tolist(), 0] = symbols[-1]
        given.append(ca.sparsity_cast(entries, function.sparsity_in(k)))
    outputs = function.call(given) if given else [ca.SX(output) for output in function.call([])]
    columns = [ca.project(output, function.sparsity_out(k)).nz[:] for k, output in enumerate(outputs)]
    return ca.vertcat(ca.SX(0, 1), *symbols), ca.vertcat(ca.SX(0, 1), *map(ca.vec, columns))


def _split(array: NDArray[Any], sizes: list[int]) -> list[NDArray[Any]]:
    return np.split(array, np.cumsum(sizes, dtype=int))[:-1]


# A matrix product, z + x @ y, can be far larger than its operands, so it is never expanded.


def product_values(node: ca.MX, operands: Sequence[Array]) -> Array:
    z, x, y = operands
    is_symbolic = _product(node, np.isnan(x), y != 0) + _product(node, x != 0, np.isnan(y)) > 0
    return np.where(is_symbolic, np.nan, z + _product(node, np.nan_to_num(x), np.nan_to_num(y)))


def product_trace(node: ca.MX, operands: Sequence[Array], wanted: Mask) -> Trace:
    z, x, y = operands

    def symbolic_terms(left: Mask, right: Mask) -> Array:
        return (_product(node, left, right) - _product(node, left & ~np.isnan(x), right & ~np.isnan(y)))[wanted]

    additions = np.maximum(symbolic_terms(x != 0, y != 0) - 1, 0)
    multiplications = symbolic_terms(~np.isin(x, (0, 1, -1)), ~np.isin(y, (0, 1, -1)))
    rows = _matrix(node, wanted)
    of_x = _entries(rows @ _matrix(node.dep(2), y != 0).T, node.dep(1))
    of_y = _entries(_matrix(node.dep(1), x != 0).T @ rows, node.dep(2))
    needed = [wanted & np.isnan(z), (of_x > 0) & np.isnan(x), (of_y > 0) & np.isnan(y)]
    return Trace(int(additions.sum() + multiplications.sum()), needed)


def _product(node: ca.MX, x: Array | Mask, y: Array | Mask) -> Array:
    return _entries(_matrix(node.dep(1), x) @ _matrix(node.dep(2), y), node)


def _matrix(like: ca.MX, nonzeros: Array | Mask) -> Any:
    if like.is_dense():
        return nonzeros.astype(float).reshape(like.shape, order="F")
    return sp.csc_array((nonzeros.astype(float), like.row(), like.colind()), shape=like.shape)


def _entries(matrix: Any, like: ca.MX) -> Array:
    """Return the entries of a dense or sparse matrix at the nonzeros of `like`."""
    if not like.nnz():
        return np.zeros(0)
    if like.is_dense():
        return np.ravel(matrix.toarray() if sp.issparse(matrix) else matrix, order="F")
    return np.ravel(matrix[tuple(like.sparsity().get_triplet())])

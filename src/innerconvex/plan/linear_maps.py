"""Sparse matrices that stay fixed during a solve, in the layout that `runtime/c/linear/sparse.c` applies."""

from __future__ import annotations

import numpy as np

from innerconvex.plan.patterns import Integers
from innerconvex.plan.tables import Tables, concatenated


def store_map(name: str, size: int | None, target: Integers, source: Integers, node: Integers, tables: Tables) -> None:
    """Store y[target] += node * x[source], for a y of this size. With no size, the rest of y stays as it is.

    A model repeats itself along its horizon, so many sums have the same coefficients. They form a
    run, which loads each coefficient once and whose loops the processor can predict.
    """
    order = np.lexsort((node, target))
    source, node = source[order], node[order]
    lengths = np.bincount(target, minlength=size or 0)
    first = np.cumsum(lengths) - lengths
    code: list[Integers] = []
    coefficients: list[Integers] = []
    for length in np.unique(lengths if size else lengths[lengths > 0]):
        targets = np.flatnonzero(lengths == length)
        terms = first[targets, None] + np.arange(length)
        patterns, run, counts = np.unique(node[terms], axis=0, return_inverse=True, return_counts=True)
        sums = np.column_stack([targets, source[terms]])[np.argsort(run.ravel(), kind="stable")]
        headers = np.column_stack([counts, np.full(len(counts), length)])
        code.append(np.insert(sums.ravel(), np.repeat((np.cumsum(counts) - counts) * (length + 1), 2), headers.ravel()))
        coefficients.append(patterns)
    tables.indices(**{f"{name}_code": np.append(concatenated(code), 0)})
    tables.nodes(**{f"{name}_coefficient": concatenated(coefficients)})

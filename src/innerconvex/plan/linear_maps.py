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
    order = np.lexsort((source, node, target))
    source, node = source[order], node[order]
    lengths = np.bincount(target, minlength=size or 0)
    first = np.cumsum(lengths) - lengths
    code: list[Integers] = []
    coefficients: list[Integers] = []
    for length in np.unique(lengths if size else lengths[lengths > 0]).tolist():
        targets = np.flatnonzero(lengths == length)
        terms = first[targets, None] + np.arange(length)
        leading = source[terms[:, :1]]
        order = np.lexsort([targets, *leading.T, *(source[terms[:, 1:]] - leading).T, *node[terms].T])
        targets, sources, factors = targets[order], source[terms[order]], node[terms[order]]
        run = np.cumsum(np.r_[False, (factors[1:] != factors[:-1]).any(axis=1)])
        quads = _quads(sources, run) if length else np.zeros((0, 4), dtype=np.int64)
        singles = np.flatnonzero(np.bincount(quads.ravel(), minlength=len(targets)) == 0)
        for sign, leaders, members in ((-1, quads[:, 0], quads), (1, singles, singles)):
            sums = np.column_stack([targets[members], sources[leaders]])
            heads = np.flatnonzero(np.diff(run[leaders], prepend=-1))
            headers = np.column_stack([sign * np.diff(heads, append=len(sums)), np.full(len(heads), length)])
            code.append(np.insert(sums.ravel(), np.repeat(heads * sums.shape[1], 2), headers.ravel()))
            coefficients.append(factors[leaders[heads]])
    tables.indices(**{f"{name}_code": np.append(concatenated(code), 0)})
    tables.nodes(**{f"{name}_coefficient": concatenated(coefficients)})


def _quads(sources: Integers, run: Integers) -> Integers:
    """Return sets of four sums in a run whose sources lie side by side, as in a vector. Sets may overlap."""
    follows = (np.diff(sources, axis=0) == 1).all(axis=1) & (np.diff(run) == 0)
    begins = np.flatnonzero(np.r_[True, ~follows])
    counts = np.diff(begins, append=len(run))
    place = np.arange(len(run)) - np.repeat(begins, counts)
    is_last = (place % 4 == 3) | (place == np.repeat(counts, counts) - 1)
    return np.flatnonzero(is_last & (place >= 3))[:, None] + np.arange(-3, 1)

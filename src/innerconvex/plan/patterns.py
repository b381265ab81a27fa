"""Index arithmetic on compressed sparse patterns."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Integers = NDArray[np.int64]


def entries(upper: sp.csc_array, first: Integers, second: Integers) -> Integers:
    """Return where the entries (first, second) of a symmetric matrix lie in its upper triangle."""
    size = upper.shape[0]
    keys = lines_of(upper) * size + upper.indices
    return np.searchsorted(keys, np.maximum(first, second).astype(np.int64) * size + np.minimum(first, second))


def expand(matrix: sp.csr_array, rows: Integers) -> tuple[Integers, Integers]:
    """List every entry of the given rows: which of `rows` it belongs to, and its index in the matrix."""
    lengths = np.diff(matrix.indptr)[rows]
    owner = np.repeat(np.arange(len(rows)), lengths)
    return owner, np.arange(len(owner)) + (matrix.indptr[rows] - np.cumsum(lengths) + lengths)[owner]


def lines_of(matrix: sp.csr_array | sp.csc_array) -> Integers:
    """Return the row of each stored entry, or its column if the matrix is stored by columns."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))

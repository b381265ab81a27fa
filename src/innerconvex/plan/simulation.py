"""Finds whether simulating the dynamics is sure to give an admissible point, and stores how."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from innerconvex.plan.fronts import Step
from innerconvex.plan.patterns import Integers
from innerconvex.plan.tables import Tables, joined
from innerconvex.structure.rows import Role, Row

_MOST_STAGES = 128  # each costs an evaluation of the whole model, and so many cost a few Newton steps


def store_simulation(
    steps: Sequence[Step], rows: Sequence[Row], kept: Integers, links: sp.csr_array, basis: sp.csr_array, tables: Tables
) -> None:
    """That needs every kept row to define a plain variable, on which no inequality depends.

    `links` holds the coordinates of each row, and the steps number the kept rows after the coordinates.
    """
    defined, by_columns = joined(step.defined for step in steps), sp.csc_array(basis)
    defining = [rows[row] for row in kept[joined(step.rows for step in steps) - basis.shape[1]].tolist()]
    limited = links[np.flatnonzero([row.role < Role.EQUALITY for row in rows])].indices
    is_sure = len(defined) == len(kept) and len(steps) <= _MOST_STAGES and not np.isin(defined, limited).any()
    is_sure = is_sure and (np.diff(by_columns.indptr)[defined] == 1).all()
    pairs = list(zip(defining, by_columns.indices[by_columns.indptr[defined]].tolist(), strict=True)) if is_sure else []
    tables.sizes.update(simulated=len(pairs), sweeps=len(steps))
    tables.indices(simulated_unknown=[unknown for _, unknown in pairs])
    tables.nodes(
        simulated_value=[row.node for row, _ in pairs],
        simulated_slope=[row.sum.linear[unknown] for row, unknown in pairs],
    )

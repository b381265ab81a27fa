"""The terms of each constraint and of the cost, whose sizes tell the runtime how much rounding to expect."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from innerconvex.convexify.groups import Group
from innerconvex.plan.tables import Tables, concatenated, joined, starts
from innerconvex.structure.rows import Role, SmoothProblem
from innerconvex.structure.sums import Sum


def store_terms(problem: SmoothProblem, groups: Sequence[Group], tables: Tables) -> None:
    """Store the constant and linear terms of each constraint and then the cost, and whose term each element is."""
    # The two sides of a constraint have the same terms, so one row speaks for both.
    row_of = {row.source: row for row in problem.rows if row.side}
    rows = [row_of.get(source) for source in range(problem.variables, len(problem.lower))]
    rows += [row for row in problem.rows if row.role is Role.COST]
    sums = [(row.terms or row.sum) if row else Sum(problem.graph.zero, {}, {}) for row in rows]
    owner, spare = {row: index for index, row in enumerate(rows)}, len(rows)
    owners = [
        np.reshape([owner.get(row, spare) for instance in group.rows for row in instance], (len(group.rows) or 1, -1)).T
        for group in groups
    ]
    tables.indices(
        term_start=starts(len(terms.linear) for terms in sums),
        term_unknown=joined(terms.linear for terms in sums),
        group_owner=concatenated(owners),
    )
    tables.nodes(
        term_coefficient=joined(terms.linear.values() for terms in sums),
        constant_term=[terms.constant for terms in sums],
    )

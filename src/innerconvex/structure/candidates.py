"""Finds the nodes that lifting may change, in one pass over the graph, so that it need not visit the others."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from innerconvex.structure.graph import AFFINE, CALL, FREEZE, NONLINEAR, WIDE, Columns, Graph, Nodes, longest_paths
from innerconvex.structure.joints import Joints
from innerconvex.structure.switches import SWITCHED

LARGEST_INNER_SUM = 16  # in unknowns; a wider sum would make the function around it dense
_KINKED = [ca.OP_SQRT, ca.OP_HYPOT, ca.OP_IF_ELSE_ZERO, *SWITCHED]


class Candidates(NamedTuple):
    long_forms: set[int]  # affine arguments that are better off with an unknown of their own
    holds_one: NDArray[np.bool_]  # for each node, whether it holds a kink, a wide sum or a long form
    is_special: NDArray[np.bool_]  # whether it takes a switch or has a long form for an argument


def find_candidates(graph: Graph) -> Candidates:
    one_half = graph.literal(0.5)
    columns = graph.columns()
    operation, kind, depth = columns.operation, columns.kind, columns.depth
    is_nonlinear = (kind == NONLINEAR) & (operation != FREEZE) & (operation != CALL)  # these stay as they are
    left = np.where(is_nonlinear, columns.left, -1)
    right = np.where(is_nonlinear & (columns.right >= 0), columns.right, left)
    is_function = is_nonlinear & (depth > depth[left]) & (depth > depth[right])  # and so no sum

    arguments = np.r_[left[is_function], right[is_function]]
    forms = np.unique(arguments[(kind[arguments] == AFFINE) & (columns.width[arguments] > WIDE)])
    if len(forms) > max(WIDE, len(graph.unknowns)) // 10:  # with so many, the Newton matrix is dense either way
        forms = forms[:0]

    has_form = is_function & (np.isin(left, forms) | np.isin(right, forms))
    may_hold_sum, is_special = (depth > 1) | has_form, has_form | np.isin(operation, list(SWITCHED))
    is_candidate = is_function & may_hold_sum & (columns.width > LARGEST_INNER_SUM)
    is_candidate |= is_nonlinear & (np.isin(operation, _KINKED) | ((operation == ca.OP_POW) & (right == one_half)))
    for node, taken, other in _smooth_joints(graph, columns, left, right):
        is_candidate[node], left[node], right[node] = False, taken, other
    return Candidates(set(forms.tolist()), longest_paths(left, right, is_candidate) > 0, is_special)


def _smooth_joints(graph: Graph, columns: Columns, left: Nodes, right: Nodes) -> list[tuple[int, int, int]]:
    is_half = (columns.operation == ca.OP_IF_ELSE_ZERO) & (columns.kind == NONLINEAR)
    is_choice = is_half | ((columns.operation == ca.OP_ADD) & (left >= 0) & is_half[left] & is_half[right])
    joints = Joints(graph)
    return [(node, *found) for node in np.flatnonzero(is_choice).tolist() if (found := joints.smooth(node))]

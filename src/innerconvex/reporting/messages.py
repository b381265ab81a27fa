"""Says what happened in a solve, what is at fault, and what to try."""

from __future__ import annotations

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from innerconvex.model.names import Array
from innerconvex.model.nlp import Nlp
from innerconvex.model.tables import Notice, Remark
from innerconvex.reporting.status import Status

_MOST_NAMED = 5
_SLIGHT_VIOLATION = 1e-5  # as an integrator's error leaves between equalities that repeat one another

_LIMITS = {
    Status.TIME_LIMIT: ("The time limit was reached.", "Allow more time, loosen tolerance, or start nearer."),
    Status.ITERATION_LIMIT: (
        "The limit on iterations or Newton steps was reached.",
        "Raise max_iterations or max_newton_steps, loosen tolerance, or solve again from this result.",
    ),
    Status.INTERRUPTED: ("The solve was interrupted.", "Solve again from this result to go on."),
    Status.UNBOUNDED: (
        "The cost seems to have no lower bound: it kept falling as the variables grew.",
        "Look for a missing constraint or bound, or a wrong sign in the cost.",
    ),
    Status.STALLED: (
        "No further progress was possible before the requested accuracy was confirmed.",
        "Look for a jump, a norm in a product or equality, a domain's edge, or a tolerance below the rounding error.",
    ),
}


class Evidence(NamedTuple):
    status: Status
    admissible: bool
    violation: float
    culprit: int
    is_settled: bool  # the linear equalities fix the culprit's value
    restarts: int
    x: Array
    parameters: Array
    multipliers: Array
    refuted: tuple[str, ...]
    jump: int  # the source whose jump the answer rests against, or -1
    notices: list[Notice]
    failure: str  # of an opaque function


def message_of(nlp: Nlp, evidence: Evidence) -> str:
    culprit = nlp.names.source(evidence.culprit)
    if evidence.status is Status.CONVERGED:
        text = "Converged to a local optimum."
    elif evidence.status is Status.INVALID_NUMBER:
        fault = f"The value of {culprit}" if math.isinf(evidence.violation) else "A derivative"
        text = (
            f"{fault} is NaN or infinite at the start and at every point tried near it. "
            "Start inside the domain of each log, sqrt, power and division, or add bounds that keep it there."
        )
    elif evidence.status is Status.INFEASIBLE:
        text = _infeasibility(nlp, evidence, culprit)
    else:
        event, remedy = _LIMITS[evidence.status]
        point = "The result is the best admissible point found."
        if not evidence.admissible:
            point = f"No admissible point was found: {culprit} is violated by {evidence.violation:.3g}."
            if evidence.status is Status.STALLED and evidence.violation < _SLIGHT_VIOLATION:
                remedy = "Drop any equality that the others imply, or raise feasibility_tolerance above that."
        text = f"{event} {point} {remedy}"
    if evidence.jump >= 0 and evidence.status in (Status.CONVERGED, Status.STALLED):
        text += f" The answer rests against a jump in {nlp.names.source(evidence.jump)}, and may be better beyond it."
    outside = {notice.number for notice in evidence.notices if notice.remark is Remark.OUTSIDE}
    for remark, table, number in evidence.notices:
        if remark is Remark.OUTSIDE:
            text += f" Table {table!r} is read outside its grid, where a B-spline is zero; bound its arguments."
        elif remark is Remark.AT_EDGE and number not in outside and evidence.status is Status.STALLED:
            text += (
                f" The answer rests against the edge of table {table!r}, where it jumps to zero; bound its arguments."
            )
    if evidence.failure and evidence.status is not Status.CONVERGED:
        text += f" At some points {evidence.failure}"
    for name in evidence.refuted:
        text += f" The curvature declared for term {name!r} is false at an iterate; remove or correct the declaration."
    return text


def _infeasibility(nlp: Nlp, evidence: Evidence, culprit: str) -> str:
    _, constraints, lower, upper, *_ = (value.full().ravel() for value in nlp.function(evidence.x, evidence.parameters))
    index = evidence.culprit
    if not lower[index] <= upper[index]:
        return f"Infeasible: with these parameters, {culprit} asks for {lower[index]:g} <= value <= {upper[index]:g}."
    value = np.r_[evidence.x, constraints][index]
    if evidence.restarts and max(lower[index] - value, value - upper[index]) < 0.5 * evidence.violation:
        return (
            f"Locally infeasible: {culprit} does most to keep the equalities from being met. A violation of "
            f"{evidence.violation:.3g} stays, also after {evidence.restarts} restarts. Relax it, or try another start."
        )
    if evidence.restarts:
        return (
            f"Locally infeasible: {culprit} stays violated by {evidence.violation:.3g}, also after {evidence.restarts} "
            "restarts. Check that the constraints can be met together, or try another start."
        )
    if not evidence.is_settled:
        others = _heaviest(nlp, np.abs(evidence.multipliers), index)
        return f"Infeasible: {culprit} conflicts with {others}. Relax one of them."
    weights = _implying_equalities(nlp, evidence, np.flatnonzero(lower == upper))
    cause = f"it conflicts with {_heaviest(nlp, weights, index)}" if weights.any() else "no step can change it"
    return (
        f"Infeasible: {culprit} must lie in [{lower[index]:g}, {upper[index]:g}], but is fixed at {value:.6g}: "
        f"{cause}. Change the data that fix it, or relax it."
    )


def _implying_equalities(nlp: Nlp, evidence: Evidence, equalities: np.ndarray) -> Array:
    """Return the weight of each source in the combination of equalities that matches the culprit's gradient."""
    x, p = nlp.function.sx_in()
    rows = ca.vertcat(x, nlp.function(x, p)[1])
    try:
        linear = ~np.array(ca.which_depends(rows, x, 2, True), dtype=bool)
    except RuntimeError:  # an opaque function has no derivatives
        return np.zeros(rows.numel())
    others = [int(source) for source in equalities if source != evidence.culprit and linear[source]]
    weights = np.zeros(rows.numel())
    if others:
        slopes = ca.Function("slopes", [x, p], [ca.jacobian(rows[[evidence.culprit, *others]], x)])
        jacobian = sp.csr_array(slopes(evidence.x, evidence.parameters).sparse())
        jacobian.data = np.nan_to_num(jacobian.data, posinf=0.0, neginf=0.0)
        weights[others] = np.abs(
            lsqr(jacobian[1:].T, jacobian[:1].toarray().ravel(), atol=1e-12, btol=1e-12, iter_lim=5000)[0]
        )
    return weights


def _heaviest(nlp: Nlp, weights: Array, culprit: int) -> str:
    heavy = [
        int(source) for source in np.argsort(-weights) if weights[source] > 1e-4 * weights.max() and source != culprit
    ]
    listed = ", ".join(nlp.names.source(source) for source in sorted(heavy[:_MOST_NAMED]))
    return (listed or "the other linear constraints") + (" and others" if len(heavy) > _MOST_NAMED else "")

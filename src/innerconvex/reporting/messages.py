"""Says what happened in a solve, what is at fault, and what to try."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import Nlp
from innerconvex.model.tables import Notice, Remark
from innerconvex.reporting.certificate import Kind, Refusal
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


# What a stalled solve lacks for a verdict.
_MISSING = {
    Refusal.NO_MULTIPLIERS: "No multipliers with the right signs were found that balance the cost's slope.",
    Refusal.NO_SUBGRADIENT: "The point was shown optimal on only one side of a kink.",
    Refusal.NO_SLOPE: "The optimality conditions cannot be checked, since a derivative is not finite there.",
    Refusal.NEGATIVE_CURVATURE: "The point is stationary, but negative curvature shows that it may be a saddle.",
    Refusal.UNSAFE_OPTIMUM: "The optimum at the sampled times could not be kept safe between the nodes.",
}
_NOT_INFEASIBLE = {
    Refusal.NEGATIVE_CURVATURE: "The violation is stationary but not least, so the problem may still be feasible.",
    Refusal.WITHIN_TOLERANCE: "The constraints conflict by no more than their tolerances or back-offs could explain.",
}


class Check(NamedTuple):
    """The outcome of the runtime's last check."""

    kind: Kind | None
    refusal: Refusal
    gap: float  # between the cost and its lower bound
    limit: float


class Evidence(NamedTuple):
    status: Status
    check: Check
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
            if evidence.status is Status.STALLED:
                event, remedy = "No further progress was possible.", "Try another start, or rescale the model."
            if evidence.status is Status.STALLED and evidence.violation < _SLIGHT_VIOLATION:
                remedy = "Drop any equality that the others imply, or raise feasibility_tolerance above that."
        if evidence.status is Status.STALLED:
            point += f" {_missing(evidence.check, evidence.admissible)}"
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


def _missing(check: Check, is_admissible: bool) -> str:
    if not is_admissible:
        other = "No certificate of infeasibility was found either, so the problem may still be feasible."
        return _NOT_INFEASIBLE.get(check.refusal, other)
    if check.refusal is Refusal.GAP_REMAINS:
        return f"Its duality gap is {check.gap:.3g}, where the tolerance allows {check.limit:.3g}."
    return _MISSING.get(check.refusal, "The search broke down before the optimality conditions were met.")


def _infeasibility(nlp: Nlp, evidence: Evidence, culprit: str) -> str:
    _, constraints, lower, upper, *_ = (value.full().ravel() for value in nlp.function(evidence.x, evidence.parameters))
    index = evidence.culprit
    if not lower[index] <= upper[index]:
        return f"Infeasible: with these parameters, {culprit} asks for {lower[index]:g} <= value <= {upper[index]:g}."
    value = np.r_[evidence.x, constraints][index]
    if evidence.check.kind == "least_violation":
        state = f"{culprit} stays violated by {evidence.violation:.3g}"
        if max(lower[index] - value, value - upper[index]) < 0.5 * evidence.violation:
            state = f"{culprit} does most to keep the equalities from being met. A violation of "
            state += f"{evidence.violation:.3g} stays"
        return (
            f"Locally infeasible: {state}, also after {evidence.restarts} restarts. No small move lowers the "
            "violation, but a distant point may be admissible. Relax that constraint, or try another start."
        )
    others = _heaviest(nlp, np.abs(evidence.multipliers), index)
    if evidence.is_settled:
        cause = f"it conflicts with {others}" if others else "no step can change it"
        return (
            f"Infeasible: {culprit} must lie in [{lower[index]:g}, {upper[index]:g}], but is fixed at {value:.6g}: "
            f"{cause}. Change the data that fix it, or relax it."
        )
    if not others:
        return f"Infeasible: no point meets {culprit}. Relax it."
    return f"Infeasible: {culprit} conflicts with {others}. Relax one of them."


def _heaviest(nlp: Nlp, weights: Array, culprit: int) -> str:
    heavy = [
        int(source) for source in np.argsort(-weights) if weights[source] > 1e-4 * weights.max() and source != culprit
    ]
    listed = ", ".join(nlp.names.source(source) for source in sorted(heavy[:_MOST_NAMED]))
    return listed + (" and others" if len(heavy) > _MOST_NAMED else "")

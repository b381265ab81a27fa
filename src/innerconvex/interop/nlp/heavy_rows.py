"""Leaves the large matrix operations of a small MX model to CasADi, as one opaque term.

A vortex lattice or a large network in a few design variables takes far longer to expand and analyse than to
evaluate with its matrices kept whole.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from innerconvex.model.black_box import EvaluationFailed, PythonFunction
from innerconvex.model.expansion import may_exceed
from innerconvex.model.names import Array

_MOST_VARIABLES = 100  # a secant curvature takes about one step for each to learn
_HEAVY_MODEL, _HEAVY_SHARE = 200_000, 10_000  # operations in all and for each variable, which take seconds to build
_HEAVY_ROW = 10_000  # shorter ones keep their structure, so that bounds written as constraints stay bounds


def with_heavy_rows_opaque(nlp: Any) -> tuple[Any, PythonFunction | None]:
    """Return the NLP, and the function that it now calls, which the caller must keep alive."""
    if not isinstance(nlp, Mapping) or not isinstance(x := nlp.get("x"), ca.MX) or x.numel() > _MOST_VARIABLES:
        return nlp, None
    try:
        p, f, g = (ca.MX(nlp.get(key, ca.MX(0, 1))) for key in "pfg")
        most = max(_HEAVY_MODEL, _HEAVY_SHARE * x.numel())
        if not (x.is_dense() and p.is_dense() and _is_longer(x, p, [f, g], most)):
            return nlp, None
        # CasADi is no quicker at scalar work than the runtime, which also sees its structure.
        if may_exceed(ca.Function("model", [x, p], [f, g]), most // 4, is_by_node=True):
            return nlp, None
    except (RuntimeError, NotImplementedError):  # `Problem.from_nlp` says what is wrong
        return nlp, None
    rows = [ca.densify(f), *ca.vec(ca.densify(g)).primitives()]
    heavy = [k for k, row in enumerate(rows) if _is_longer(x, p, [row], _HEAVY_ROW)]
    if not heavy:
        return nlp, None
    function = _opaque(x, p, ca.veccat(*(rows[k] for k in heavy)))
    ends = np.cumsum([0, *(rows[k].numel() for k in heavy)]).tolist()
    for k, results in zip(heavy, ca.vertsplit(function(ca.veccat(x, p)), ends), strict=True):
        rows[k] = ca.reshape(results, rows[k].shape)
    return {**nlp, "f": rows[0], "g": ca.veccat(ca.MX(0, 1), *rows[1:])}, function


def _is_longer(x: ca.MX, p: ca.MX, outputs: list[ca.MX], operations: int) -> bool:
    return may_exceed(ca.Function("model", [x, p], outputs), operations)


def _opaque(x: ca.MX, p: ca.MX, results: ca.MX) -> PythonFunction:
    size, values = x.numel(), ca.Function("values", [x, p], [results])

    def run(function: ca.Function, arguments: Array) -> Array:
        try:
            return function(ca.reshape(arguments[:size], x.shape), ca.reshape(arguments[size:], p.shape)).full()
        except RuntimeError as error:
            raise EvaluationFailed(f"the model failed: {str(error).strip().splitlines()[-1]}") from error

    try:
        jacobian = ca.horzcat(ca.jacobian(results, x), ca.MX(results.numel(), p.numel()))
        slopes = ca.Function("slopes", [x, p], [jacobian])
    except RuntimeError:  # some part has no derivatives
        slopes = None
    return PythonFunction(
        "the model's longest expressions",
        (size + p.numel(), results.numel()),
        lambda arguments: run(values, arguments).ravel(),
        None if slopes is None else lambda arguments: run(slopes, arguments),
    )

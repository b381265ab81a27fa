"""An NLP as the user wrote it in MX. The problem holds its expansion, which is checked against it."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca


class Original(NamedTuple):
    """It gives the first constraints of a problem, from the first variables and parameters."""

    function: ca.Function  # (x, p) -> f, g
    cost_factor: float  # of f in the problem's cost, or zero once that has been replaced


def stored_original(original: Original | None) -> dict[str, Any]:
    """Return the entries for a pickle. CasADi cannot store every MX operation, and the expansion must still open."""
    try:
        return {"original": (original.function.serialize(), original.cost_factor)} if original else {}
    except RuntimeError:
        return {}


def restored_original(state: dict[str, Any]) -> Original | None:
    if "original" not in state:
        return None
    text, cost_factor = state["original"]
    try:
        return Original(ca.Function.deserialize(text), cost_factor)
    except RuntimeError:
        return None

"""Checks the solver's options, and translates them for the runtime."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from innerconvex.convexify.automatic import Automatic
from innerconvex.convexify.base import Approximation
from innerconvex.convexify.linearisation import Linearisation
from innerconvex.convexify.taylor import Taylor
from innerconvex.solving.rules import switched_off

FAST_LOOP, EXACT_LOOP, TRUST_LOOP = range(3)
_NEWTON_STEPS_PER_ITERATION = 100
_LARGEST_COUNT = 2**31 - 1


def runtime_options(options: dict[str, Any], approximations: Sequence[Approximation]) -> dict[str, float]:
    """Return the fields of `ic_options`. The first approximation is the solver's, the rest are the terms'."""
    method, penalty, stopping = approximations[0], options["penalty"], options["stopping"]
    if stopping not in ("accuracy", "decrease"):
        raise ValueError(f"stopping must be 'accuracy' or 'decrease', not {stopping!r}")
    if isinstance(penalty, str) and penalty not in ("auto", "slack", "cost"):
        raise ValueError(f"penalty must be 'auto', 'slack', 'cost' or a positive number, not {penalty!r}")
    if not isinstance(explores := options.get("explore", False), bool | np.bool_):
        raise ValueError(f"explore must be True or False, not {explores!r:.60}")
    iterations = _count(options, "max_iterations")
    steps = _NEWTON_STEPS_PER_ITERATION * max(iterations, 10)
    linearises = any(isinstance(approximation, Linearisation) for approximation in approximations)
    radii = [radius for approximation in approximations if (radius := getattr(approximation, "trust_radius", None))]
    return {
        "tolerance": _real(options, "tolerance", may_be_zero=bool(options["absolute_tolerance"])),
        "absolute_tolerance": _real(options, "absolute_tolerance", may_be_zero=True),
        "feasibility_tolerance": _real(options, "feasibility_tolerance"),
        "penalty": 0.0 if isinstance(penalty, str) else _real(options, "penalty"),
        "trust_radius": min(radii, default=0.0),
        "loop": TRUST_LOOP if linearises else FAST_LOOP if isinstance(method, Automatic) else EXACT_LOOP,
        "explore": (1 if options["max_newton_steps"] is None else 2) if explores else 0,
        "max_iterations": iterations,
        "max_newton_steps": min(steps, _LARGEST_COUNT)
        if options["max_newton_steps"] is None
        else _count(options, "max_newton_steps"),
        "slack_alone": int(penalty == "slack" or (penalty == "auto" and isinstance(method, Taylor))),
        "stop_on_decrease": int(stopping == "decrease"),
        "switched_off": switched_off(),
    }


def seconds_of(time_limit: Any) -> float:
    if not isinstance(time_limit, float | Real) or isinstance(time_limit, bool) or not float(time_limit) >= 0:
        raise ValueError(f"time_limit must be a non-negative number of seconds, not {time_limit!r}")
    return float(time_limit)


def _real(options: dict[str, Any], name: str, may_be_zero: bool = False) -> float:
    value = options[name]
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (may_be_zero and number == 0)):
        raise ValueError(f"{name} must be a {'non-negative' if may_be_zero else 'positive'} number, not {value!r}")
    return number


def _count(options: dict[str, Any], name: str) -> int:
    value = options[name]
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 0:
        raise ValueError(f"{name} must be a non-negative whole number, not {value!r}")
    return min(int(value), _LARGEST_COUNT)

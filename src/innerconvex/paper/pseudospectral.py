"""The flight problem in YAPSS, a pseudospectral solver that stands in for the paper's GPOPS-II."""

from __future__ import annotations

import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from innerconvex.common.extras import import_extra
from innerconvex.gallery import flight
from innerconvex.model.names import Array

_SMOOTHING = 5e-3  # IPOPT needs the norms rounded off


class Reference(NamedTuple):
    cost: float  # infinite if it failed
    seconds: float


def _continuous(arg: Any) -> None:
    phase = arg.phase[0]
    (x, y, z, *velocity), (*thrust, bound) = phase.state, phase.control
    speed = (sum(v**2 for v in velocity) + _SMOOTHING**2) ** 0.5
    forces = zip(thrust, velocity, strict=True)
    phase.dynamics[:] = [*velocity, *((force - flight.DRAG * speed * v) / flight.MASS for force, v in forces)]
    phase.integrand[:] = [bound]
    zone = flight.keep_out(np.stack([x, y, z], axis=-1)) / (x**2 + y**2 + z**2 + flight.ZONE_SIZE**2) ** 1.5
    phase.path[:] = [bound - (sum(force**2 for force in thrust) + _SMOOTHING**2) ** 0.5, zone]


def _objective(arg: Any) -> None:
    arg.objective = arg.phase[0].integral[0]


def solve_pseudospectral(case: Array, guess: Array) -> Reference:
    """Solve on YAPSS's default mesh, from the same guess. The time includes its set-up."""
    yapss = import_extra("yapss", "pseudospectral")
    problem = yapss.Problem(name="flight", nx=[6], nu=[4], nq=[1], nh=[2])
    problem.functions.objective, problem.functions.continuous = _objective, _continuous
    bounds = problem.bounds.phase[0]
    for bound, value in ((bounds.initial_time, 0.0), (bounds.final_time, flight.FINAL_TIME)):
        bound.lower = bound.upper = value
    for bound, state in ((bounds.initial_state, case[:6]), (bounds.final_state, case[6:])):
        bound.lower[:] = bound.upper[:] = state
    bounds.control.lower[3], bounds.control.upper[3], bounds.path.lower[:] = 0, flight.MAX_THRUST, 0

    position, velocity, acceleration = flight.path(guess)
    thrust = flight.MASS * acceleration + flight.DRAG * np.linalg.norm(velocity, axis=1, keepdims=True) * velocity
    start = problem.guess.phase[0]
    start.time = np.linspace(0, flight.FINAL_TIME, len(position))
    start.state = np.hstack([position, velocity]).T
    start.control = np.column_stack([thrust, np.linalg.norm(thrust, axis=1) + 0.3]).T
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.max_iter = 0, "yes", 1e-4, 300
    began = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure is reported through the cost
        solution = problem.solve()
    solved = solution.nlp_info.ipopt_status in (0, 1)
    return Reference(float(solution.objective) if solved else np.inf, time.perf_counter() - began)

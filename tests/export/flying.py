"""Flies a controller in Python, and gives an export the same measurements."""

import numpy as np
from export.building import STATUSES, run

from innerconvex.control import Basis, simulate
from innerconvex.gallery import quadrotor


def measurements(controller, duration, parameters=None, **plant):
    """Return what each step of a flight was told. Every fourth gets no time, and the sixth a NaN."""
    limits = lambda time: 0.0 if round(time / controller.period) % 4 == 3 else np.inf  # noqa: E731
    flight, loop = simulate(controller, duration, parameters=parameters, time_limit=limits, **plant), controller._loop
    states = np.column_stack([flight[name] for name in loop.states.shapes])
    states[5, -1] = np.nan
    told = (loop.names.parameters.pack(parameters(t) if parameters else {}, "", loop.defaults) for t in flight.times)
    return [(limits(time), state, given) for time, state, given in zip(flight.times, states, told, strict=True)]


def quadrotor_loop(duration):
    controller, scene = quadrotor.controller(max_newton_steps=12), quadrotor.scene(1)
    return controller, measurements(controller, duration, scene["parameters"], truth=scene["truth"])


def assert_flies_alike(command, controller, told):
    """Equal controls from equal measurements make the two closed loops the same, step by step."""
    rows = np.frombuffer(run(*command, given=np.hstack([np.hstack(step) for step in told]).tobytes()))
    own, missing, bases = controller.fresh(), np.full(controller._loop.controls.size, np.nan), set()
    for row, (limit, state, given) in zip(rows.reshape(len(told), -1), told, strict=True):
        step = own.step(state, given[: own._loop.parameters.size], None if limit else 0)
        later = own.control_at(own.period / 4, state)
        fields = [list(Basis).index(step.basis), STATUSES.index(step.status), step.is_final, step.age, step.remaining]
        controls = [missing if control is None else control for control in (step.control, later)]
        np.testing.assert_array_equal(row, np.hstack([*fields, later is not None, *controls, step.gains.ravel()]))
        bases.add(step.basis)
    assert bases >= {Basis.NEW_PLAN, Basis.EARLIER_PLAN}

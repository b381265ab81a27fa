"""What the tests of nonlinear dynamics share."""

from copy import copy

from judging import Model

import innerconvex as ic
from innerconvex.runtime import _native


def model_of(manoeuvre):
    nlp, bounds = manoeuvre.transcribe()
    return Model(nlp["x"], nlp["f"], [nlp["g"]], **bounds)


def with_options(solver, **changes):
    """Return a solver with the same plan, since building one for each cap would take minutes."""
    twin = object.__new__(ic.Solver)
    vars(twin).update(vars(solver))
    arrays = {name: array.tobytes() for name, array in solver._plan.arrays.items()}
    twin._checked = copy(solver._checked)
    twin._checked.loaded = loaded = copy(solver._checked.loaded)
    loaded.handle, *_ = _native.load(solver._plan.sizes, arrays, solver._runtime_options | changes)
    return twin

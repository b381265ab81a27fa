"""The values of references and of the controls' rates, which follow from the unknowns and the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BSpline

from innerconvex.trajectory.dynamics.system import System
from innerconvex.trajectory.stating.statement import Derived


def derived_values(system: System, signals: Mapping[str, Any], constants: Any) -> dict[str, Any]:
    """Return a reference with a column for each node, and a rate with one for each interval."""
    derived = system.statement.derived
    if not derived:
        return {}
    if "derived" not in system.remembered:
        symbols = {name: ca.SX.sym(name, *signals[name].shape) for name in system.controls}
        results = [
            _rate(system, entry, symbols[entry.source]) if entry.source in symbols else _reference(system, entry)
            for entry in derived.values()
        ]
        system.remembered["derived"] = ca.Function("derived", [*symbols.values(), system.constants], results)
    values = system.remembered["derived"].call([*(signals[name] for name in system.controls), constants])
    return {
        name: value if isinstance(constants, ca.SX) else value.full()
        for name, value in zip(derived, values, strict=True)
    }


def _reference(system: System, reference: Derived) -> ca.SX:
    stated = system.statement.grid
    hats = sp.csc_matrix(BSpline.design_matrix(system.grid, np.r_[stated[0], stated, stated[-1]], 1))
    hats.data = hats.data.round(14)
    hats.eliminate_zeros()
    return ca.densify((ca.DM(hats) @ system.statement.parameters[reference.source].symbol).T)


def _rate(system: System, rate: Derived, values: ca.SX) -> ca.SX:
    if not system.statement.is_first_order:
        order = system.controls[rate.source].order
        values = ca.horzcat(values[:, 0] if rate.before is None else rate.before * system.stretch**order, values)
    changes = values[:, 1:] - values[:, :-1]
    return changes if system.is_discrete else changes / np.tile(system.lengths, (values.size1(), 1))

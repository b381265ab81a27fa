"""What a CasADi interpolant or B-spline holds, checked."""

from __future__ import annotations

import math
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.model.fields import Fields, MissingField
from innerconvex.model.names import Array
from innerconvex.model.translation import lone_operation


class Table(NamedTuple):
    """Its arguments are one or several points, then the grids if it has none, and then the data if it has none."""

    name: str
    sizes: list[int]  # of the data along each axis
    width: int  # values at each place. They run fastest in the data, and then the first axis
    grids: list[Array] | None  # of a spline, its knots
    data: Array | None
    degrees: list[int] | None = None  # of a spline
    fitted_at: list[Array] | None = None  # the grids at which the data are a spline's values, not its coefficients


class Remark(Enum):
    OUTSIDE = "a spline is read outside its grid"
    AT_EDGE = "or nearly so"
    DISORDER = "a grid that is a parameter does not rise"


class Notice(NamedTuple):
    """What it means if a watched value is positive at the answer."""

    remark: Remark
    table: str
    number: int  # tells apart tables of one name


def table_of(function: ca.Function) -> Table | None:
    """Return None if the function is no table, or not one that the runtime can read."""
    try:
        if function.class_name() == "LinearInterpolant":
            return _linear(function.name(), Fields(function))
        if function.class_name() == "BSplineInterpolant":
            fields = Fields(function)
            return _spline(function.name(), fields, _linear(function.name(), fields))
        if lone_operation(function) == ca.OP_BSPLINE:
            return _spline(function.name(), Fields(function), None)
    except MissingField:
        pass
    return None


def is_stepped(function: ca.Function) -> bool:
    """Return whether it is a spline of degree zero along some axis, as the slope of one of degree one is."""
    try:
        return lone_operation(function) == ca.OP_BSPLINE and 0 in Fields(function).integers("BSplineCommon::degree")
    except MissingField:
        return False


def is_batched(function: ca.Function) -> bool:
    """CasADi evaluates only the first point of a linear table with `batch_x`, and leaves the other results unset."""
    return function.class_name() == "LinearInterpolant" and function.size2_in(0) > 1


def require_rising(name: str, grids: list[Array], strictly: bool = True) -> None:
    for axis, grid in enumerate(grids):
        steps = np.diff(grid)
        if len(wrong := np.flatnonzero(~(np.isfinite(steps) & (steps > 0 if strictly else steps >= 0)))):
            raise ModelError(
                f"the grid of table {name!r} must be finite and rise, but axis {axis} goes from "
                f"{grid[wrong[0]]:g} to {grid[wrong[0] + 1]:g} at index {wrong[0] + 1}"
            )


def require_rising_grids(notices: list[Notice]) -> None:
    for notice in notices:
        if notice.remark is Remark.DISORDER:
            raise ValueError(f"the grid of table {notice.table!r} must rise, but does not with these parameters")


def require_finite(table: Table, data: Array) -> None:
    if len(wrong := np.flatnonzero(~np.isfinite(data))):
        place = [int(index) for index in np.unravel_index(wrong[0] // table.width, table.sizes, order="F")]
        value = "NaN" if math.isnan(data[wrong[0]]) else "an infinite value"
        raise ModelError(f"table {table.name!r} holds {value} at index {place}; fill the gaps in its data")


def _split(stacked: Array, offsets: list[int]) -> list[Array]:
    return [stacked[begin:end] for begin, end in pairwise(offsets)]


def _checked(table: Table) -> Table:
    require_rising(table.name, table.grids or [], strictly=table.degrees is None)
    if table.data is not None:
        if len(table.data) != table.width * math.prod(table.sizes):
            raise MissingField("the data")
        require_finite(table, table.data)
    return table


def _linear(name: str, fields: Fields) -> Table:
    offsets = fields.integers("Interpolant::offset")
    grid, values = fields.vector("Interpolant::grid"), fields.vector("Interpolant::values")
    sizes, width = np.diff(offsets).tolist(), int(fields.number("Interpolant::m"))
    return _checked(
        Table(name, sizes, width, _split(grid, offsets) if len(grid) else None, values if len(values) else None)
    )


def _spline(name: str, fields: Fields, samples: Table | None) -> Table | None:
    knots = _split(fields.vector("BSplineCommon::knots"), fields.integers("BSplineCommon::offset"))
    degrees = fields.integers("BSplineCommon::degree")
    sizes = [len(axis) - degree - 1 for axis, degree in zip(knots, degrees, strict=True)]
    # A spline that has been differentiated holds its derivatives too, between its knots and its coefficients.
    data = fields.vector("BSpline::coeffs", is_last=True) if fields.has("BSpline::coeffs") else None
    table = _checked(Table(name, sizes, int(fields.number("BSplineCommon::m")), knots, data, degrees))
    if samples is not None and data is None:
        if samples.sizes != sizes or samples.grids is None or samples.data is not None:
            return None
        table = table._replace(fitted_at=samples.grids)
    return table if all(map(_is_clamped_and_continuous, knots, degrees)) else None


def _is_clamped_and_continuous(knots: Array, degree: int) -> bool:
    repeats = np.unique(knots, return_counts=True)[1]
    return bool(
        degree > 0 and len(repeats) > 1 and repeats[0] == repeats[-1] == degree + 1 and (repeats[1:-1] <= degree).all()
    )

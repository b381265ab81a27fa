"""Small models of many kinds, each with a start, and the changes that must not upset a solve."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from judging import Model


class Entry(NamedTuple):
    model: Model
    start: np.ndarray
    is_convex: bool


def _entry(x, f, g, start, is_convex=False, lbx=-np.inf, ubx=np.inf, lbg=-np.inf, ubg=0):
    rows = ca.vertsplit(ca.vertcat(ca.SX(0, 1), *g))
    sizes = (x.numel(), x.numel(), len(rows), len(rows), x.numel())
    *bounds, start = (np.full(n, v, dtype=float) for v, n in zip((lbx, ubx, lbg, ubg, start), sizes, strict=True))
    return Entry(Model(x, f, rows, *bounds), start, is_convex)


def _pendulum():
    state, push = ca.SX.sym("state", 2, 7), ca.SX.sym("push", 6)
    rates = [ca.vertcat(state[1, k], push[k] - ca.sin(state[0, k])) for k in range(6)]
    gaps = [state[:, k + 1] - state[:, k] - 0.3 * rate for k, rate in enumerate(rates)]
    cost = ca.sumsqr(state[0, :] - 1) + 0.1 * ca.sumsqr(push)
    limit = np.r_[np.full(14, np.inf), np.full(6, 2)]
    return _entry(ca.veccat(state, push), cost, [state[:, 0], *gaps], 0, lbx=-limit, ubx=limit, lbg=0)


def _catalogue():
    random = np.random.default_rng(0)
    z, v, q = (ca.SX.sym(name, size) for name, size in (("z", 2), ("v", 3), ("q", 4)))
    (x, y), matrix, times = ca.vertsplit(z), random.normal(size=(6, 4)), np.linspace(0, 2, 12)
    decay = v[0] * ca.exp(-v[1] * times) + v[2] - (3 * np.exp(-1.5 * times) + 0.02 * random.normal(size=12))
    sites = [ca.norm_2(z - ca.DM(site)) for site in ([0, 0], [4, 0], [1, 3])]
    return {
        "linear programme": _entry(z, -3 * x - 2 * y, [x + y - 4, x + 3 * y - 6], 0, True, lbx=0),
        "least squares on a simplex": _entry(q, ca.sumsqr(matrix @ q - 1), [ca.sum1(q) - 1], 0, True, lbx=0, lbg=0),
        "line against a disc": _entry(z, x + 2 * y, [ca.sumsqr(z - 1) - 4], [3, -2], True),
        "sum of distances": _entry(z, sum(sites), [], [3, 3], True),
        "largest residual": _entry(q, ca.mmax(ca.fabs(matrix @ q - 1)) + ca.sumsqr(q), [], 0.5, True),
        "entropy": _entry(v, ca.dot(v, ca.log(v)), [ca.sum1(v) - 1, v[0] - 2 * v[1]], 0.5, True, lbx=0, lbg=0),
        "exponentials": _entry(z, ca.exp(x) + ca.exp(-y), [y - 2 * x - 1, x**2 - 9], 0, True),
        "valley in a disc": _entry(z, 100 * (y - x**2) ** 2 + (1 - x) ** 2, [ca.sumsqr(z) - 1], [-1.2, 1]),
        "exact answer of zero": _entry(z, (x - 1) ** 2 + 10 * (y - x**2) ** 2, [], [-1, 2]),
        "past an obstacle": _entry(z, ca.sumsqr(z - ca.DM([0.4, 0.1])), [1 - ca.sumsqr(z)], [2, 2]),
        "fit of a decay": _entry(v, ca.sumsqr(decay), [], [1, 1, 1]),
        "cheapest can": _entry(z, x**2 + x * y, [x**2 * y - 2], [2, 1], lbx=0.1, lbg=0),
        "point on a sphere": _entry(v, ca.dot(v, ca.DM([1, 2, -2])), [ca.sumsqr(v) - 9], [1, -1, 1], lbg=0),
        "pendulum": _pendulum(),
    }


CATALOGUE = _catalogue()


def extended(entry, symbols, start, lower, rows=()):
    """Add variables, and rows that must not be negative."""
    model, count = entry.model, symbols.numel()
    bounds = [(model.lbx, lower, count), (model.ubx, np.inf, count), (model.lbg, 0, len(rows))]
    bounds += [(model.ubg, np.inf, len(rows)), (entry.start, start, count)]
    *limits, first = (np.r_[old, np.full(size, new)] for old, new, size in bounds)
    return Entry(Model(ca.vertcat(model.x, symbols), model.f, [*model.g, *rows], *limits), first, entry.is_convex)


def in_units(entry, of_x, of_g, of_cost):
    """Multiply each variable, each row and the cost by a factor."""
    model, scaled = entry.model, ca.SX.sym("scaled", len(entry.start))
    f, *g = ca.substitute([model.f, *model.g], [model.x], [scaled / ca.DM(of_x * np.ones(len(entry.start)))])
    rows = [factor * row for factor, row in zip(of_g * np.ones(len(g)), g, strict=True)]
    bounds = of_x * model.lbx, of_x * model.ubx, of_g * model.lbg, of_g * model.ubg
    return Entry(Model(scaled, of_cost * f, rows, *bounds), of_x * entry.start, entry.is_convex)


def rearranged(entry, variables, rows):
    """Take the variables and the rows in these orders. A row may come more than once."""
    model = entry.model
    bounds = model.lbx[variables], model.ubx[variables], model.lbg[rows], model.ubg[rows]
    changed = Model(model.x[variables.tolist()], model.f, [model.g[row] for row in rows], *bounds)
    return Entry(changed, entry.start[variables], entry.is_convex)

"""`explore=True`: other routes, under the same promise."""

import pickle

import casadi as ca
import numpy as np
import pytest
from catalogue import CATALOGUE
from judging import Model
from numpy.testing import assert_array_equal

import innerconvex as ic
from innerconvex.gallery import packing
from innerconvex.studies import multistart

NODES = 21
LINE = np.linspace([0, 0], [10, 0], NODES).ravel()


def wall(low, high):
    """A path of even strides, whose straight line meets a wall of discs between these heights."""
    path = ca.SX.sym("path", 2, NODES)
    centres = np.c_[5 + 0.3 * np.cos(np.arange(9)), np.linspace(low, high, 9)]
    gaps = [ca.sumsqr(path[:, k] - centre) - 1 for k in range(NODES) for centre in centres]
    rows = [path[:, 0], path[:, -1] - [10, 0], *gaps]
    cost = ca.sumsqr(ca.diff(path, 1, 1)) + 30 * ca.sumsqr(ca.diff(path, 2, 1))
    return Model(ca.vec(path), cost, rows, lbg=0, ubg=np.r_[np.zeros(4), np.full(len(gaps), np.inf)])


def bent(height):
    return LINE + np.outer(np.sin(np.linspace(0, np.pi, NODES)), [0, height]).ravel()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("method", ["auto", "taylor"])
def test_it_leaves_the_long_way_round_for_the_short_one(method, side):
    model, options = wall(-side, 4 * side), {"method": method, "tolerance": 1e-3}
    best = model.ipopt(bent(-3 * side))["f"]
    plain, explored = (model.solve(bent(6 * side), **options, explore=on, max_newton_steps=900) for on in (False, True))
    assert plain.cost > 1.5 * best and explored.cost < 1.01 * best
    assert explored.status == "converged"
    model.assert_promise(explored)


def test_a_cap_gives_one_answer_and_a_larger_cap_no_worse_a_one():
    model, costs = wall(-1, 4), []
    for cap in (15, 40, 70, 200):
        solver = ic.Solver(model.problem(), tolerance=1e-3, explore=True, max_newton_steps=cap)
        first, second = (each.solve(bent(6)) for each in (solver, pickle.loads(pickle.dumps(solver))))
        assert_array_equal(first.x, second.x)
        assert first.newton_steps == cap
        model.assert_promise(first)
        costs.append(first.cost)
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("name", CATALOGUE)
def test_without_a_limit_it_ends_and_loses_nothing(name):
    model, start, _ = CATALOGUE[name]
    plain, explored = (ic.Solver(model.problem(), explore=on).solve(start) for on in (False, True))
    assert explored.status == "converged" and explored.cost <= plain.cost
    model.assert_promise(explored)
    if name in ("linear programme", "line against a disc", "sum of distances"):  # which are proven convex
        assert explored.newton_steps == plain.newton_steps


def test_it_finds_the_lowest_of_many_valleys():
    x = ca.SX.sym("x", 2)
    model = Model(x, 1 + ca.sum1(0.05 * x**2 - ca.cos(2 * x) + 1), lbx=-10, ubx=10)
    assert model.solve([6.3, -6.3], tolerance=1e-3).cost > 3
    assert model.solve([6.3, -6.3], explore=True, max_newton_steps=5000).cost == pytest.approx(1)


def test_it_packs_circles_better():
    start = {"centres": np.random.default_rng(0).uniform(size=(4, 2, 20))}
    plain, exploring = (ic.Solver(packing.problem(), explore=on, max_newton_steps=1200) for on in (False, True))
    radii = [[solver.solve({"centres": at})["radius"] for at in start["centres"]] for solver in (plain, exploring)]
    assert np.mean(radii[1]) > np.mean(radii[0]) and max(radii[1]) == pytest.approx(0.111382347512, rel=1e-6)


def test_a_deadline_and_a_callback_end_it():
    model = wall(-1, 4)
    solver = ic.Solver(model.problem(), tolerance=1e-3, explore=True)
    model.assert_promise(solver.solve(bent(6), time_limit=0.02))
    first = model.solve(bent(6), tolerance=1e-3).cost
    stopped = solver.solve(bent(6), callback=lambda iterate: iterate.admissible and iterate.cost < 0.9 * first)
    assert stopped.status == "interrupted" and stopped.cost < 0.9 * first
    model.assert_promise(stopped)


def test_what_has_no_answer_still_has_none():
    x = ca.SX.sym("x", 2)
    model = Model(x, x[0], [ca.sumsqr(x)], lbx=-0.5, ubx=0.5, lbg=1)
    result = ic.Solver(model.problem(), explore=True).solve([0.1, 0.2])
    assert (result.status, result.admissible) == ("infeasible", False)
    model.assert_truthful(result)


def test_the_starts_of_multistart_take_both_routes():
    found = multistart(ic.Solver(wall(-1, 4).problem(), tolerance=1e-3), 8, x0=bent(6))
    assert {np.sign(result.x[NODES]) for result in found.results if result.admissible} == {1, -1}


def test_the_option_is_a_truth_value():
    with pytest.raises(ValueError, match="explore must be True or False"):
        ic.Solver(packing.problem(), explore=4)

"""Changes that leave a problem as it was never turn a solved one into a failed one, nor worsen a convex one."""

import zlib
from functools import cache

import casadi as ca
import numpy as np
import pytest
from catalogue import CATALOGUE, extended, in_units, rearranged

import innerconvex as ic

each_model = pytest.mark.parametrize("name", CATALOGUE)


@cache
def least_cost(name):
    model, start, _ = CATALOGUE[name]
    result = model.solve(start)
    model.assert_truthful(result)
    assert result.status == "converged"
    return result.cost


def generator(*keys):
    return np.random.default_rng(zlib.crc32(repr(keys).encode()))


def assert_solves(name, result, original_x, cost_unit=1.0):
    """Judge an answer on the original model, in its units."""
    model, _, is_convex = CATALOGUE[name]
    assert result.status == "converged", result.message
    cost, rows = (value.full().ravel() for value in ca.Function("m", [model.x], [model.f, model.nlp["g"]])(original_x))
    assert np.all((rows >= model.lbg - 1e-4) & (rows <= model.ubg + 1e-4))
    assert result.cost / cost_unit == pytest.approx(cost[0], rel=1e-9, abs=1e-9)
    if is_convex:
        assert cost[0] <= least_cost(name) + 1e-6 * max(1, abs(least_cost(name)))


def free_variables(kind, x):
    """Return symbols that cost nothing, their start, their lower bound, and their rows."""
    s, t = ca.SX.sym("s"), ca.SX.sym("t")
    return {
        "unused": (s, 1, 0, []),
        "unused and huge": (s, 1e15, 0, []),
        "slack": (s, 0, 0, [s - x[0]]),
        "slack of a norm": (s, 1, -np.inf, [s - ca.norm_2(x - 1)]),
        "wedge": (ca.vertcat(s, t), 0, -np.inf, [s - t, 2 * t - s]),
        "beyond a hyperbola": (ca.vertcat(s, t), 2, 0, [s * t - 1]),
    }[kind]


@each_model
@pytest.mark.parametrize(
    "kind", ["unused", "unused and huge", "slack", "slack of a norm", "wedge", "beyond a hyperbola"]
)
def test_free_variables_stay_near_the_start_through_a_loop(name, kind):
    entry, size = CATALOGUE[name], len(CATALOGUE[name].start)
    model, start, _ = extended(entry, *free_variables(kind, entry.model.x))
    solver, x = ic.Solver(model.problem()), start
    for _ in range(25):
        result = solver.solve(x)
        x = result.x
        assert_solves(name, result, x[:size])
    assert np.all(np.abs(x[size:] - start[size:]) <= 100 + 1e-3 * start[size:])


@each_model
@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("part", ["variables", "one variable", "rows", "cost"])
def test_extreme_units(name, part, factor):
    entry = CATALOGUE[name]
    of_x = np.full(len(entry.start), factor if part == "variables" else 1.0)
    if part == "one variable":
        of_x[generator(name, factor).integers(len(of_x))] = factor
    of_cost = factor if part == "cost" else 1.0
    model, start, _ = in_units(entry, of_x, factor if part == "rows" else 1.0, of_cost)
    result = model.solve(start)
    assert_solves(name, result, result.x / of_x, of_cost)


@each_model
@pytest.mark.parametrize("seed", range(4))
def test_mixed_units(name, seed):
    entry, random = CATALOGUE[name], generator(name, seed)
    of_x, of_g, of_cost = (10 ** random.uniform(-9, 9, size) for size in (len(entry.start), len(entry.model.g), None))
    model, start, _ = in_units(entry, of_x, of_g, of_cost)
    result = model.solve(start)
    assert_solves(name, result, result.x / of_x, of_cost)


@each_model
@pytest.mark.parametrize("repeats", [0, 2])
def test_reordered_and_repeated(name, repeats):
    entry, random = CATALOGUE[name], generator(name, repeats)
    variables, count = random.permutation(len(entry.start)), len(entry.model.g)
    rows = random.permutation(np.r_[np.arange(count), random.integers(count or 1, size=repeats if count else 0)])
    model, start, _ = rearranged(entry, variables, rows.astype(int))
    result = model.solve(start)
    model.assert_truthful(result)
    assert_solves(name, result, result.x[np.argsort(variables)])


@each_model
@pytest.mark.parametrize("with_multipliers", [False, True])
def test_solving_again(name, with_multipliers):
    model, start, _ = CATALOGUE[name]
    solver = ic.Solver(model.problem())
    result = solver.solve(start)
    for _ in range(10):
        result = solver.solve(result if with_multipliers else result.x)
        assert_solves(name, result, result.x)
        assert result.cost <= least_cost(name)


@each_model
@pytest.mark.parametrize("noise", [1e-17, 1e-11, 1e-7])
def test_noise_in_place_of_zeros(name, noise):
    model, start, _ = CATALOGUE[name]
    result = model.solve(start + noise * generator(name, noise).normal(size=len(start)))
    assert_solves(name, result, result.x)


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name not in ("sum of distances", "largest residual")])
def test_the_catalogue_is_solved_as_ipopt_solves_it(name):
    model, start, _ = CATALOGUE[name]
    assert least_cost(name) == pytest.approx(model.ipopt(start)["f"][0], rel=1e-6, abs=1e-7)

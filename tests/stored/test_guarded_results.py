"""What the releases stored of trajectories with constraints between nodes still serves, and their rows can be read."""

import lzma
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from packaging.version import Version
from stored.test_trajectory_checkpoints import unpacked
from stored.trajectories import CASES, FAMILY, GUARDED, several_guards, solver_of, thrust

import innerconvex as ic
from innerconvex.studies import solve_batch
from innerconvex.trajectory import TrajectorySolver

needs_new_casadi = pytest.mark.skipif(Version(ca.__version__) < Version("3.8.2"), reason="a newer CasADi wrote them")


@cache
def stored(version):
    file = Path(__file__).with_name(f"version_{version}") / "trajectories" / "guarded.pickle.xz"
    with ca.global_unpickle_context():
        return pickle.loads(lzma.decompress(file.read_bytes()))


def rows_of(result):
    return result.__getstate__()["shapes"][2]


@needs_new_casadi
@pytest.mark.parametrize("name", GUARDED)
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_result_is_a_warm_start(version, name):
    (_, old, _, path), solver = stored(version)[name], solver_of(name)
    cold, by_name = solver.solve(), {rows: old.multiplier(rows) for rows in rows_of(old)}
    for warm in (
        solver.solve(old),
        solver.solve(path.result),
        solver.solve(old.x, multipliers=(old.bound_multipliers, old.constraint_multipliers)),
        solver.solve(old.x, multipliers=({}, by_name)),
        solve_batch(solver, [{}], old).results[0],
    ):
        assert warm.admissible and warm.between_nodes == cold.between_nodes
        assert warm.cost == pytest.approx(cold.cost, rel=0.02)
    np.testing.assert_array_equal(solver.solve(old, time_limit=0).history[0].x, old.x)


@needs_new_casadi
@pytest.mark.parametrize("name", GUARDED)
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_path_is_a_guess_and_is_replanned(version, name):
    _, _, planner, path = stored(version)[name]
    for later in (TrajectorySolver(FAMILY[name](), tolerance=1e-4).solve(guess=path), planner.replan(path, 0.0)):
        assert later.admissible and later.worst_violation < 1e-7


@needs_new_casadi
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_solver_resumes_its_file_and_so_does_the_rebuilt_one(version, tmp_path):
    solver, path = stored(version)["one_guard"][0], unpacked(version, "one_guard", tmp_path)
    results = solve_batch(solver, CASES, checkpoint=path).results
    assert all(result.admissible for result in results)
    rebuilt = solve_batch(solver_of("one_guard"), CASES, checkpoint=path).results
    assert [(r.timings, r.constraints.tolist()) for r in rebuilt] == [
        (r.timings, r.constraints.tolist()) for r in results
    ]


def test_a_result_of_another_trajectory_is_no_start():
    solver = solver_of("one_guard")
    with pytest.raises(ValueError, match="shape"):
        solver.solve(solver_of("pendulum").solve())
    with pytest.raises(ValueError, match="multipliers has shape"):
        solver.solve(multipliers=(0, np.ones(5)))
    with pytest.raises(ValueError, match="no entry named 'slow at samples'"):  # it was proven, and so had none
        solver.solve(multipliers=(0, {"slow at samples": np.ones(3)}))


@needs_new_casadi
@pytest.mark.parametrize("name", GUARDED)
def test_the_samples_are_the_first_releases_and_the_layout_is_the_seconds(name):
    _, first, _, path = stored(1)[name]
    same = ic.Solver(FAMILY[name]().problem(), max_iterations=0).solve(first.x)
    np.testing.assert_array_equal(same.x, first.x)
    sampled = [rows for rows in rows_of(first) if rows.endswith(" at samples")]
    assert len(sampled) == {"one_guard": 0, "several_guards": 2, "guarded_pendulum": 1}[name]
    for rows in sampled:
        np.testing.assert_allclose(same[rows], first[rows], atol=1e-12, strict=True)
        margins = rows.replace("at samples", "margins")
        assert (same[margins].shape, same.multiplier(rows).shape) == (path.result[margins].shape, first[rows].shape)
    assert same.__getstate__()["shapes"] == stored(2)[name][1].__getstate__()["shapes"]


@pytest.mark.parametrize("subdivisions", [1, 3])
def test_the_samples_are_the_constraint_on_the_path(subdivisions):
    path = TrajectorySolver(several_guards(subdivisions=subdivisions)).solve()
    points = path.at(1.5 * np.add.outer(np.arange(4), np.arange(1, 2 * subdivisions) / (2 * subdivisions)).ravel())
    thrusts = [float(thrust(ca.DM(v), ca.DM(a))) - 1.4 for v, a in zip(points["speed"], points["push"], strict=True)]
    lanes = np.c_[0.5 - np.exp(points["position"][:, 1]), np.sin(points["speed"][:, 1]) - 0.9]
    for result in (path.result, pickle.loads(pickle.dumps(path.result))):
        np.testing.assert_allclose(result["thrust at samples"].T.ravel(), thrusts, atol=1e-12)
        np.testing.assert_allclose(result["lane at samples"].T.ravel(), lanes.ravel(), atol=1e-12)
        assert result["lane margins"].tolist() == [[0] * 4] * 2
    with pytest.raises(KeyError, match="obstacle at samples"):
        path.result["obstacle at samples"]


def test_the_multipliers_of_the_samples_price_each_interval():
    result = solver_of("guarded_pendulum").solve()
    prices = result.multiplier("slow at samples")
    assert prices.max() > 0.1
    np.testing.assert_allclose(prices, result.multiplier("slow between nodes").sum(axis=0))


def test_another_process_gives_the_samples():
    solver = solver_of("guarded_pendulum")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (result,) = solve_batch(solver, CASES[:1], workers=pool).results
    np.testing.assert_allclose(result["slow at samples"], solver.solve(None, CASES[0])["slow at samples"], atol=1e-9)

"""Both eliminations on awkward matrices, under the sanitizers, judged by NumPy."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp
from export.building import C_TESTS, CLANG_SANITIZED, GCC_SANITIZED, link, require, run

import innerconvex as ic
from innerconvex.plan.fronts import lay_out, store_fronts
from innerconvex.plan.ordering import elimination_positions, general_steps, permuted
from innerconvex.plan.stages import staged_steps
from innerconvex.plan.tables import Tables

RUNTIME = Path(ic.__file__).parent / "runtime" / "c"
HARD = 1e-12  # the softness of an equality


class Outcome(NamedTuple):
    is_accepted: bool
    is_staged: bool
    x: np.ndarray
    error: float  # the largest residual, beside the size of its terms


def eliminations(hessian, rows, equalities):
    """Return the upper triangle's pattern and the plan's tables. The first rows are the equalities."""
    free, links = len(hessian), sp.csr_array(rows != 0, dtype=float)
    curvature, stiffened = sp.csr_array(hessian != 0, dtype=float), free + np.arange(len(rows))

    def bordered(corner):
        matrix = sp.block_array([[corner, links.T], [links, None]], format="csc")
        return sp.csc_array(matrix + sp.eye_array(free + len(rows))).sorted_indices()

    filled, upper = bordered(curvature + links.T @ links), sp.csc_array(sp.triu(bordered(curvature))).sorted_indices()
    order = np.argsort(elimination_positions(filled, stiffened[:equalities]))
    general = [step.renumbered(order.tolist()) for step in general_steps(permuted(filled, order))]
    constants = sp.csr_array(rows * (np.abs(rows) == 1) * (np.arange(len(rows)) < equalities)[:, None])
    stages, tables = staged_steps(links, constants, curvature), Tables()
    store_fronts(lay_out(general, upper, stiffened), stages and lay_out(stages, upper, stiffened), tables)
    return upper, tables


def solve_with(program, hessian, rows=None, softness=HARD, force_signs=False, is_late=False):
    hessian = np.array(hessian, dtype=float)
    rows = np.zeros((0, len(hessian))) if rows is None else np.array(rows, dtype=float)
    softness = np.broadcast_to(softness, len(rows))
    upper, tables = eliminations(hessian, rows, np.count_nonzero(softness < 1))
    matrix = np.block([[hessian, rows.T], [rows, -np.diag(softness)]])
    chosen = np.random.default_rng(0).normal(size=len(matrix))
    entries = matrix[upper.indices, np.repeat(np.arange(len(matrix)), np.diff(upper.indptr))]
    natural = np.r_[np.zeros(len(hessian)), np.ones(len(rows))] if len(rows) else []
    sizes = [tables.sizes[name] for name in ("fronts", "stages", "defined", "factor_entries", "widest_front")]
    arrays = [upper.indptr, upper.indices, *tables.arrays.values(), entries, natural, matrix @ chosen]
    given = np.hstack([force_signs, is_late, len(matrix), len(rows), *sizes, *(np.r_[len(a), a] for a in arrays)])
    is_accepted, is_staged, *x = np.frombuffer(run(program, given=given.astype(float).tobytes()))
    scale = np.abs(matrix) @ (np.abs(x) + np.abs(chosen)) + 1e-300 if is_accepted else 1
    error = np.max(np.abs(matrix @ (x - chosen)) / scale, initial=0) if is_accepted else np.inf
    return Outcome(bool(is_accepted), bool(is_staged), np.array(x), error)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """One with vectors, and one with single numbers, as on a microcontroller."""
    require(GCC_SANITIZED, CLANG_SANITIZED)
    folder, source = tmp_path_factory.mktemp("factorise"), C_TESTS / "factorise.c"
    return [
        link(GCC_SANITIZED, folder / "vectors", "-I", RUNTIME, source),
        link(CLANG_SANITIZED, folder / "numbers", "-U__SSE2__", "-I", RUNTIME, source),
    ]


@pytest.fixture
def solve(programs):
    def with_both(*arguments, **options):
        first, second = (solve_with(program, *arguments, **options) for program in programs)
        assert first[:2] == second[:2]
        np.testing.assert_array_equal(first.x, second.x)
        return first

    return with_both


def dominant(size, pattern, seed=0):
    i, j = np.indices((size, size))
    lower = np.tril(np.random.default_rng(seed).uniform(-1, 1, (size, size)) * pattern(i, j), -1)
    return lower + lower.T + size * np.eye(size)


DEFINITE = {
    "empty": np.zeros((0, 0)),
    "one entry": [[3]],
    "diagonal": dominant(12, lambda i, j: 0),
    "tridiagonal": dominant(13, lambda i, j: i == j + 1),
    "arrow": dominant(14, lambda i, j: j == 0),
    "antidiagonal": dominant(12, lambda i, j: i + j == 11),
    "separate blocks": dominant(12, lambda i, j: i // 3 == j // 3),
    "blocks in a band": dominant(30, lambda i, j: i // 4 - j // 4 <= 2),
    "grid": dominant(81, lambda i, j: (i - j == 9) | ((i - j == 1) & (i % 9 > 0))),
    "several panels": dominant(101, lambda i, j: 1),
    "forty orders of magnitude": [[1e20, 0.5, 0], [0.5, 1e-20, 1e-11], [0, 1e-11, 1]],
    "singular": [[1, 1], [1, 1]],
    "zero": np.zeros((2, 2)),
}


def test_definite_matrices(solve):
    for name, hessian in DEFINITE.items():
        assert solve(hessian).error < 1e-13, name


def test_random_rows_hard_and_soft(solve):
    rng = np.random.default_rng(0)
    for seed in range(20):
        size, count = rng.integers(7, 20), rng.integers(1, 7)
        rows = rng.normal(size=(count, size)) * (rng.random((count, size)) < 0.4) + 2 * np.eye(count, size)
        softness = np.sort(rng.choice([HARD, 1e-4, 50], count))
        hessian = dominant(size, lambda i, j: rng.random(i.shape) < 0.3, seed)
        assert solve(hessian, rows, softness).error < 1e-12, seed


def test_only_curvature_along_the_rows_counts(solve):
    assert solve([[2, 0], [0, 0]], [[0.5, 2]]).error < 1e-13
    assert solve([[2, 0], [0, -1]], [[0, 2]]).error < 1e-13
    for hessian, rows in (([[1, 2], [2, 1]], None), ([[1, 0], [0, -1]], [[2, 0]]), ([[1, 0], [0, -3]], [[1, 0.5]])):
        assert not solve(hessian, rows).is_accepted
        assert np.isfinite(solve(hessian, rows, force_signs=True).error)


def test_nan_and_a_deadline_are_refused(solve):
    assert not solve([[1, np.nan], [np.nan, 1]]).is_accepted
    assert not solve(DEFINITE["several panels"], force_signs=True, is_late=True).is_accepted


def dynamics(states, controls, stages, fixed=0, seed=0, growth=None):
    """Return a Hessian and rows, both shuffled. With `growth`, the last state grows so and no control reaches it."""
    rng, width = np.random.default_rng(seed), states + controls
    hessian = np.zeros((stages * width,) * 2)
    rows = np.zeros((stages * states + fixed, stages * width))
    for k in range(stages):  # each stage has its control, and then the state that it leads to
        own = slice(max(k * width - states, 0), k * width + controls)
        slopes = rng.normal(size=(states, width)) / np.sqrt(width)
        if growth:
            slopes[-1] = growth * np.eye(width)[states - 1]
        rows[k * states : (k + 1) * states, own] = slopes[:, -(own.stop - own.start) :]
        rows[k * states : (k + 1) * states, own.stop : own.stop + states] = -np.eye(states)
        root = rng.normal(size=(own.stop - own.start,) * 2)
        hessian[own, own] += root @ root.T / width
    rows[stages * states :, -states:] = rng.normal(size=(fixed, states))
    hessian += 0.1 * np.eye(len(hessian))
    order = rng.permutation(len(hessian))
    return hessian[np.ix_(order, order)], rows[rng.permutation(len(rows))][:, order]


@pytest.mark.parametrize("shape", [(1, 1, 9), (4, 4, 6), (5, 2, 12), (13, 3, 5), (5, 2, 12, 3), (6, 1, 10, 6)], ids=str)
def test_stages_are_found_in_any_order(solve, shape):
    hessian, rows = dynamics(*shape)
    outcome = solve(hessian, rows)
    assert outcome.is_staged
    assert outcome.error < 1e-9
    assert not solve(hessian - 5 * np.eye(len(hessian)), rows).is_accepted or len(shape) > 3


def test_the_general_elimination_takes_over(solve):
    soft = solve(*dynamics(5, 2, 12), softness=1e-3)
    assert (soft.is_staged, soft.error < 1e-13) == (False, True)
    runaway = solve(*dynamics(3, 1, 40, growth=4))
    assert (runaway.is_staged, runaway.error < 1e-9) == (False, True)

"""A model past a size limit is refused before its memory is spent, and one within it is never refused."""

import os
import pickle
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp

import innerconvex as ic
from innerconvex.model import nlp
from innerconvex.model.expansion import expands_beyond
from innerconvex.plan import ordering

Y, U = ca.SX.sym("y"), ca.SX.sym("u")
STEP = ca.Function("step", [Y], [ca.sin(Y) + Y])
LONG = STEP.fold(50).expand()
BOTH = ca.Function("both", [Y], [ca.cos(Y), LONG(Y)])
WEIGHTED = ca.Function("weighted", [Y, U], [U * LONG(Y)])
GATED = ca.Function("gated", [Y, U], [ca.if_else(U < 2, LONG(Y), Y)])
DENSE = np.random.default_rng(0).normal(size=(200, 200))
SPARSE = ca.sparsify(ca.DM(np.triu(DENSE)))

# Each takes a vector of 200. The first expand to many operations, and the rest only seem to.
MODELS = {
    "folded": lambda x: LONG.fold(300)(x[0]),
    "accumulated": lambda x: STEP.mapaccum(9000)(x[0]),
    "mapped": lambda x: LONG.map(200)(x.T),
    "threaded": lambda x: LONG.map(200, "thread", 2)(x.T),
    "summed": lambda x: WEIGHTED.map(200, [True, False], [True])(x[0], x.T),
    "nested": lambda x: LONG.fold(3).map(20).map(10)(x.T),
    "conditional": lambda x: ca.Function.if_else("either", LONG.fold(200), STEP)(x[0] > 0, x[1]),
    "product": lambda x: ca.sumsqr(DENSE @ x),
    "sparse product": lambda x: SPARSE @ ca.diag(x) @ SPARSE[:, :9],
    "unused output": lambda x: BOTH.map(200)(x.T)[0],
    "unused entries": lambda x: LONG.map(200)(x.T)[3],
    "unused steps": lambda x: LONG.mapaccum(300)(x[0])[1],
    "unused rows": lambda x: (DENSE @ x)[0],
    "constant": lambda x: LONG.map(200)(ca.MX(DENSE[:1])) @ x,
    "zero weights": lambda x: WEIGHTED.map(200)(x.T, np.eye(1, 200)),
    "closed gates": lambda x: GATED.map(200)(x.T, np.arange(200)[None]),
    "stored zeros": lambda x: np.eye(200) @ x,
    "cancelled": lambda x: WEIGHTED(x[0], 0) * LONG.fold(300)(x[1]) + x[2],
}


@pytest.mark.parametrize("name", MODELS)
def test_the_forecast_brackets_the_expansion(name):
    x = ca.MX.sym("x", 200)
    function = ca.Function("model", [x], [MODELS[name](x)])
    count = function.expand().n_instructions()
    assert not expands_beyond(function, max(2 * count, 2000))
    assert count < 2000 or expands_beyond(function, count // 3)


def test_the_limit_on_operations_is_exact(monkeypatch):
    x = ca.MX.sym("x")
    model = {"x": x, "f": LONG.fold(20)(x)}
    count = ca.Function("model", [x], [model["f"]]).expand().n_instructions()
    monkeypatch.setattr(nlp, "MOST_OPERATIONS", count)
    assert "x" in repr(ic.Problem.from_nlp(model))
    monkeypatch.setattr(nlp, "MOST_OPERATIONS", count - 1)
    for given in (model, {"x": Y, "f": LONG.fold(20)(Y)}):
        with pytest.raises(ic.ModelError, match=f"{count:,} operations"):
            ic.nlpsol("s", given)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_huge_models_are_refused_in_little_memory():
    code = """import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import casadi as ca, innerconvex as ic, pytest
opti, y = ca.Opti(), ca.SX.sym("y")
x, square = opti.variable(), ca.MX.sym("square", 300, 300)
steps = ca.Function("step", [y], [ca.sin(y) + y]).fold(1000)
opti.minimize(steps.fold(30_000)(x))
for refused in (
    lambda: ic.solve_opti(opti),
    lambda: ic.nlpsol("s", {"x": x, "f": ca.sum2(steps.map(10**5)(x + ca.DM(range(10**5)).T))}),
    lambda: ic.Problem.from_nlp({"x": square, "f": ca.sumsqr(square @ square)}),
):
    with pytest.raises(ic.ModelError, match="too many operations; the limit is 5,000,000"):
        refused()
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves address space
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr


def test_rows_are_counted_as_they_are_added(monkeypatch):
    monkeypatch.setattr(nlp, "MOST_ROWS", 10)
    problem = ic.Problem()
    x = problem.variable("x", 4)
    problem.constrain("first", x >= 1)
    with pytest.raises(ic.ModelError, match="12 variables and constraints"):
        problem.constrain("second", x <= 2)
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        each.variable("y", 2)
        with pytest.raises(ic.ModelError, match="11 variables and constraints"):
            each.variable("z")


@pytest.mark.parametrize("seed", range(20))
def test_factor_entries_match_dense_elimination(seed):
    generator = np.random.default_rng(seed)
    size = 1 + 4 * seed
    filled = generator.random((size, size)) < generator.uniform(0, 3 / size)
    filled = filled | filled.T | np.eye(size, dtype=bool)
    count = ordering.factor_entries(sp.csc_array(filled.astype(float)))
    for k in range(size):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    assert count == np.tril(filled, -1).sum()


def test_the_factor_is_counted_before_it_is_formed(monkeypatch):
    x = ca.SX.sym("x", 30)
    problem = ic.Problem.from_nlp({"x": x, "f": ca.sumsqr(DENSE[:30, :30] @ x)})
    monkeypatch.setattr(ordering, "MOST_FACTOR_ENTRIES", 30 * 29 // 2)
    assert ic.Solver(problem).solve().status == "converged"
    monkeypatch.setattr(ordering, "MOST_FACTOR_ENTRIES", 30 * 29 // 2 - 1)
    monkeypatch.delattr(ca.Sparsity, "ldl")
    with pytest.raises(ic.ModelError, match="435 entries; the limit is 434"):
        ic.Solver(problem)

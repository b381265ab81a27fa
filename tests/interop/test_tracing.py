"""A NumPy-style function is traced exactly, or called as a black box, with advice."""

import itertools
import math
import re

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.special
from numpy.testing import assert_allclose

import innerconvex as ic
from innerconvex.interop.numpy_models import symbols
from innerconvex.interop.numpy_models.tracing import TracedFunction
from innerconvex.interop.numpy_models.ufuncs import UFUNCS
from innerconvex.interop.numpy_models.untraced import UserFunction

A = np.arange(12.0).reshape(3, 4) - 4


def assert_traced(function, points):
    x = ca.SX.sym("x", 4)
    model = ca.Function("model", [x], [TracedFunction(UserFunction("f", function, None), x, points[:1]).expression])
    for point in points:
        assert_allclose(model(point).full().ravel(), np.ravel(function(point.copy())), rtol=1e-11, atol=1e-13)


def filled_in(x):
    out, other = np.zeros(3, dtype=x.dtype), np.zeros_like(x)
    out[0], out[1:] = x[0] * x[1], x[2:]
    other[::2] = out[:2]
    other += x
    total = x[0]
    total += other.sum()
    return np.r_[out, other, total, x]


def changes_its_argument(x):
    view = x[1:]
    view *= 2
    x[0] -= 1
    return x


TRACEABLE = {
    "dense products": lambda x: np.r_[A @ x, x[:3] @ A, x @ x, A.dot(x), x.dot(A.T), np.dot(2, x), np.inner(x, x)],
    "matrix products": lambda x: x.reshape(2, 2) @ A[:2] @ np.outer(x, x[:3]),
    "sparse arrays": lambda x: np.r_[sp.csr_array(A) @ x, x @ sp.coo_array(A.T), sp.csc_array(A).dot(x)],
    "sparse matrices": lambda x: np.r_[sp.csr_matrix(A) @ x, sp.csr_matrix(A) * x, sp.eye(4) @ x],
    "broadcasting": lambda x: (A * x - x[:3, None]).T / 2,
    "extremes": lambda x: [np.max(x), x.min(), *np.maximum(x, 0), *np.max(A * x, axis=0), np.min(A * x)],
    "clip": lambda x: np.r_[np.clip(x, -0.3, 0.5), x.clip(None, 0), np.clip(x[0], 0, 1)],
    "where": lambda x: np.where((x > 0) & ~(x > 1), x**2, -x) + (x < 0) * x,
    "norms": lambda x: [np.linalg.norm(x, order) for order in (None, 1, 2, 3, np.inf)],
    "norms of rows": lambda x: np.r_[np.linalg.norm(A * x, axis=1), np.linalg.norm(A * x)],
    "reductions": lambda x: [sum(x), np.prod(x), x.mean(), np.var(x), np.std(x), np.trace(np.outer(x, x))],
    "sequences": lambda x: np.concatenate([np.diff(x), np.cumsum(x), np.roll(x, 1), x[[3, 0]], x[::-1], [1.0]]),
    "stacks": lambda x: np.sin(np.hstack([x[0], 1.0, np.stack([x[1], x[2]]), np.vstack([x, x]).sum(axis=0)])),
    "plain arrays": lambda x: np.exp(np.array([x[0], x[1]])) @ A[:2] + np.linalg.norm(np.asarray(x)),
    "others": lambda x: np.r_[np.cross(x[:3], x[1:]), np.polyval([1, 2, 3], x), np.einsum("ij,j", A, x), 2**x],
    "scalars": lambda x: np.float64(2) * x[0] + abs(x[1]) / x.size + len(x) + np.sum([x[0], x[3]]) + x.astype(float),
    "parts": lambda x: np.r_[x.real, np.imag(x), x[0].real, np.real(x[1]), x[2].imag, x.conj()],
    "spreads": lambda x: np.r_[np.var(A * x, axis=0, ddof=1), (A * x).std(axis=1), np.var([x[0], 2])],
    "constants": lambda x: 3,
    "filled in": filled_in,
    "changes its argument": changes_its_argument,
}


@pytest.mark.parametrize("name", TRACEABLE)
def test_array_operations(name):
    assert_traced(TRACEABLE[name], np.random.default_rng(0).normal(size=(5, 4)))


class AsksEachEntry(np.ndarray):
    """From NumPy 2.5 on, an array of objects takes these from its entries. Earlier ones return the array, or zeros."""

    real = property(np.frompyfunc(lambda entry: getattr(entry, "real", entry), 1, 1))
    imag = property(np.frompyfunc(lambda entry: getattr(entry, "imag", 0), 1, 1))


@pytest.mark.parametrize("name", ["reductions", "parts", "spreads"])
def test_parts_taken_entry_by_entry(name, monkeypatch):
    entries = symbols._entries
    monkeypatch.setattr(symbols, "_entries", lambda value: entries(value).view(AsksEachEntry))
    test_array_operations(name)


@pytest.mark.parametrize("name", UFUNCS)
def test_each_ufunc(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, 4)) + (name == "arccosh")
    is_logical = name.startswith(("logical", "bitwise", "invert"))
    assert_traced(lambda x: ufunc(*[v > 0.5 if is_logical else v for v in (x, x[::-1])][: ufunc.nin]) * 1.0, points)


def writes_into_floats(x):
    out = np.zeros(2)
    out[0] = x[0]
    return out.sum()


def writes_a_slice(x):
    out = np.zeros(2)
    out[:] = x
    return out.sum()


def adds_to_floats(x):
    out = np.zeros(2)
    out += x
    return out.sum()


def hides_the_error(x):
    try:
        return 0 if x[0] > 1e6 else x @ x
    except Exception:
        return x @ x


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: math.sin(x[0]), r"Write np\.sin.*math\.sin\(x\[0\]\)"),
        (lambda x: float(x @ x), "leave out float"),
        (lambda x: np.asarray(x, dtype=float).sum(), "dtype=float"),
        (lambda x: x[0] if x[0] > 0 else -x[0], "np.where"),
        (lambda x: max(x), "np.maximum"),
        (lambda x: np.sort(x)[0], "branches"),
        (lambda x: x[x > 0].sum(), "np.where"),
        (lambda x: np.maximum(np.array([x[0], x[1]]), 0).sum(), "np.stack"),
        (lambda x: scipy.special.gamma(x[0]), "gamma has no symbolic form"),
        (lambda x: np.linalg.det(np.outer(x, x)), "Write it with arithmetic"),
        (writes_into_floats, r"dtype=x\.dtype.*out\[0\] = x\[0\]"),
        (writes_a_slice, r"dtype=x\.dtype"),
        (adds_to_floats, r"a = a \+ b"),
        (hides_the_error, "branches"),
        (lambda x, calls=itertools.count(): x @ x + next(calls), "no state kept"),  # noqa: B008
        (lambda x: x @ x + (x[0] if isinstance(x[0], float) else 0), "its trace gives"),
    ],
)
def test_a_function_that_cannot_be_traced_gets_advice(function, advice):
    assert re.search(advice, ic.minimize(function, [1.0, 2.0], time_limit=0).untraced["fun"])


def test_a_difference_that_shows_only_at_the_answer_is_caught():
    def function(x):
        return (x[0] - 100) ** 2 + (1 if isinstance(x[0], float) and x[0] > 50 else 0)

    result = ic.minimize(function, [1.0])
    assert "it returns 1," in result.untraced["fun"] and result.fun == pytest.approx(1)

"""Traced functions keep their digits, and their derivatives', as far out as SciPy's do."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import erfc, erfcx, expit, log_expit, log_ndtr, logsumexp, ndtr, softmax

import innerconvex as ic
from innerconvex.interop.numpy_models.tracing import TracedFunction
from innerconvex.interop.numpy_models.untraced import UserFunction

LOGISTIC = np.r_[np.linspace(-700, 700, 57), np.linspace(-40, 40, 81), -1e4, 1e4, 1e-3]
GAUSSIAN = np.r_[np.linspace(-26, 26, 209), 2 - 1e-12, 2 + 1e-12]


def bell(t):
    return expit(t) * expit(-t)


def density(t):
    return np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)


def hazard(t):
    return np.sqrt(2 / np.pi) / erfcx(-t / np.sqrt(2))


def erfcx_slope(t):
    return 2 * t * erfcx(t) - 2 / np.sqrt(np.pi)


# The points, and the function with its first derivatives.
CASES = {
    "logaddexp": (LOGISTIC, lambda t: np.logaddexp(0, t), expit, bell),
    "logaddexp2": (LOGISTIC, lambda t: np.logaddexp2(t, 0), lambda t: expit(t * np.log(2))),
    "logaddexp of nothing": (LOGISTIC, lambda t: np.logaddexp(-np.inf, t), np.ones_like),
    "expit": (LOGISTIC, expit, bell, lambda t: -bell(t) * np.tanh(t / 2)),
    "written-out expit": (LOGISTIC, lambda t: 3 / (1 + np.exp(-t)), lambda t: 3 * bell(t)),
    "log_expit": (LOGISTIC, log_expit, lambda t: expit(-t), lambda t: -bell(t)),
    "log of expit": (np.linspace(-700, 0, 71), lambda t: np.log(expit(t)), lambda t: expit(-t)),
    "erfc": (
        GAUSSIAN,
        erfc,
        lambda t: -2 * np.exp(-(t**2)) / np.sqrt(np.pi),
        lambda t: 4 * t * np.exp(-(t**2)) / np.sqrt(np.pi),
    ),
    "log of erfc": (np.linspace(0.5, 26, 52), lambda t: np.log(erfc(t)), lambda t: -2 / np.sqrt(np.pi) / erfcx(t)),
    "erfcx": (GAUSSIAN, erfcx, erfcx_slope),
    "ndtr": (1.4 * GAUSSIAN, ndtr, density, lambda t: -t * density(t)),
    "log_ndtr": (np.r_[GAUSSIAN, -100], log_ndtr, hazard, lambda t: -hazard(t) * (t + hazard(t))),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives(name):
    points, *closed_forms = CASES[name]
    x = ca.SX.sym("x")
    expression = TracedFunction(UserFunction("f", closed_forms[0], None), x, [points[:1]]).expression
    for order, closed_form in enumerate(closed_forms):
        with np.errstate(over="ignore"):
            expected = closed_form(points)
        traced = ca.Function("f", [x], [expression])(points[None]).full().ravel()
        assert_allclose(traced, expected, rtol=1e-9 if order else 1e-12, atol=1e-300)
        expression = ca.gradient(expression, x)


def test_a_reduction_of_large_exponents():
    result = ic.minimize(lambda x: np.logaddexp.reduce(900 * x) + x @ x, [1.0, 2, 3], bounds=[(1, 5)] * 3)
    assert result.fun == pytest.approx(logsumexp([900] * 3) + 3)
    assert_allclose(result.jac, 900 * softmax(900 * result.x) + 2 * result.x)


@pytest.mark.parametrize(
    ("fun", "start"),
    [
        (lambda x: np.logaddexp(0, 1000 * x[0]) + (x[0] - 1) ** 2, 0),
        (lambda x: -np.log(expit(30 * x[0])) + x[0] ** 2, -20),
        (lambda x: -np.log(erfc(x[0])) + (x[0] - 14) ** 2, 5),
        (lambda x: -np.log(erfc(x[0])) - 48 * x[0], 20),
        (lambda x: (1 / (1 + np.exp(-1000 * x[0])) - 0.5) ** 2 + (x[0] + 2) ** 2, -1),
    ],
)
def test_minima_in_the_tails(fun, start):
    with np.errstate(all="ignore"):
        result, expected = (minimize(fun, [start], method=method) for method in (ic.minimize, "Nelder-Mead"))
    assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-6)


@pytest.mark.parametrize("loss", [lambda m: np.logaddexp(0, -m), lambda m: -log_expit(m), lambda m: -log_ndtr(m)])
def test_a_classifier_on_unscaled_features(loss):
    random = np.random.default_rng(0)
    units = np.array([1, 30, 500])
    features = random.normal(size=(40, 3))
    features *= np.sign(features.sum(axis=1) + random.normal(size=40))[:, None]
    result = ic.minimize(lambda w: loss((features * units) @ w).sum(), [1, 1, -1])
    assert result.success
    assert result.fun == pytest.approx(minimize(lambda w: loss(features @ w).sum(), np.zeros(3)).fun, rel=1e-7)


@pytest.mark.parametrize("rising", [lambda t: np.logaddexp(0, t), expit, lambda t: 1 / (1 + np.exp(-t)), ndtr])
def test_a_minimum_at_the_tip_of_a_norm_inside(rising):
    result = ic.minimize(lambda x: rising(np.linalg.norm(x)) + 0.01 * np.sum((x - 1) ** 2), [0.5, 0.75, 1])
    assert result.success and result.fun == pytest.approx(rising(0.0) + 0.03)

"""Each approximation of a random polynomial is convex, matches value and gradient, and lies above it."""

from itertools import combinations_with_replacement

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.convexify.automatic import Automatic
from innerconvex.convexify.norms import norm_piece
from innerconvex.structure.shapes import Shape
from innerconvex.structure.signs import Curvature

INPUTS = 3


def random_polynomial(rng, degree):
    u = ca.SX.sym("u", INPUTS)
    monomials = [m for k in range(1, degree + 1) for m in combinations_with_replacement(range(INPUTS), k)]
    kept = [m for m in monomials if len(m) == degree or rng.random() < 0.6]
    value = sum(rng.normal() * np.prod([u[j] for j in monomial]) for monomial in kept)
    return Shape(u, ca.SX(0, 1), value, degree, operations=100, has_branches=False)


def bound_of(shape, approximation, centre, sizes):
    """Return the bound as a function of the step, written out from the formula in docs/method.md."""
    scales = ca.SX.sym("scale", INPUTS)
    (piece,) = approximation._convexify(shape, Curvature.UNKNOWN, scales)
    hessian, gradient = ca.hessian(piece.expression, shape.inputs)
    expand = ca.Function("expand", [shape.inputs, scales], [piece.expression, gradient, hessian, piece.series])
    value, slope, curvature, series = (part.full() for part in expand(centre, sizes))
    eigenvalues, vectors = np.linalg.eigh(curvature)
    clipped = vectors @ np.diag(np.maximum(eigenvalues, 0)) @ vectors.T * piece.second_order

    def bound(d):
        total = value.item() + slope.ravel() @ d + d @ clipped @ d / 2 + piece.weight * np.linalg.norm(d) ** piece.power
        for order, (rising, falling) in enumerate(series.reshape(-1, 2, INPUTS), start=3):
            total += rising @ np.maximum(d, 0) ** order + falling @ np.maximum(-d, 0) ** order
        return total

    return bound


def lipschitz(shape, order):
    """A Lipschitz constant of the derivative below `order`, for a polynomial of that degree."""
    tensor = shape.outputs
    for _ in range(order):
        tensor = ca.jacobian(ca.vec(tensor), shape.inputs)
    return float(ca.norm_fro(ca.Function("tensor", [shape.inputs], [tensor])(0)))


RULES = {
    "taylor, degree 2": (2, lambda _: ic.Taylor()),
    "taylor, degree 3": (3, lambda _: ic.Taylor()),
    "taylor, degree 4": (4, lambda _: ic.Taylor()),
    "taylor, degree 5": (5, lambda _: ic.Taylor(order=5)),
    "taylor, degree 6": (6, lambda _: ic.Taylor(order=6)),
    "auto, degree 3": (3, lambda _: Automatic()),
    "auto, degree 4": (4, lambda _: Automatic()),
    "dc": (2, lambda _: ic.DifferenceOfConvex()),
    "lipschitz": (2, lambda shape: ic.Lipschitz(lipschitz(shape, 2))),
    "cubic": (3, lambda shape: ic.Cubic(lipschitz(shape, 3))),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", RULES)
def test_bound_is_inner_convex(rule, seed):
    rng = np.random.default_rng(seed)
    degree, approximation = RULES[rule]
    shape, centre = random_polynomial(rng, degree), rng.normal(size=INPUTS)
    bound = bound_of(shape, approximation(shape), centre, rng.uniform(0.2, 5, INPUTS))
    compiled = ca.Function("f", [shape.inputs], [shape.outputs])

    def function(d):
        return float(compiled(centre + d))

    assert bound(np.zeros(INPUTS)) == pytest.approx(function(0), abs=1e-12)
    for d in 1e-6 * np.eye(INPUTS):
        assert (bound(d) - bound(-d)) / 2e-6 == pytest.approx((function(d) - function(-d)) / 2e-6, abs=1e-5)
    for first, second in rng.normal(size=(200, 2, INPUTS)) * 10 ** rng.uniform(-2, 1.5, (200, 2, 1)):
        rounding = 1e-11 * (1 + abs(bound(first)) + abs(bound(second)))
        assert bound(first) >= function(first) - rounding
        assert bound((first + second) / 2) <= (bound(first) + bound(second)) / 2 + rounding


@pytest.mark.parametrize("seed", range(3))
def test_am_gm_weights_are_tighter_than_the_papers(seed):
    rng = np.random.default_rng(seed)
    shape, centre = random_polynomial(rng, 4), rng.normal(size=INPUTS)
    tight, loose = (bound_of(shape, rule, centre, np.ones(INPUTS)) for rule in (Automatic(), ic.Taylor()))
    assert all(tight(d) < loose(d) for d in rng.normal(size=(100, INPUTS)))


@pytest.mark.parametrize("seed", range(3))
def test_remainder_covers_the_norm_of_a_scalar_quadratic(seed):
    rng = np.random.default_rng(seed)
    shape, scales = random_polynomial(rng, 2), ca.SX.sym("scale", INPUTS)
    piece = norm_piece(shape, scales, bounded=True)
    parts = [shape.outputs, ca.gradient(shape.outputs, shape.inputs), piece.series[:INPUTS]]
    expand, centre = ca.Function("expand", [shape.inputs, scales], parts), rng.normal(size=INPUTS)
    value, slope, remainder = (part.full().ravel() for part in expand(centre, 1))
    for d in rng.normal(size=(200, INPUTS)):
        assert abs(float(expand(centre + d, 1)[0])) <= abs(value + slope @ d) + np.sqrt(INPUTS) * remainder @ d**2


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_runtime_minimises_that_same_bound(degree, seed):
    rng = np.random.default_rng(seed)
    shape, centre = random_polynomial(rng, degree), rng.uniform(-1, 1, INPUTS)
    problem = ic.Problem.from_nlp({"x": shape.inputs, "f": shape.outputs}, lbx=-2, ubx=2)
    problem.term("whole", shape.outputs, method="taylor")
    start, first = ic.Solver(problem, "taylor", max_iterations=1).solve(centre).history
    bound = bound_of(shape, ic.Taylor(), centre, np.ones(INPUTS))
    assert first.predicted_cost == pytest.approx(bound(first.x - centre), abs=1e-8)
    assert first.cost <= first.predicted_cost + 1e-12 < start.cost
    for point in np.clip(first.x + 0.01 * rng.normal(size=(50, INPUTS)), -2, 2):
        assert bound(point - centre) >= first.predicted_cost - 1e-8

"""The runtime gives a model the values and the gradient that it has in CasADi."""

import casadi as ca
import numpy as np
import pytest
from models.constructs import CONSTRUCTS, SIZE, Composer, called

import innerconvex as ic

# The solver's own check would hide a wrong translation behind a black box, and says so with this warning.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STEP = 1e-6


def assert_translated(x, rows, points):
    """With the variables fixed, their multipliers are minus the gradient that the runtime computes."""
    cost, place = ca.dot(rows, ca.DM(np.cos(np.arange(rows.numel())))), ca.MX.sym("place", x.numel())
    function = ca.Function("function", [x], [cost, rows])
    nlp = {"x": x, "p": place, "f": cost, "g": ca.vertcat(x - place, rows)}
    limits = np.r_[np.zeros(x.numel()), np.full(rows.numel(), np.inf)]
    solver = ic.Solver(ic.Problem.from_nlp(nlp, lbg=-limits, ubg=limits))
    for point in np.reshape(points, (-1, x.numel())).astype(float):
        result = solver.solve(point, point)
        values = [part.full().ravel() for part in function(point)]
        np.testing.assert_allclose(np.r_[result.cost, result.constraints[len(point) :]], np.r_[*values], atol=1e-9)
        moves = STEP * np.eye(len(point))
        slopes = [float(function(point + move)[0] - function(point - move)[0]) / (2 * STEP) for move in moves]
        gradient = -result.constraint_multipliers[: len(point)]
        if not np.allclose(gradient, slopes, rtol=1e-4, atol=1e-5):
            # An opaque term has CasADi's derivatives, and those of a linear table's slopes are incomplete.
            assert "Opaque" in solver.explain(), (gradient, slopes)
            np.testing.assert_allclose(gradient, function.jacobian()(point, 0, 0)[0].full().ravel(), atol=1e-8)
    return solver


def assert_composition_translated(seed, name=None, depth=1):
    composer, x = Composer(seed), ca.MX.sym("x", SIZE)
    rows = composer.applied(composer.applied(ca.sin(x), depth, name), 0)
    print(composer.used)
    assert_translated(x, rows, composer.random.normal(size=(2, SIZE)))


@pytest.mark.parametrize("name", CONSTRUCTS)
@pytest.mark.parametrize("seed", range(3))
def test_random_compositions(name, seed):
    assert_composition_translated([seed, *name.encode()], name)


def assert_native(x, rows, points):
    assert "Opaque" not in assert_translated(x, ca.vec(ca.densify(rows)), points).explain()


@pytest.mark.parametrize("modes", ["f", "r", "fr", "rf", "ff", "rr", "j"])
def test_derivatives_of_an_integrator_with_a_grid_controls_and_quadratures(modes):
    t, y, p, u = (ca.SX.sym(name, size) for name, size in zip("typu", (1, 2, 1, 2), strict=True))
    dae = {"t": t, "x": y, "p": p, "u": u, "ode": ca.sin(y[::-1] * p + t) * u, "quad": ca.dot(y, u) ** 2}
    function = ca.integrator("flow", "rk", dae, 0.2, [0.2, 0.5, 1.3], {"number_of_finite_elements": 3})
    for mode in modes:
        function = function.jacobian() if mode == "j" else (function.forward if mode == "f" else function.reverse)(2)
    x = ca.MX.sym("x", SIZE)
    assert_native(x, called(Composer(0), function, x), [0.3, -0.4, 0.9])


@pytest.mark.parametrize("is_differentiated", [False, True])
def test_an_integrator_within_another(is_differentiated):
    y, x = ca.MX.sym("y"), ca.MX.sym("x")
    inner = ca.integrator("inner", "rk", {"x": y, "ode": ca.cos(y)}, 0.1, [0.2, 0.4], {"number_of_finite_elements": 2})
    dae = {"x": y, "ode": inner(x0=y)["xf"][-1] - y**2}
    end = ca.integrator("outer", "rk", dae, 1, 2, {"number_of_finite_elements": 3})(x0=x)["xf"]
    assert_native(x, ca.gradient(end, x) if is_differentiated else end, [0.7])


def test_second_derivatives_of_an_integrator_through_a_table():
    y, x = ca.MX.sym("y"), ca.MX.sym("x", SIZE)
    dae = {"x": y, "ode": y * ca.interpolant("table", "linear", [[-2, 0, 2]], [1, -1, 0.5])(y)}
    function = ca.integrator("flow", "rk", dae, 0, 1, {"number_of_finite_elements": 2}).forward(1).forward(1)
    assert_translated(x, called(Composer(0), function, x), [0.3, -0.4, 0.9])


@pytest.mark.parametrize("is_mapped", [False, True])
def test_a_switch_rounds_its_index_towards_zero(is_mapped):
    x = ca.MX.sym("x")
    default, *branches = (ca.Function("branch", [x], [ca.sin(x + k)]) for k in range(4))
    switch, indices = ca.Function.conditional("switch", branches, default), ca.horzcat(x, ca.sqrt(x - 1), 1e30 * x)
    rows = switch.map(3)(indices, x) if is_mapped else ca.vertcat(*(switch(k, x) for k in ca.horzsplit(indices)))
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": 0, "g": rows}))
    for point in (-7, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.9, 3, 1e6):
        found = solver.solve(point, time_limit=0).constraints
        np.testing.assert_allclose(found, ca.Function("rows", [x], [rows])(point).full().ravel())


class Doubling(ca.Callback):
    def __init__(self):
        ca.Callback.__init__(self)
        self.construct("doubling", {})

    def eval(self, arguments):
        return [2 * arguments[0]]


@pytest.mark.parametrize("has_callback", [False, True])
def test_summed_maps_of_shared_inputs_within_one_another(has_callback):
    x, doubling = ca.MX.sym("x"), Doubling()
    body = ca.Function("body", [x], [ca.logsumexp(ca.vertcat(doubling(x) if has_callback else 2 * x, 0))])
    total = body.map(3, [True], [True]).map(5, [True], [True])(x)
    result = ic.Solver(ic.Problem.from_nlp({"x": x, "f": total}, lbx=0.5)).solve(1)
    assert result.cost == pytest.approx(15 * np.log1p(np.e))


def test_linear_solvers_that_read_one_triangle_are_told_from_the_others():
    x = ca.MX.sym("x", 4)
    matrix = ca.DM(np.random.default_rng(0).uniform(size=(4, 4))) + ca.diag(4 + x)
    solutions = (ca.solve(matrix, x, plugin) for plugin in ("qr", "ldl", "csparsecholesky", "lsqr"))
    assert_native(x, ca.vertcat(*solutions), [0.1, -0.2, 0.3, 0.4])


def multibody(x, corner):
    """A mass matrix and its joints, which minimum degree would eliminate first."""
    random = np.random.default_rng(0)
    root, joints = random.normal(size=(12, 12)), ca.DM(random.normal(size=(6, 12)))
    mass = ca.DM(root @ root.T + np.eye(12)) + x[0] * ca.DM.eye(12)
    return ca.solve(ca.blockcat(mass, joints.T, joints, corner * ca.DM.eye(6)), x[1] + ca.DM.ones(18), "qr")


@pytest.mark.parametrize("corner", [-1e-15, 1e-12, -1e-2])
def test_a_large_indefinite_system(corner):
    x = ca.MX.sym("x", 2)
    assert_native(x, multibody(x, corner)[:12], [0.5, 0.2])


def test_a_later_solve_on_tiny_pivots_is_never_admissible():
    x, corner = ca.MX.sym("x", 2), ca.MX.sym("corner")
    nlp = {"x": x, "p": corner, "f": ca.sumsqr(x - 1), "g": multibody(x, corner)[0]}
    solver = ic.Solver(ic.Problem.from_nlp(nlp, lbx=0, lbg=-100))
    assert solver.solve(2, -1.0).status == "converged"
    result = solver.solve(2, -1e-15)
    assert result.status == "invalid_number" and not result.admissible


def test_a_large_system_in_parameters_stays_linear():
    x, p = ca.MX.sym("x", 2), ca.MX.sym("p")
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x), "g": multibody([p, x[0] + x[1]], -1)[0]}
    assert "1 equalities in the Newton system" in ic.Solver(ic.Problem.from_nlp(nlp, lbg=1, ubg=1)).explain()


def test_the_slope_of_a_spline_of_degree_one():
    x = ca.MX.sym("x")
    spline = ca.bspline(x, ca.DM([0, 1, 4]), [[0, 0, 1, 2, 2]], [1], 1, {})
    assert_translated(x, x * ca.jacobian(spline, x), [0.5, 1.5])

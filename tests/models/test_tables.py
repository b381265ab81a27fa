"""Look-up tables, judged by CasADi's own evaluation, by SciPy's splines and by closed forms."""

import pickle

import casadi as ca
import numpy as np
import pytest
from models.peer import assert_truthful, ipopt_cost, shooting, solved
from scipy.interpolate import make_interp_spline

import innerconvex as ic
from innerconvex.studies import multistart, solve_batch

KINDS = ["linear", "bspline"]


def uneven_grid(dimensions, random):
    return [
        np.linspace(-2, 2, size) + np.r_[0, random.uniform(-0.2, 0.2, size - 2), 0]
        for size in (5, 6, 4, 4)[:dimensions]
    ]


def readings(table_at, dimensions, points, parameters=None, values=None):
    """Return the table at the points, as the constraints of a solve that takes no step."""
    x = ca.MX.sym("x", dimensions, len(points))
    nlp = {"x": ca.vec(x), "f": 0, "g": ca.vertcat(*map(table_at, ca.horzsplit(x)))}
    problem = ic.Problem.from_nlp(nlp if parameters is None else nlp | {"p": parameters})
    return ic.Solver(problem).solve(np.ravel(points), values, time_limit=0).constraints


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_values_are_casadis_inside_on_and_beyond_the_grid(kind, dimensions):
    random = np.random.default_rng(dimensions)
    grid = uneven_grid(dimensions, random)
    width = 2 if dimensions < 4 else 1
    table = ca.interpolant("table", kind, grid, random.normal(size=width * np.prod([len(axis) for axis in grid])))
    points = np.vstack([random.uniform(-2.3, 2.3, (5, dimensions)), *([axis[k] for axis in grid] for k in (0, 2, -1))])
    np.testing.assert_allclose(readings(table, dimensions, points), table(points.T).full().ravel("F"), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_values_that_are_parameters(kind):
    random = np.random.default_rng(0)
    grid, data, points = uneven_grid(2, random), random.normal(size=(2, 5, 6)), random.uniform(-2, 2, (6, 2))
    table, p, degree = ca.interpolant("table", kind, grid, 2), ca.MX.sym("p", data.size), 1 if kind == "linear" else 3
    along_x = make_interp_spline(grid[0], 3 * data, degree, axis=1)
    expected = [make_interp_spline(grid[1], along_x(x), degree, axis=1)(y) for x, y in points]
    for scaled, values in ((p, 3 * data), (3 * p, data)):
        found = readings(lambda at, scaled=scaled: table(at, scaled), 2, points, p, values.ravel("F"))
        np.testing.assert_allclose(found, np.ravel(expected), atol=1e-12)


def test_other_splines_and_a_very_uneven_grid():
    random, points = np.random.default_rng(0), np.array([[0], [1e-5], [0.003], [0.4], [0.5], [0.97], [1]])
    grid, knots = np.r_[0, np.geomspace(1e-6, 1, 300)], [[0, 0, 0, 0.2, 0.5, 0.5, 1, 1, 1]]
    tables = [
        ca.interpolant("table", "linear", [grid], random.normal(size=len(grid))),
        ca.interpolant("table", "linear", [[0, 0.5, 1]], [3, 1, 2], {"inline": True}),
        ca.interpolant("table", "bspline", [[0, 0.3, 0.5, 1]], [3, 1, 2, 0], {"degree": [1]}),
        ca.interpolant("table", "bspline", [[0, 0.3, 0.5, 1]], [3, 1, 2, 0], {"algorithm": "smooth_linear"}),
        ca.Function.bspline("table", knots, random.normal(size=6), [2], 1),
    ]
    for table in tables:
        np.testing.assert_allclose(readings(table, 1, points), table(points.T).full().ravel(), atol=1e-12)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("size", [5, 41])
def test_the_least_value_of_a_linear_table_lies_on_its_kinks(dimensions, size):
    axis = np.linspace(-2, 2, size)
    values = sum((along - 0.23 * k) ** 2 for k, along in enumerate(np.meshgrid(*[axis] * dimensions, indexing="ij"), 1))
    x = ca.SX.sym("x", dimensions)
    cost = ca.interpolant("bowl", "linear", [axis] * dimensions, values.ravel("F"))(x)
    result = solved({"x": x, "f": cost}, np.full(dimensions, -1.9), lbx=-2, ubx=2)
    assert result.cost == pytest.approx(values.min(), abs=1e-7)
    assert result.newton_steps < 200


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_in_the_dynamics(kind):
    speeds = np.linspace(-4, 4, 17)
    drag = ca.interpolant("drag", kind, [speeds], speeds * np.abs(speeds) / 4 + np.sin(speeds))
    nlp, start = shooting(lambda x, u: x + 0.3 * ca.vertcat(x[1], u - drag(x[1])), [2.0, 1.2])
    assert solved(nlp, start, lbg=0, ubg=0).cost == pytest.approx(ipopt_cost(nlp, start, lbg=0, ubg=0), rel=1e-7)


def test_a_new_distance_field_needs_no_new_build():
    axis, x, field = np.linspace(-3, 3, 200), ca.SX.sym("x", 2), ca.SX.sym("field", 200 * 200)
    nlp = {"x": x, "p": field, "f": ca.sumsqr(x), "g": ca.interpolant("map", "linear", [axis, axis], 1)(x, field)}
    solver = ic.Solver(ic.Problem.from_nlp(nlp, lbg=1))
    for centre in ([0.3, 0.4], [-0.6, 0], [0.1, -0.1]):
        result = solver.solve([2, 2], np.hypot(axis[:, None] - centre[0], axis - centre[1]).ravel("F"))
        assert_truthful(nlp, result, lbg=1)
        assert result.cost**0.5 == pytest.approx(1 - np.hypot(*centre), abs=3e-4)


def test_a_table_at_parameters_and_on_a_grid_of_parameters():
    x, p, table = ca.SX.sym("x"), ca.SX.sym("p", 4), ca.interpolant("gain", "linear", [3], 1)
    nlp = {"x": x, "p": p, "f": (x - table(p[0], p[1:], [0, 10, 30])) ** 2 + table(x, p[1:], [0, 0, 0])}
    solver = ic.Solver(ic.Problem.from_nlp(nlp))
    assert solver.solve(0, [3, 0, 2, 4]).x == pytest.approx([20])
    with pytest.raises(ValueError, match="grid of table 'gain' must rise"):
        solver.solve(0, [3, 0, 4, 2])


def test_values_that_are_unknowns_are_left_to_the_host():
    values, table = ca.SX.sym("values", 3), ca.interpolant("fit", "linear", [[0, 1, 2]], 1)
    misses = [table(at, values) - (1 + 2 * at) for at in (0.2, 0.7, 1.4, 1.9)]
    np.testing.assert_allclose(solved({"x": values, "f": ca.sumsqr(ca.vertcat(*misses))}, 0).x, [1, 3, 5], atol=1e-4)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            lambda x: ca.interpolant("lift", "linear", [[0, 1, 2]], [1, np.nan, 2])(x),
            r"'lift' holds NaN at index \[1\]",
        ),
        (lambda x: ca.interpolant("lift", "bspline", [np.arange(5.0)], [1, 2, np.inf, 2, 0])(x), "'lift' holds an inf"),
        (lambda x: ca.interpolant("lift", "linear", [[0, 1, 2]], 1)(x, [1, 2, np.nan]), "'lift' holds NaN"),
        (lambda x: ca.interpolant("lift", "linear", [3], 1)(x, [0, 2, 1], [1, 2, 3]), "'lift' must be finite and rise"),
    ],
)
def test_a_bad_table_is_named(table, cause):
    x = ca.MX.sym("x")
    with pytest.raises(ic.ModelError, match=cause):
        ic.Solver(ic.Problem.from_nlp({"x": x, "f": table(x)}))


def test_an_answer_outside_a_splines_grid_says_so():
    x = ca.SX.sym("x")
    cost = ca.interpolant("drag", "bspline", [np.arange(5.0)], 9 - np.arange(5.0))(x) + (x - 6) ** 2
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "f": cost}))
    assert "Table 'drag' (B-spline, 5)" in solver.explain()
    assert "Table 'drag' is read outside its grid" in solver.solve(1).message
    assert "outside" not in ic.Solver(ic.Problem.from_nlp({"x": x, "f": cost}, lbx=0, ubx=4)).solve(1).message


def test_a_table_pickles_and_serves_in_studies(tmp_path):
    def solver_with(least):
        x = ca.SX.sym("x")
        cost = ca.interpolant("cost", "linear", [np.arange(5.0)], [3, 1, 2, least, 4])(x)
        return ic.Solver(ic.Problem.from_nlp({"x": x, "f": cost}, lbx=0, ubx=4))

    solver = pickle.loads(pickle.dumps(solver_with(0.5)))
    assert multistart(solver, 8, workers=1).best.cost == pytest.approx(0.5, abs=1e-7)
    solve_batch(solver, [{}], [1.2], checkpoint=tmp_path / "done")
    solve_batch(solver_with(0.5), [{}], [1.2], checkpoint=tmp_path / "done")
    with pytest.raises(ValueError, match="belongs to another problem"):
        solve_batch(solver_with(0.6), [{}], [1.2], checkpoint=tmp_path / "done")


@pytest.mark.parametrize("are_parameters", [False, True])
def test_a_spline_that_was_differentiated_before_is_still_a_table(are_parameters):
    axes = [np.linspace(-1, 2, 7), np.linspace(0, 3, 9)]
    values = np.add.outer((axes[0] - 0.3) ** 2, (axes[1] - 1.2) ** 2).ravel(order="F")
    table = ca.interpolant("bowl", "bspline", axes, 1 if are_parameters else values)
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p", len(values))
    cost = table(x, p) if are_parameters else table(x)
    ca.hessian(cost, x)
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "p": p, "f": cost}, lbx=0, ubx=2))
    assert "Opaque" not in solver.explain()
    np.testing.assert_allclose(solver.solve(1, values).x, [0.3, 1.2], atol=1e-4)

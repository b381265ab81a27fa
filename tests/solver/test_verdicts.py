"""Models that invite a confident wrong verdict. Values are closed forms or IPOPT's."""

import math

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic

s, z, v = ca.SX.sym("s"), ca.SX.sym("z", 2), ca.SX.sym("v", 3)
x, y = z[0], z[1]
QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}


def test_a_controller_with_an_unused_slack_follows_ipopt():
    state, push, slack, measured = (ca.SX.sym("w", *shape) for shape in ((2, 9), (8, 1), (9, 1), (2, 1)))
    rates = ca.vertcat(state[1, :-1], push.T - ca.sin(state[0, :-1]))
    nlp = {
        "x": ca.veccat(state, push, slack),
        "p": measured,
        "f": ca.sumsqr(state[0, :] - 1) + 0.01 * ca.sumsqr(push) + 10 * ca.sum1(slack[1:]),
        "g": ca.veccat(state[:, 0] - measured, ca.diff(state, 1, 1) - 0.1 * rates, state[1, 1:].T - slack[1:]),
    }
    bounds = {
        "lbx": [-np.inf] * 18 + [-2] * 8 + [0] * 9,
        "ubx": [np.inf] * 18 + [2] * 8 + [np.inf] * 9,
        "lbg": [0] * 18 + [-np.inf] * 8,
        "ubg": [0] * 18 + [0.6] * 8,
    }
    ours, theirs = (library.nlpsol("mpc", "ipopt", nlp, QUIET) for library in (ic, ca))
    plan, now = 0, [0, 0]
    for _ in range(60):
        answer = ours(x0=plan, p=now, **bounds)
        assert ours.stats()["return_status"] == "Solve_Succeeded"
        assert float(answer["f"]) == pytest.approx(float(theirs(x0=plan, p=now, **bounds)["f"]), abs=1e-5)
        plan, now = answer["x"], answer["x"][2:4]
    assert float(plan[26]) < 1


@pytest.mark.parametrize(
    ("model", "start", "least"),
    [
        (Model(s, -s / (1 + s), lbx=0), [1], -1),
        (Model(s, -ca.atan(s)), [0], -math.pi / 2),
        (Model(s, (s / 1e25 - 1) ** 2 + 1), [1e3], 1),
        (Model(z, ca.sin(x), lbx=[-np.inf, 0]), [0, 1e30], -1),
    ],
    ids=["saturating ratio", "arctangent", "far optimum", "huge entry"],
)
def test_a_bounded_cost_is_not_called_unbounded(model, start, least):
    result = model.solve(start)
    assert result.status == "converged"
    assert result.cost == pytest.approx(least, rel=1e-3)


def test_a_huge_entry_hides_neither_a_divergence_nor_a_conflict():
    assert Model(z, -x, lbx=0).solve([1, 1e30]).status == "unbounded"
    conflict = Model(v, v[0] ** 2, [v[0] + v[1], v[0] + v[1]], lbg=[1, 1.001], ubg=[1, 1.001])
    assert conflict.solve([0, 0, 1e15]).status == "infeasible"


@pytest.mark.parametrize("radius", [6.778137e6, 1.495978707e11])
def test_an_orbit_in_metres(radius):
    for slope in np.linspace(0.1, 2, 8):
        model = Model(z, (x + slope * y) / radius, [ca.sumsqr(z) - radius**2], lbg=0, ubg=0)
        result = model.solve([0.15 * radius, 0.44 * radius])
        model.assert_truthful(result)
        assert (result.status, result.cost) == ("converged", pytest.approx(-math.hypot(1, slope), abs=1e-7))


def test_a_fixed_point_on_an_orbit_in_metres():
    place = 6.778137e6 * np.array([math.cos(0.7), math.sin(0.7)])
    model = Model(v, (v[2] - 1) ** 2, [v[0], v[1], ca.sumsqr(v[:2])])
    model.lbg = model.ubg = [*place, 6.778137e6**2]
    assert model.solve(np.zeros(3)).status == "converged"


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (Model(s, s, [ca.tan(s)], ubx=math.pi / 2, ubg=1), [2]),
        (Model(z, x, [ca.tan(x) - y], ubx=math.pi / 2, ubg=0), [2, 1]),
        (Model(z, x, [x - y], lbg=1, ubg=1), [1e17, 1e17]),
        (Model(z, x, [ca.sumsqr(z)], lbg=1e14, ubg=1e14), [1e7, 3]),
    ],
    ids=["pole", "pole with no constant", "swallowed constant", "just beyond rounding"],
)
def test_rounding_excuses_no_real_violation(model, start):
    assert not model.solve(start, max_iterations=0).admissible


def test_a_limit_in_nanoamperes_is_kept():
    result = Model(z, -x - y, [1e-9 * ca.sumsqr(z)], ubg=2e-9).solve([3, 2])
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-3)


@pytest.mark.parametrize("height", [4e-9, 4e-12, 4e9])
def test_a_fit_to_tiny_or_huge_data(height):
    times = np.linspace(0, 1, 60)
    misfit = v[0] * ca.exp(-(((times - v[1]) / v[2]) ** 2)) - height * np.exp(-(((times - 0.35) / 0.15) ** 2))
    result = Model(v, ca.sumsqr(misfit)).solve([1.25 * height, 0.55, 0.3])
    assert result.status == "converged"
    np.testing.assert_allclose(np.abs(result.x), [height, 0.35, 0.15], rtol=1e-3)


w = ca.SX.sym("w", 6)
FLAT = {
    "box in a ball": (Model(v, -v[0] * v[1] * v[2], [ca.sumsqr(v)], ubg=3), -1),
    "box with positive sides": (Model(v, -v[0] * v[1] * v[2], [ca.sum1(v)], lbx=0, ubg=3), -1),
    "tiny box": (Model(v, -1e-9 * v[0] * v[1] * v[2], [ca.sumsqr(v)], ubg=3), -1e-9),
    "six factors": (Model(w, 5 + w[0] * w[1] * w[2] * w[3] * w[4] * w[5], lbx=-1, ubx=1), 4),
    "beside a curved variable": (Model(w[:4], w[0] * w[1] * w[2] + (w[3] - 0.5) ** 2, lbx=-1, ubx=1), -1),
    "beside an unused variable": (Model(w[:4], w[0] * w[1] * w[2], [ca.sumsqr(w[:3])], ubg=3), -1),
    "two groups": (Model(w, w[0] * w[1] * w[2] - w[3] * w[4] * w[5], lbx=-1, ubx=1), -2),
    "on a curve": (Model(z, y, [y - x**3], lbx=[-1, -np.inf], ubx=[1, np.inf], lbg=0, ubg=0), -1),
    "quartic hilltop": (Model(s, s**6 - 1.5 * s**4), -0.5),
    "true minimum": (Model(z, 1 + x**4 + (x * y) ** 2 + y**6), 1),
}


@pytest.mark.parametrize("name", FLAT)
@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-3}, {"method": "taylor"}], ids=["tight", "loose", "taylor"])
def test_a_flat_start_is_probed(name, options):
    model, least = FLAT[name]
    result = model.solve(np.zeros(model.x.numel()), **options)
    model.assert_truthful(result)
    assert (result.status, result.cost) == ("converged", pytest.approx(least, rel=3e-3))


def test_a_descent_passes_an_inflection():
    assert Model(s, s**3, lbx=-2).solve([1]).cost == pytest.approx(-8)


WIDE = ca.sumsqr(ca.SX.sym("wide", 17))


@pytest.mark.parametrize("method", ["auto", "taylor"])
@pytest.mark.parametrize(
    ("cost", "least"),
    [(1 / WIDE + 0.01 * WIDE, 0.2), (WIDE**-3 + 3 * WIDE, 4), ((WIDE / 100) ** 4 - 2 * (WIDE / 100) ** 2, -1)],
    ids=["reciprocal", "odd power", "square"],
)
def test_a_wide_sum_keeps_its_sign(cost, least, method):
    model, start = Model(ca.vertcat(*ca.symvar(cost)), cost), 3 * np.linspace(1, 2, 17)
    result = model.solve(start, method=method)
    assert (result.status, result.cost) == ("converged", pytest.approx(least, rel=1e-5))


@pytest.mark.parametrize("nodes", [50, 100])
def test_beam_of_four_integrals_in_uneven_units_is_not_called_infeasible(nodes):
    """A cantilever under an even load, with each derivative of its deflection scaled as a designer would."""
    length, stiffness, load = 17.0, 3.1e5, 150.0
    problem = ic.Problem()
    scales = {"u": length**4 * load / stiffness, "du": length**3 * load / stiffness, "m": length**2 * load}
    scales["v"] = length * load
    u, du, moment, shear = (scale * problem.variable(name, nodes) for name, scale in scales.items())
    step = length / (nodes - 1)
    rates = du, moment / stiffness, shear, load * ca.DM.ones(nodes)
    for name, value, rate in zip(scales, (u, du, moment, shear), rates, strict=True):
        problem.constrain(f"{name} step", ca.diff(value) == step * (rate[1:] + rate[:-1]) / 2)
    problem.constrain("ends", [u[0] == 0, du[0] == 0, moment[-1] == 0, shear[-1] == 0])
    problem.minimize(0)
    result = ic.Solver(problem).solve()
    assert result.status == "converged"
    assert result["u"][-1] == pytest.approx(1 / 8, rel=1e-3)

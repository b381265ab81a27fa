"""The shortcuts that a build takes, and what it shows meanwhile."""

import gc
import io
import sys
import time

import casadi as ca
import numpy as np
import pytest
from judging import FEASIBILITY, Model

import innerconvex as ic
from innerconvex.solving import building
from innerconvex.structure import instructions

SMOOTH = [
    lambda a, b: a + b,
    lambda a, b: a - 3 * b,
    lambda a, b: a * b,
    lambda a, b: -a * 0.7,
    lambda a, b: a / (2 + b**2),
    lambda a, b: b / 3 - a * a,
    lambda a, b: 2 * ca.sin(a),
    lambda a, b: ca.cos(a) * b,
    lambda a, b: ca.tanh(a - b),
    lambda a, b: ca.sqrt(1 + a**2),
]


def tangle(inputs, seed, length=25):
    """Return three random expressions. The same seed gives the same shape for other inputs."""
    rng, values = np.random.default_rng(seed), list(inputs)
    for _ in range(length):
        values.append(SMOOTH[rng.integers(len(SMOOTH))](values[-1], values[rng.integers(len(values))]))
    return ca.vertcat(*values[-3:])


def repeated(seed, count):
    """Terms of one shape along a chain, in the cost, in inequalities and in equalities."""
    x, y = ca.SX.sym("x", count + 2), ca.SX.sym("y", count)
    terms = ca.horzcat(*(tangle(ca.vertsplit(x[k : k + 3]), seed) for k in range(count)))
    cost = 5 * ca.sumsqr(x - np.sin(np.arange(count + 2))) + ca.sum2(ca.sin(terms[0, :])) + ca.sumsqr(y) / 2
    rows = [y - terms[1, :].T, terms[2, :].T - 9 * x[:count]]
    return Model(ca.vertcat(x, y), cost, rows, -2, 50, np.repeat([0, -np.inf], count), np.repeat([0, 6], count))


def assert_stationary(model, result):
    lagrangian = model.f + ca.dot(ca.DM(result.constraint_multipliers), model.nlp["g"])
    curvature, gradient = ca.Function("derivatives", [model.x], ca.hessian(lagrangian, model.x))(result.x)
    assert result.status == "converged"
    allowed = 1e-6 + FEASIBILITY * float(ca.norm_inf(curvature))  # the equalities leave the point that much play
    assert float(ca.norm_inf(gradient + result.bound_multipliers)) < allowed


@pytest.mark.parametrize("seed", range(12))
def test_tapes_and_lines_agree_with_casadi(seed):
    model = repeated(seed, [1, 7, 21, 70][seed % 4])
    solver = ic.Solver(model.problem(), tolerance=1e-12)
    result = solver.solve(0.3)
    assert_stationary(model, result)
    nearby = result.x + 1e-3 * np.cos(np.arange(len(result.x)))
    warm = solver.solve(nearby, multipliers=(result.bound_multipliers, result.constraint_multipliers))
    assert warm.newton_steps <= 20  # twelve digits come so soon only with the right Hessians
    cost, rows = ca.Function("model", [model.x], [model.f, model.nlp["g"]])(result.x)
    np.testing.assert_array_equal(np.r_[result.cost, result.constraints], np.r_[float(cost), rows.full().ravel()])


@pytest.mark.parametrize("controls", [40, 49])
def test_long_single_shooting_is_swept_along_directions(controls):
    u, state, states = ca.SX.sym("u", controls), ca.SX([1, 0]), []
    for control in ca.vertsplit(u):
        for _ in range(3):
            state += ca.vertcat(state[1], (1 - state[0] ** 2) * state[1] - ca.sin(state[0]) + control) / 20
        states.append(state)
    path = ca.horzcat(*states)
    model = Model(u, ca.sumsqr(path) + ca.sumsqr(u), [path[1, :].T], -1, 1, -0.25)
    solver = ic.Solver(model.problem(), tolerance=1e-10)
    result = solver.solve(0)
    assert_stationary(model, result)
    assert result.cost == pytest.approx(model.ipopt(0)["f"][0], rel=1e-8)
    assert len(solver._plan.arrays["tape_sums"]) < 60 * ca.Function("path", [u], [path]).n_instructions()


def test_the_parsed_instructions_are_those_that_casadi_lists(monkeypatch):
    model = repeated(0, 30)
    a, b = model.x[0], model.x[1]
    others = [ca.SX.binary(getattr(ca, f"OP_{name}"), a, b) for name in "NE AND OR IF_ELSE_ZERO POW FMOD LE".split()]
    constants = ca.SX([0, -0.0, -np.inf, np.nan, 1e-320, -0.1])
    function = ca.Function("model", [model.x], [model.f, *model.g, *others, ca.logic_not(a), 1 / b, constants])
    asked, parsed = instructions._asked(function), instructions._parsed(function)
    if parsed is None:
        pytest.skip("this CasADi lists instructions in other words, so they are asked for one by one")
    np.testing.assert_array_equal(parsed[:6], asked[:6])
    quick, listing = model.solve(0.3), function.export_code("matlab")
    for spoilt in ("", listing[:9000], listing.replace("w1", "w2"), listing.replace("e+00", "e+01"), "w1 = ;\n" * 9000):
        monkeypatch.setattr(ca.Function, "export_code", lambda *_, text=spoilt: text)
        assert instructions._parsed(function) is None
    np.testing.assert_array_equal(model.solve(0.3).x, quick.x)


@pytest.mark.parametrize("coupling", [0, 0.3])
def test_many_squares_meet_the_normal_equations(coupling):
    size = 700
    x, data = ca.SX.sym("x", size), np.sin(np.arange(size))
    cost = ca.sumsqr(x - data) + 2 * ca.sumsqr(ca.diff(x)) - coupling * x[3] ** 2 + coupling * x[5] * x[6]
    curvature, slope = (ca.evalf(ca.substitute(part, x, 0 * x)).full() for part in ca.hessian(cost, x))
    result = ic.Solver(ic.Problem.from_nlp({"x": x, "f": cost})).solve()
    np.testing.assert_allclose(result.x, np.linalg.solve(curvature, -slope.ravel()), atol=1e-7)


JOINTS = {
    "equal slopes": (lambda x: ca.if_else(x > 1, 2 * x - 1, x**2), False),
    "level": (lambda x: ca.if_else(x <= 1, (x - 1) ** 3 / 3, (1 - x) ** 2), False),
    "nested": (lambda x: ca.if_else(x > 1, 3 * x - 2, ca.if_else(x > 0, x**3, 0)), False),
    "kink": (lambda x: ca.if_else(x > 1, 3 * x**2 - 2, x**2), True),
    "slight kink": (lambda x: ca.if_else(x > 1, x**2 + 1e-7 * (x - 1), x**2), True),
    "tiny kink": (lambda x: ca.if_else(x > 1, 1e-12 * (x - 1) * x, 0), True),
}


@pytest.mark.parametrize("name", JOINTS)
def test_only_a_joint_with_a_kink_gets_a_switch(name):
    (piecewise, has_kink), w = JOINTS[name], ca.SX.sym("w", 2)
    model = Model(w, ca.sumsqr(w - ca.DM([2, 0])), [w[1] - piecewise(w[0])], lbg=0, ubg=0)
    solver = ic.Solver(model.problem())
    assert bool(solver._plan.arrays["branch_side"].size) == has_kink
    grid = np.linspace(0, 3, 30_001)
    least = np.min((grid - 2) ** 2 + ca.evalf(piecewise(ca.SX(grid))).full().ravel() ** 2)
    assert solver.solve([2.5, 0]).cost == pytest.approx(least, abs=1e-6)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_slow_build_shows_its_phase_on_a_terminal_and_wipes_it(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    with building.progress() as begin:
        begin("quick")
    assert sys.stderr.getvalue() == ""
    monkeypatch.setattr(building, "_PATIENCE", 0)
    with building.progress() as begin:
        begin("slow")
        for _ in range(1000 if stream is Terminal else 5):
            time.sleep(0 if "slow" in sys.stderr.getvalue() else 0.01)
    *lines, wiping, after = sys.stderr.getvalue().split("\r") if stream is Terminal else ("", sys.stderr.getvalue())
    assert (wiping.strip(), after) == ("", "")
    assert any("innerconvex: slow" in line and len(line) <= len(wiping) for line in lines) == (stream is Terminal)


@pytest.mark.parametrize("was_enabled", [True, False])
def test_a_refused_build_leaves_garbage_collection_as_it_was(was_enabled):
    x = ca.SX.sym("x", 1600)
    (gc.enable if was_enabled else gc.disable)()
    try:
        with pytest.raises(ic.ModelError):
            ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.sin(ca.sumsqr(x))}))
        assert gc.isenabled() == was_enabled
    finally:
        gc.enable()

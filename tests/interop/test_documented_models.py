"""Models in the styles of CasADi's and SciPy's documentation: one changed line gives the peer's answer."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der

import innerconvex as ic

OPTIONS = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-10}


def assert_same_multipliers(ours, theirs):
    assert np.shape(ours) == np.shape(theirs)
    assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max(initial=1))


def rosenbrock_with_slack():
    x, y, z = (ca.SX.sym(name) for name in "xyz")
    nlp = {"x": ca.vertcat(x, y, z), "f": x**2 + 100 * z**2, "g": z + (1 - x) ** 2 - y}
    return nlp, {"x0": [2.5, 3.0, 0.75], "lbg": 0, "ubg": 0}


def hock_schittkowski_71():
    x, p = ca.MX.sym("x", 4), ca.MX.sym("p")
    g = ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) - p)
    nlp = {"x": x, "p": p, "f": x[0] * x[3] * ca.sum1(x[:3]) + x[2], "g": g}
    return nlp, {"x0": [1, 5, 5, 1], "p": 40, "lbx": 1, "ubx": 5, "lbg": [25, 0], "ubg": [ca.inf, 0]}


def van_der_pol_by_multiple_shooting():
    x, u, h = ca.MX.sym("x", 2), ca.MX.sym("u"), 0.5
    rate = ca.Function("rate", [x, u], [ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u, x[0])])
    step = ca.Function("step", [x, u], [x + h * rate(x + h / 2 * rate(x, u), u)])
    state = ca.MX.sym("X0", 2)
    w, lbw, ubw, g, cost = [state], [0, 1], [0, 1], [], 0
    for k in range(20):
        control, following = ca.MX.sym(f"U{k}"), ca.MX.sym(f"X{k + 1}", 2)
        w += [control, following]
        lbw += [-1, -0.25, -ca.inf]
        ubw += [1, ca.inf, ca.inf]
        g.append(step(state, control) - following)
        cost += h * (ca.sumsqr(state) + control**2)
        state = following
    nlp = {"x": ca.vertcat(*w), "f": cost, "g": ca.vertcat(*g)}
    return nlp, {"x0": 0, "lbx": lbw, "ubx": ubw, "lbg": 0, "ubg": 0}


def rocket_by_single_shooting():
    u = ca.SX.sym("u", 20)
    position, speed, mass = 0, 0, 1
    for thrust in ca.vertsplit(u):
        position += 0.5 * speed
        speed += 0.5 * (thrust - 0.05 * speed**2) / mass
        mass -= 0.05 * thrust**2
    nlp = {"x": u, "f": ca.dot(u, u), "g": ca.vertcat(position, speed)}
    return nlp, {"x0": 0.4, "lbx": -0.5, "ubx": 0.5, "lbg": [10, 0], "ubg": [10, 0]}


@pytest.mark.parametrize(
    "model", [rosenbrock_with_slack, hock_schittkowski_71, van_der_pol_by_multiple_shooting, rocket_by_single_shooting]
)
def test_nlpsol_matches_ipopt(model):
    nlp, arguments = model()
    peer, solver = ca.nlpsol("solver", "ipopt", nlp, OPTIONS), ic.nlpsol("solver", "ipopt", nlp, OPTIONS)
    theirs, ours = peer(**arguments), solver(**arguments)
    assert solver.stats()["return_status"] == peer.stats()["return_status"] == "Solve_Succeeded"
    assert {name: value.shape for name, value in ours.items()} == {name: value.shape for name, value in theirs.items()}
    assert float(ours["f"]) == pytest.approx(float(theirs["f"]), rel=1e-6, abs=1e-9)
    assert_allclose(ours["g"].full(), theirs["g"].full(), atol=1e-5)
    for name in ("lam_x", "lam_g", "lam_p"):
        assert_same_multipliers(ours[name].full(), theirs[name].full())


def hanging_chain():
    opti = ca.Opti()
    points = opti.variable(2, 15)
    x, y = points[0, :], points[1, :]
    opti.minimize(500 * ca.sumsqr(ca.diff(points, 1, 1)) + 25 * ca.sum2(y))
    opti.subject_to(points[:, 0] == [-2, 1])
    opti.subject_to(points[:, -1] == [2, 1])
    opti.subject_to(y >= ca.cos(0.1 * x) - 0.5)
    opti.set_initial(x, np.linspace(-2, 2, 15))
    return opti


def race_car():
    opti, count = ca.Opti(), 20
    state, throttle, duration = opti.variable(2, count + 1), opti.variable(1, count), opti.variable()
    position, speed = state[0, :], state[1, :]
    opti.minimize(duration)
    for k in range(count):
        rate = ca.vertcat(speed[k], throttle[k] - speed[k])
        opti.subject_to(state[:, k + 1] == state[:, k] + duration / count * rate)
    opti.subject_to(speed <= 1 - ca.sin(2 * ca.pi * position) / 2)
    opti.subject_to(opti.bounded(0, throttle, 1))
    opti.subject_to([position[0] == 0, speed[0] == 0, position[-1] == 1, duration >= 0])
    opti.set_initial(speed, 1)
    opti.set_initial(duration, 1)
    return opti


@pytest.mark.parametrize("model", [hanging_chain, race_car])
def test_opti_matches_ipopt(model):
    opti = model()
    opti.solver("ipopt", OPTIONS)
    theirs, ours = opti.solve(), ic.solve_opti(opti)
    assert ours.value(opti.f) == pytest.approx(theirs.value(opti.f), rel=1e-6)
    # The points may differ: the race car's last throttle has no effect on its time.
    assert ours.value(ca.mmax(ca.fmax(opti.lbg - opti.g, opti.g - opti.ubg))) <= 1e-8
    assert_same_multipliers(ours.value(opti.lam_g), theirs.value(opti.lam_g))


def polygon_with_dicts():
    rows = [(1, -2, 2), (-1, -2, 6), (-1, 2, 2)]
    return {
        "fun": lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2,
        "x0": (2, 0),
        "bounds": ((0, None), (0, None)),
        "constraints": [{"type": "ineq", "fun": lambda x, a, b, c: a * x[0] + b * x[1] + c, "args": r} for r in rows],
    }


def rosenbrock_with_constraint_objects():
    linear = LinearConstraint([[1, 2], [2, 1]], [-np.inf, 1], [1, 1])
    curved = NonlinearConstraint(lambda x: [x[0] ** 2 + x[1], x[0] ** 2 - x[1]], -np.inf, [1, -0.05])
    bounds = Bounds([0, -0.5], [1, 2])
    return {"fun": rosen, "jac": rosen_der, "x0": [0.5, 0], "bounds": bounds, "constraints": [linear, curved]}


def portfolio():
    random = np.random.default_rng(1)
    factors, returns = random.normal(size=(6, 6)), random.uniform(0.02, 0.2, 6)
    return {
        "fun": lambda w, covariance: np.sqrt(w.T @ covariance @ w),
        "x0": np.full(6, 1 / 6),
        "args": (factors @ factors.T + np.eye(6),),
        "bounds": [(0, 1)] * 6,
        "constraints": (
            {"type": "ineq", "fun": lambda w: np.dot(returns, w) - np.sort(returns)[-3]},
            {"type": "eq", "fun": lambda w: np.sum(w) - 1},
        ),
    }


def curve_fit_in_a_ring():
    times = np.linspace(0, 3, 20)
    data = 2 * np.exp(-0.7 * times) + 0.05 * np.sin(9 * times)
    return {
        "fun": lambda x: np.mean((x[0] * np.exp(-x[1] * times) - data) ** 2),
        "x0": [2.0, 2.0],
        "constraints": NonlinearConstraint(np.linalg.norm, 2.5, 4),
    }


@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
@pytest.mark.parametrize(
    "model", [polygon_with_dicts, rosenbrock_with_constraint_objects, portfolio, curve_fit_in_a_ring]
)
def test_minimize_matches_slsqp(model):
    theirs, ours = minimize(**model(), method="SLSQP", tol=1e-12), minimize(**model(), method=ic.minimize, tol=1e-10)
    assert theirs.success and ours.success
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-7)
    assert_allclose(ours.x, theirs.x, atol=1e-5)
    assert np.abs(theirs.multipliers).max() > 1e-2
    assert_same_multipliers(ours.multipliers, theirs.multipliers)

"""Matrix operations, fixed-step integrators and networks, which run in the runtime with no help from the host."""

import casadi as ca
import numpy as np
import pytest
from models.peer import ipopt_cost, shooting, solved

import innerconvex as ic
from benchmarks.real_models import ACTIVATIONS, as_dynamics, as_terrain


def assert_native(nlp, start, **bounds):
    assert "Opaque" not in ic.Solver(ic.Problem.from_nlp(nlp, **bounds)).explain()
    assert solved(nlp, start, **bounds).cost == pytest.approx(ipopt_cost(nlp, start, **bounds), rel=1e-7, abs=1e-9)


def saddle(x, mixing):
    """Its diagonal has zeros, so it cannot be eliminated in order."""
    return ca.blockcat([[0, ca.MX(mixing[:1, 1:])], [ca.MX(mixing[1:, :1]), ca.diag(ca.exp(x[1:]))]])


OPERATIONS = {
    "symmetric": lambda x, mixing: ca.solve(ca.diag(ca.exp(x)) + mixing @ mixing.T, mixing[:, 0]),
    "saddle": lambda x, mixing: ca.solve(saddle(x, mixing), x + 1),
    "constant": lambda x, mixing: ca.solve(ca.MX(ca.DM(mixing)), ca.sin(x)),
    "triangular": lambda x, mixing: ca.solve(ca.tril(ca.diag(ca.exp(x)) + mixing @ mixing.T), x),
    "inverse": lambda x, mixing: ca.inv(ca.diag(ca.exp(x)) + mixing @ mixing.T)[:, 1],
    "pseudoinverse": lambda x, mixing: ca.pinv(ca.vertcat(x.T, mixing))[:, 0],
}


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("size", [2, 5])
def test_linear_solves(name, size):
    x, mixing = ca.MX.sym("x", size), np.random.default_rng(size).normal(size=(size, size))
    assert_native({"x": x, "f": ca.sumsqr(OPERATIONS[name](x, mixing) - 0.1) + ca.sumsqr(x - 0.3)}, np.zeros(size))


def test_a_large_stiffness_matrix_in_a_mapped_function():
    springs, load = ca.MX.sym("springs", 20), ca.MX.sym("load")
    joints = ca.sparsify(ca.DM(np.eye(20) - np.eye(20, k=-1)))
    tip = ca.Function(
        "tip", [springs, load], [ca.solve(joints.T @ ca.diag(springs) @ joints, load * np.eye(20)[-1])[-1]]
    )
    nlp = {"x": springs, "f": ca.sum1(springs) + ca.sum2(tip.map(2)(springs, ca.DM([[1, 3]])))}
    np.testing.assert_allclose(solved(nlp, np.ones(20), lbx=0.1).x, 2, rtol=1e-4)


@pytest.mark.parametrize("size", [2, 6, 12])
def test_the_greatest_determinant(size):
    x, turn = ca.MX.sym("x", size), np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    product = turn @ ca.diag(x) @ turn.T
    nlp = {"x": x, "f": -ca.det((product + product.T) / 2), "g": ca.sum1(x)}
    result = ic.Solver(ic.Problem.from_nlp(nlp, lbx=0.1, ubg=size)).solve(np.linspace(0.6, 1.2, size))
    assert result.status == "converged" and result.cost == pytest.approx(-1)


def test_a_singular_constant_matrix_is_refused():
    x = ca.MX.sym("x", 2)
    with pytest.raises(ic.ModelError, match="singular"):
        ic.Solver(ic.Problem.from_nlp({"x": x, "f": ca.sumsqr(ca.solve(ca.MX.ones(2, 2), x))}))


@pytest.mark.parametrize("total", [3, 3000, -3000])
def test_logsumexp_is_smooth_at_ties_and_does_not_overflow(total):
    x = ca.MX.sym("x", 3)
    result = solved({"x": x, "f": ca.logsumexp(x), "g": ca.sum1(x)}, [2, 0, -1], lbg=total, ubg=total)
    assert result.cost == pytest.approx(total / 3 + np.log(3), rel=1e-8)


X, U, T = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("t")
RATE = ca.vertcat((1 - X[1] ** 2) * X[0] - X[1] + U, X[0])


@pytest.mark.parametrize("options", [{}, {"simplify": True}])
def test_a_runge_kutta_integrator_in_multiple_shooting(options):
    step = ca.integrator(
        "step", "rk", {"x": X, "p": U, "ode": RATE}, 0, 0.4, options | {"number_of_finite_elements": 2}
    )
    assert_native(*shooting(lambda x, u: step(x0=x, p=u)["xf"], [0.0, 1.0]), lbg=0, ubg=0)


def test_a_runge_kutta_integrator_with_time_controls_and_quadratures():
    dae = {"t": T, "x": X, "u": U, "ode": RATE + ca.sin(T), "quad": ca.sumsqr(X) + U**2}
    run = ca.integrator("run", "rk", dae, 0.5, [0.7, 1.5, 2], {"number_of_finite_elements": 7})
    u = ca.MX.sym("u", 3)
    path = run(x0=[0, 1], u=u.T)
    assert_native({"x": u, "f": ca.sum2(path["qf"]) + ca.sumsqr(path["xf"])}, np.zeros(3))


def test_functions_that_are_never_inlined_or_conditional():
    y, x = ca.MX.sym("y", 2), ca.MX.sym("x", 2)
    kept = ca.Function("kept", [X], [ca.cosh(X - 1)], {"never_inline": True})
    solving = ca.Function("solving", [y], [ca.solve(ca.diag(kept(y)) + 1, y)], {"never_inline": True})
    chosen = ca.Function.conditional("chosen", [kept], ca.Function("other", [y], [ca.inv(ca.diag(2 + y**2) + 1) @ y]))
    assert_native({"x": x, "f": ca.sumsqr(solving(x) - 0.2) + ca.sumsqr(chosen(1, x) - 0.1)}, np.zeros(2))


@pytest.mark.parametrize("name", ACTIVATIONS)
@pytest.mark.parametrize("use", ["dynamics", "cost", "obstacle"])
def test_a_network(name, use):
    activation = ACTIVATIONS[name]
    nlp, given = (
        as_dynamics(activation, 6, 20) if use == "dynamics" else as_terrain(activation, use == "obstacle", 6, 20)
    )
    start = given.pop("x0")
    result = solved(nlp, start, **given)
    # IPOPT zigzags on ReLU's kinks, so it starts from the answer with those rounded, and must find little to gain.
    if name == "ReLU":
        rounded = lambda z: (z + ca.sqrt(z**2 + 1e-10)) / 2  # noqa: E731
        nlp = (as_dynamics(rounded, 6, 20) if use == "dynamics" else as_terrain(rounded, use == "obstacle", 6, 20))[0]
    assert result.cost == pytest.approx(ipopt_cost(nlp, result.x, **given), rel=1e-3 if name == "ReLU" else 1e-7)


def test_a_large_network_is_swept_in_passes():
    nlp, given = as_dynamics(ca.tanh, 5)
    start = given.pop("x0")
    solver = ic.Solver(ic.Problem.from_nlp(nlp, **given), tolerance=1e-11)
    assert solver._plan.arrays["group_field"].reshape(-1, 22)[:, 18:20].max() == 2
    result = solver.solve(start)
    assert result.newton_steps <= 20 and result.cost == pytest.approx(ipopt_cost(nlp, start, **given), rel=1e-8)

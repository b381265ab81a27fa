"""Each status comes with evidence that CasADi can check, and a solve that has none says what is missing."""

import pickle
from math import factorial

import casadi as ca
import numpy as np
import pytest
from judging import Model

import innerconvex as ic
from innerconvex.gallery import flight

s, z, v = ca.SX.sym("s"), ca.SX.sym("z", 2), ca.SX.sym("v", 3)
x, y = z[0], z[1]
CASES = {
    "quadratic": (Model(z, ca.sumsqr(z - 2), [x + y], ubg=1), [0, 0], "kkt_point"),
    "vertex": (Model(z, -x - 2 * y, [x + y], lbx=0, ubg=1), [0, 0], "kkt_point"),
    "face": (Model(v, -v[0] - v[1], [v[0] + v[1]], lbx=0, ubg=1), [0, 0, 1], "kkt_point"),
    "circle": (Model(z, x + y, [ca.sumsqr(z)], lbg=2, ubg=2), [1, 0], "kkt_point"),
    "infinite slope": (Model(s, ca.sqrt(s), lbx=0), [0], "interval_bound"),
    "two lines": (Model(z, x, [x + y, x + y], lbg=[1, -np.inf], ubg=[np.inf, 0]), [0, 0], "farkas"),
    "two equalities": (Model(z, x, [x + y, 2 * x + 2 * y], lbg=[1, 3], ubg=[1, 3]), [0, 0], "farkas"),
    "line and bounds": (Model(z, x, [x + y], ubx=1, lbg=3), [0, 0], "farkas"),
    "fixed in an obstacle": (Model(z, y**2, [x, x**2], lbg=[0.3, 1], ubg=[0.3, 9]), [0, 1], "farkas"),
    "two discs": (Model(z, x, [ca.sumsqr(z), ca.sumsqr(z - 3)], ubg=1), [0, 0], "farkas"),
    "box in an obstacle": (Model(z, x, [ca.sumsqr(z)], lbx=-0.5, ubx=0.5, lbg=1), [0, 0], "least_violation"),
    "no real root": (Model(z, x, [x**2 + y**2 + ca.sin(x) * y], lbg=-1, ubg=-1), [1, 1], "least_violation"),
    "downhill": (Model(z, y - x, [x - y], lbg=0), [1, 0], "divergence"),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_casadi_confirms_the_certificate(name):
    model, start, kind = CASES[name]
    result = model.solve(start)
    assert result.certificate.kind == kind
    model.assert_certified(result)
    assert ("Locally" in result.message) == (kind == "least_violation")
    stored = pickle.loads(pickle.dumps(result)).certificate
    assert (stored.kind, stored.bound, stored.limit) == (kind, result.certificate.bound, result.certificate.limit)
    np.testing.assert_array_equal(stored.point, result.certificate.point)


def test_a_divergence_shows_admissible_points_whose_cost_keeps_falling():
    model, start, _ = CASES["downhill"]
    result = model.solve(start)
    ((cost, is_admissible),) = model.judge([result.certificate.point])
    assert is_admissible and cost == result.certificate.bound < 1e6 * result.certificate.limit < 0


@pytest.mark.parametrize("options", [{"max_newton_steps": 2}, {"max_iterations": 1}], ids=["steps", "iterations"])
@pytest.mark.parametrize("name", ["circle", "two discs", "no real root"])
def test_running_out_of_steps_is_no_evidence(name, options):
    model, start, _ = CASES[name]
    result = model.solve(start, **options)
    assert (result.status, result.certificate) == ("iteration_limit", None)


@pytest.mark.parametrize("count", [60, 100, 140])
def test_least_snap_in_a_corridor_is_not_infeasible(count):
    step, states, snap = 0.1, ca.SX.sym("x", 4, count + 1), ca.SX.sym("u", 1, count)
    a = sum(np.eye(4, k=k) * step**k / factorial(k) for k in range(4))
    b = np.array([step**k / factorial(k) for k in (4, 3, 2, 1)])
    gaps = ca.veccat(ca.sparsify(ca.DM(a)) @ states[:, :-1] + ca.DM(b) @ snap - states[:, 1:], states[:, -1])
    rows = [gaps, states[:, 0] - ca.DM([0, 1, 0, 0]), states[0, :].T]
    limit = np.r_[np.zeros(gaps.numel() + 4), np.full(count + 1, 0.5)]
    model = Model(ca.veccat(states, snap), ca.sumsqr(snap), rows, lbg=-limit, ubg=limit)
    result = model.solve(0)
    assert (result.status, result.cost) == ("converged", pytest.approx(model.ipopt(0)["f"][0], rel=1e-5))


@pytest.mark.parametrize("origin", [0, 1e3, 5e6])
def test_a_road_in_map_coordinates(origin):
    local = z - origin
    rows = [local[1] - ca.tanh(local[0]) - 0.3 * local[0], ca.sumsqr(local)]
    model = Model(z, ca.sumsqr(local - ca.DM([1, 2])), rows, origin - 6, origin + 6, [0, 1], [0, np.inf])
    for start in ([-1.5, 1], [0, -1], [2, 0], [1.5, 0.5], [2.5, 3]):
        result = model.solve(origin + np.array(start))
        east = result.x[0] - origin + np.array([-0.01, 0.01])
        north = np.tanh(east) + 0.3 * east
        nearby = ((east - 1) ** 2 + (north - 2) ** 2)[east**2 + north**2 >= 1]
        assert result.status == "converged" and result.cost <= nearby.min() + 1e-6


def test_a_kink_that_cannot_be_lifted_is_certified_by_a_subgradient():
    """The factor has no fixed sign, so the kink gets a switch. Neither side's slope vanishes at the optimum."""
    model = Model(z, (2 + ca.sin(y)) ** 3 * ca.sin(ca.fabs(x)) * ca.cos(0.1 * y) + (x - 0.2) ** 2 + y**2)
    result = model.solve([0.4, 0.3])
    assert (result.status, result.certificate.kind) == ("converged", "kkt_point")
    assert result.cost == pytest.approx(0.04, abs=1e-7) and result.kkt.stationarity < 1e-4


def test_a_stall_without_an_admissible_point_says_that_the_problem_may_be_feasible():
    """The violation falls for ever as x grows, so no point has the least."""
    result = Model(s, s**2, [1 / ca.log(2 + s**2)], ubg=0).solve([1])
    assert (result.status, result.admissible, result.certificate) == ("stalled", False, None)
    assert "may still be feasible" in result.message


def test_a_stall_at_an_admissible_point_says_what_is_missing():
    result = Model(v, v[2] * ca.norm_2(v[:2]) + (v[2] - 1) ** 2 + 0.1 * v[0]).solve([1, 1, 1])
    assert (result.status, result.admissible, result.certificate) == ("stalled", True, None)
    assert "Its duality gap is" in result.message


def test_the_papers_rule_is_certified_to_the_tolerances_root():
    model, start, _ = CASES["quadratic"]
    result = ic.Solver(model.problem(), "taylor", 1e-2, stopping="decrease").solve(start)
    assert result.certificate.limit == pytest.approx(0.1 * result.cost)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_papers_method_is_not_called_converged_above_a_cheaper_point_at_the_kink_of_a_norm(tolerance):
    """Its steps come to rest where the thrust vanishes, whatever the forces there. Cones go on from that point."""
    papers, with_cones = ic.Solver(flight.problem(), "taylor", tolerance), ic.Solver(flight.problem())
    errors = []
    for case in flight.random_cases(6):
        result = papers.solve(None, case)
        errors.append(result.cost / with_cones.solve(result, case).cost - 1)
        assert result.status == "stalled" or errors[-1] <= tolerance
    assert max(errors) > tolerance

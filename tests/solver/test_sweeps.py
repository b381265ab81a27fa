"""No size, mesh, guess, unit or origin may draw a false verdict. Clarabel and IPOPT judge, and steps are counted."""

import casadi as ca
import clarabel
import families
import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.support import manoeuvres


def seeds(quick, wide):
    return [seed if seed < quick else pytest.param(seed, marks=pytest.mark.slow) for seed in range(wide)]


def clarabels_cost(model):
    """For a quadratic program whose equalities come first, and whose other rows are at most zero."""
    rows, zero = model.nlp["g"], np.zeros(model.x.numel())
    parts = [*ca.hessian(model.f, model.x), model.f, ca.jacobian(rows, model.x), rows]
    hessian, slope, constant, matrix, offset = ca.Function("parts", [model.x], parts)(zero)
    equalities, settings = int(np.sum(model.lbg == 0)), clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(rows.numel() - equalities)]
    data = sp.triu(hessian.sparse(), format="csc"), slope.full().ravel(), matrix.sparse(), -offset.full().ravel()
    answer = clarabel.DefaultSolver(*data, cones, settings).solve()
    assert str(answer.status) in ("Solved", "AlmostSolved")
    return answer.obj_val + float(constant)


NO_VERDICT = ("stalled", "iteration_limit")
# The interior-point method may crawl where a schedule leaves no interior.
VERDICTS = {"roomy": ("converged",), "scheduled": ("converged", *NO_VERDICT), "impossible": ("infeasible",)}


@pytest.mark.parametrize("seed", seeds(25, 300))
def test_convex_guidance_gets_its_one_right_verdict(seed):
    model, guess, kind = families.guidance(seed)
    result = model.solve(guess)
    model.assert_promise(result)
    model.assert_certified(result)
    assert result.status in VERDICTS[kind]
    if result.status == "converged":
        assert result.cost == pytest.approx(clarabels_cost(model), rel=1e-4)


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_convex_guidance_in_other_units_gets_no_false_verdict(seed):
    model, guess, kind = families.guidance(seed)
    random = np.random.default_rng(seed)
    unit = 10 ** random.uniform(-2, 2, len(guess))
    other, start = families.restated(model, guess, unit, unit * random.choice([0, 1e3]))
    result = other.solve(start, max_newton_steps=3000)
    other.assert_promise(result)
    assert result.status in (*VERDICTS[kind], *NO_VERDICT)
    if result.status == "converged":
        assert result.cost == pytest.approx(clarabels_cost(model), rel=1e-4)


QUICK = (manoeuvres.brachistochrone, manoeuvres.zermelo, manoeuvres.van_der_pol, manoeuvres.bicycle)
NEIGHBOURS = [
    pytest.param(make, seed, marks=() if make in QUICK and seed < 2 else pytest.mark.slow)
    for make in manoeuvres.ALL
    for seed in range(5)
]


def assert_ipopt_stays(model, result):
    """IPOPT starts at the answer and its multipliers, so that it looks at the same local optimum."""
    warm = {f"warm_start_{name}": 1e-9 for name in ("bound_push", "slack_bound_push", "mult_bound_push")}
    settings = {"print_level": 0, "sb": "yes", "warm_start_init_point": "yes", "mu_init": 1e-9, "max_iter": 100} | warm
    peer = ca.nlpsol("peer", "ipopt", model.nlp, {"print_time": False, "ipopt": settings | {"bound_relax_factor": 0}})
    answer = peer(x0=result.x, lam_x0=result.bound_multipliers, lam_g0=result.constraint_multipliers, **model.bounds)
    assert not peer.stats()["success"] or float(answer["f"]) >= result.cost - 1e-5 * abs(result.cost)


@pytest.mark.parametrize(("make", "seed"), NEIGHBOURS)
def test_a_neighbour_of_a_manoeuvre_is_solved_in_few_steps(make, seed):
    model, guess = families.neighbour(make(), seed)
    result = model.solve(guess)
    model.assert_promise(result)
    model.assert_certified(result)
    assert (result.status, result.newton_steps <= 1000) == ("converged", True)
    assert_ipopt_stays(model, result)


@pytest.mark.parametrize("how", ["units", "origin"])
@pytest.mark.parametrize(("make", "seed"), [case for case in NEIGHBOURS if case.values[1] == 0])
def test_a_restated_neighbour_gets_no_false_verdict(make, seed, how):
    manoeuvre, random = make(), np.random.default_rng(seed)
    model, guess = families.neighbour(manoeuvre, seed)
    width = len(manoeuvre.first) + manoeuvre.is_timed + len(manoeuvre.control_guess)
    unit = np.resize(10 ** random.uniform(-3, 5, width) if how == "units" else np.ones(width), len(guess))
    origin = np.resize(random.uniform(1e3, 1e5, width) * (how == "origin"), len(guess))
    other, start = families.restated(model, guess, unit, origin)
    result = other.solve(start, max_newton_steps=1500)
    other.assert_promise(result)
    assert result.status not in ("infeasible", "unbounded")
    if result.status == "converged":
        plain = model.solve((result.x - origin) / unit, max_newton_steps=1500)
        assert plain.cost >= result.cost - 1e-4 * abs(result.cost)

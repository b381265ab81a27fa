import casadi as ca
import numpy as np
import pytest
from casadi.tools import entry, struct_symSX
from numpy.testing import assert_allclose

import innerconvex as ic
from innerconvex.interop.nlp import bound_patterns

X = ca.SX.sym("x", 2)
VALLEY = {"x": X, "f": (1 - X[0]) ** 2 + 100 * (X[1] - X[0] ** 2) ** 2}


@pytest.fixture
def analyses(monkeypatch):
    built = []

    def counting(*arguments, **options):
        built.append(ic.Solver(*arguments, **options))
        return built[-1]

    monkeypatch.setattr(bound_patterns, "Solver", counting)
    return built


def test_any_sequence_of_bounds_gives_the_projection():
    p = ca.SX.sym("p", 2)
    solver = ic.nlpsol("s", {"x": X, "p": p, "f": ca.sumsqr(X - p), "g": 2 * X[1]})
    random = np.random.default_rng(0)
    for _ in range(40):
        target, (lower, upper) = 2 * random.normal(size=2), np.sort(random.normal(size=(2, 2)), axis=0)
        upper = np.where(random.random(2) < 0.3, lower, upper)
        lower[random.random(2) < 0.3], upper[random.random(2) < 0.3] = -np.inf, 1e20
        answer = solver(p=target, lbx=[lower[0], -np.inf], ubx=[upper[0], np.inf], lbg=2 * lower[1], ubg=2 * upper[1])
        nearest = np.clip(target, lower, upper)
        assert_allclose(answer["x"].full().ravel(), nearest, atol=1e-4)
        multipliers = float(answer["lam_x"][0]), 2 * float(answer["lam_g"])
        assert_allclose(multipliers, 2 * (target - nearest), atol=1e-3)


def test_new_values_of_the_same_bounds_reuse_the_analysis(analyses):
    solver = ic.nlpsol("s", VALLEY)
    for fixed in (-1.0, 0.5, 2.0):
        answer = solver(lbx=[fixed, -9 + fixed], ubx=[fixed, 9])
        assert_allclose(answer["x"].full().ravel(), [fixed, fixed**2], atol=1e-4)
    assert len(analyses) == 1


def test_a_signed_bound_still_proves_curvature(analyses):
    nlp = {"x": X, "f": ca.sum1(X**3 - X)}
    ic.nlpsol("s", nlp)(x0=1, lbx=0.1)
    assert analyses[0].explain() == ic.Solver(ic.Problem.from_nlp(nlp, lbx=0.1)).explain()


def test_multipliers_warm_the_start():
    solver, bounds = ic.nlpsol("s", VALLEY | {"g": ca.sumsqr(X)}), {"ubg": 1, "ubx": [0.7, 9]}
    cold = solver(**bounds)
    cold_count = solver.stats()["iter_count"]
    warm = solver(x0=cold["x"], lam_x0=cold["lam_x"], lam_g0=cold["lam_g"], **bounds)
    assert float(warm["f"]) == pytest.approx(0.09, rel=1e-7)
    assert solver.stats()["iter_count"] < cold_count / 2


@pytest.mark.parametrize(
    "options", [{"ipopt.max_iter": 2}, {"ipopt": {"max_iter": 2.0}}, {"max_iterations": 2, "ipopt.max_iter": 99}]
)
def test_iteration_limit_in_each_spelling(options):
    solver = ic.nlpsol("s", VALLEY, options | {"expand": True, "print_time": 0})
    solver(x0=[-1.2, 1])
    stats = solver.stats()
    assert (stats["success"], stats["iter_count"], stats["admissible"]) == (False, 2, True)
    assert stats["return_status"] == "Maximum_Iterations_Exceeded"


@pytest.mark.parametrize(("level", "prints"), [(0, False), (5, True)])
def test_print_level(level, prints, capsys):
    ic.nlpsol("s", VALLEY, {"ipopt.print_level": level})()
    assert bool(capsys.readouterr().out) == prints


def test_options_without_meaning_are_named():
    with pytest.warns(UserWarning, match=r"ipopt\.linear_solver, ipopt\.mu_init"):
        ic.nlpsol("s", VALLEY, {"ipopt": {"linear_solver": "ma57", "mu_init": 1}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerence": 1}, "did you mean 'tolerance'"),
        ({"ipotp.tol": 1}, "unknown option 'ipotp.tol'"),
        ({"ipopt.tol": -1}, "tolerance must be"),
        ({"discrete": [False, True]}, r"integer.*x\[1\]"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ic.nlpsol("s", VALLEY, options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [1, 2, 3]}, "x0 has 3 entries"),
        ({"lbx": [0, 2], "ubx": 1}, r"lbx\[1\] \(2\) and ubx\[1\] \(1\)"),
        ({"ubx": [0, np.nan]}, "ubx holds NaN"),
        ({"lbw": 0}, "no input 'lbw'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ic.nlpsol("s", VALLEY)(**arguments)


def test_failure_raises_only_on_request():
    nlp, bounds = VALLEY | {"g": X[0]}, {"ubx": 0, "lbg": 1}
    solver = ic.nlpsol("s", nlp)
    solver(**bounds)
    assert solver.stats()["return_status"] == "Infeasible_Problem_Detected"
    with pytest.raises(RuntimeError, match="Infeasible"):
        ic.nlpsol("s", nlp, {"error_on_fail": True})(**bounds)


def test_structures_and_functions_as_models():
    w = struct_symSX([entry("a"), entry("b")])
    lower = w(-ca.inf)
    lower["b"] = 2
    assert_allclose(ic.nlpsol("s", {"x": w, "f": ca.sumsqr(w.cat - 1)})(lbx=lower)["x"].elements(), [1, 2], atol=1e-6)
    p = ca.SX.sym("p")
    function = ca.Function("nlp", [X, p], [ca.sumsqr(X - p), X[0]])
    assert_allclose(ic.nlpsol("s", function).call({"p": 3, "ubg": 1})["x"].elements(), [1, 3], atol=1e-6)


def test_opti_follows_its_parameters_and_new_constraints(analyses):
    opti = ca.Opti()
    x, radius = opti.variable(2), opti.parameter()
    opti.minimize(ca.sumsqr(x - ca.DM([3, 4])))
    disc = ca.sumsqr(x) <= radius**2
    opti.subject_to(disc)
    with pytest.raises(ValueError, match="set_value"):
        ic.solve_opti(opti)
    solutions = {}
    for size in (1, 2):
        opti.set_value(radius, size)
        solutions[size] = solution = ic.solve_opti(opti)
        opti.set_initial(solution.value_variables())
        opti.set_initial(opti.lam_g, solution.value(opti.lam_g))
    for size, solution in solutions.items():
        assert_allclose(solution.value(x / radius), [0.6, 0.8], atol=1e-6)
        assert solution.value(opti.dual(disc)) == pytest.approx(5 / size - 1, rel=1e-5)
    assert len(analyses) == 1
    opti.subject_to(x[0] == 0)
    assert_allclose(ic.solve_opti(opti).value(x), [0, 2], atol=1e-6)
    opti.subject_to(x[0] >= 1)
    with pytest.raises(RuntimeError, match="Infeasible"):
        ic.solve_opti(opti)
    assert not ic.solve_opti(opti, {"error_on_fail": False}).stats()["admissible"]


def test_opti_initial_values_choose_the_minimum_and_scales_change_nothing():
    opti = ca.Opti()
    x, matrix = opti.variable(), opti.variable(2, 2, "symmetric")
    opti.minimize((x**2 - 4) ** 2 + ca.sumsqr(matrix - ca.DM([[1, 2], [4, 5]])))
    opti.set_linear_scale(x, 10, 1)
    for start in (-1, 1):
        opti.set_initial(x, start)
        solution = ic.solve_opti(opti)
        assert solution.value(x) == pytest.approx(2 * start, abs=1e-4)
        assert_allclose(solution.value(matrix), [[1, 3], [3, 5]], atol=1e-4)


def test_opti_refuses_integers():
    opti = ca.Opti()
    count = opti.variable()
    opti.set_domain(count, "integer")
    opti.minimize((count - 0.4) ** 2)
    with pytest.raises(ic.ModelError, match=f"integer.*{count.name()}"):
        ic.solve_opti(opti)

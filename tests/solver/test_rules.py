"""Each heuristic rule has a test that fails without it, and each Newton step is reported."""

import re
import subprocess
import sys
from pathlib import Path

import casadi as ca
import families
import numpy as np
import pytest
from judging import Model
from solver.manoeuvring import model_of

import innerconvex as ic
from benchmarks.support import black_boxes, clutter, manoeuvres
from innerconvex.gallery import EXAMPLES, flight
from innerconvex.solving.rules import RULES, without

ROOT = Path(__file__).parents[2]
WITNESSES = {
    "convex_steps_first": ("solver/test_awkward.py", "infinite"),
    "gauss_newton": ("solver/test_control.py", "tracking"),
    "warm_up": ("solver/test_control.py", "tracking"),
    "final_projection": ("solver/test_control.py", "tracking"),
    "feasibility_first": ("trajectory/test_schemes.py", "stiffness_that"),
    "exact_penalty": ("solver/test_drift.py", "whole_quaternion"),
    "cap_on_infeasibility": ("solver/test_verdicts.py", "flat_start"),
    "probing": ("solver/test_verdicts.py", "flat_start"),
    "rescaling": ("solver/test_dynamics.py", "goddards"),
    "dual_stabilisation": ("solver/test_drift.py", "bends"),
    "equality_relaxation": ("solver/test_drift.py", "bends"),
    "saddle_escape": ("solver/test_awkward.py", "saddle"),
    "kink_active_set": ("solver/test_kinks.py", "exact_cost"),
    "restart": ("trajectory/test_between_nodes.py", "dense_fields"),
    "route_sampling": ("trajectory/test_between_nodes.py", "dense_fields"),
}  # the other rules have a test of their own name below


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_a_test_fails_without_the_rule(rule):
    file, words = WITNESSES.get(rule, ("solver/test_rules.py", f"test_{rule}"))
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", f"tests/{file}", "-k", words]
    done = subprocess.run([*command, "--without", rule], cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == pytest.ExitCode.TESTS_FAILED, done.stdout


def test_the_manual_describes_and_measures_each_rule():
    rows = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "rules.md").read_text().partition("## The rules")[2], re.M)
    assert rows == 2 * list(RULES)


def solve(manoeuvre, seed=None):
    manoeuvre = manoeuvre if seed is None else manoeuvre.edited(np.random.default_rng(seed))
    model = model_of(manoeuvre)
    result = model.solve(manoeuvre.guess(), tolerance=1e-6)
    model.assert_promise(result)
    assert result.status == "converged"
    return result


def steps_to_admissible(result):
    return next(iterate.newton_steps for iterate in result.history if iterate.admissible)


def test_penalty_steering():
    """The minimax problem of Charalambous and Bandler, whose bound z is cheap to break."""
    x, y, z = ca.vertsplit(w := ca.SX.sym("w", 3))
    rows = [x**2 + y**4 - z, (2 - x) ** 2 + (2 - y) ** 2 - z, 2 * ca.exp(y - x) - z]
    result = Model(w, z, rows, ubg=0).solve([2, 2, 2])
    assert result.cost == pytest.approx(1.9522245) and steps_to_admissible(result) <= 5


def test_proximal_term():
    result = ic.Solver(flight.problem(), "taylor", tolerance=1e-2).solve(None, flight.random_cases(20)[9])
    assert result.status == "converged" and result.newton_steps < 800


def test_penalised_gauss_newton():
    """Problem 61 of Hock and Schittkowski."""
    x, y, z = ca.vertsplit(w := ca.SX.sym("w", 3))
    cost = 4 * x**2 + 2 * y**2 + 2 * z**2 - 33 * x + 16 * y - 24 * z
    result = Model(w, cost, [3 * x - 2 * y**2 - 7, 4 * x - z**2 - 11], lbg=0, ubg=0).solve([0, 0, 0])
    assert result.cost == pytest.approx(-143.6461422)


def test_restoration():
    assert solve(manoeuvres.reentry(), 3).newton_steps < 150


def test_cost_ascent():
    assert solve(manoeuvres.reentry(), 3).cost == pytest.approx(-34.141, rel=1e-3)  # Betts's greatest latitude


def test_feasibility_projection():
    assert steps_to_admissible(solve(manoeuvres.acrobot(), 1)) <= 10


def test_rollout():
    assert steps_to_admissible(solve(manoeuvres.van_der_pol(), 0)) == 0


@pytest.mark.parametrize("seed", [19, 28])
def test_barrier_delay(seed):
    result = solve(manoeuvres.low_thrust(), seed)
    assert result.cost < -605 and result.newton_steps < 80


def test_barrier_increase():
    result = ic.Solver(EXAMPLES["descent"].build(), tolerance=1e-6).solve()
    assert result.status == "converged" and result.newton_steps < 300


def test_trust_radius():
    box = black_boxes.PROBLEMS["Hock-Schittkowski 77"]
    result = ic.Solver(box.problem(), tolerance=1e-6).solve(box.start)
    assert result.cost == pytest.approx(box.best, rel=1e-5) and result.newton_steps <= 17


@pytest.mark.parametrize("number", [6, 16, 22])
def test_return_to_incumbent(number):
    solver = ic.Solver(flight.problem(), "taylor", tolerance=2e-3)
    assert solver.solve(None, flight.random_cases(25)[number]).status == "converged"


@pytest.mark.parametrize("seed", [91, 2594])
def test_unscaled_phase_one(seed):
    model, guess, _ = families.guidance(seed)
    result = model.solve(guess)
    assert result.status == "converged" and result.newton_steps < 300


def test_second_start():
    """Luksan and Vlcek's chained Rosenbrock function, whose least cost is zero."""
    x = ca.SX.sym("x", 100)
    a, b, c = x[:-2], x[1:-1], x[2:]
    rows = 3 * b**3 + 2 * c + ca.sin(b - c) * ca.sin(b + c) + 4 * b - a * ca.exp(a - b) - 8
    cost = 100 * ca.sumsqr(x[:-1] ** 2 - x[1:]) + ca.sumsqr(x[:-1] - 1)
    assert Model(x, cost, [rows], ubg=0).solve(np.tile([-1.2, 1], 50)).cost < 1e-6


def test_screening():
    solver = ic.Solver(clutter.crossing(25, True).problem(), tolerance=1e-3)
    result = solver.solve(None, {"discs": clutter.fields(25, 8)[4]})
    assert result.status == "converged" and result.newton_steps < 55


def test_an_unknown_rule_is_named():
    with pytest.raises(ValueError, match="no rule named 'luck'"), without("luck"):
        pass


def steps_printed(capsys):
    """Return each step's number, phase, six figures and rules."""
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if re.match(r" *\d+ \w", line)]
    return [(int(row[0]), row[1], [float(figure) for figure in row[2:8]], row[8:]) for row in rows]


@pytest.mark.parametrize("name", ["flight", "parking"])
def test_each_step_is_reported_and_the_report_changes_nothing(name, capsys):
    solver = ic.Solver(EXAMPLES[name].build(), tolerance=1e-6)
    result, quiet = solver.solve(verbose=2), solver.solve()
    steps = steps_printed(capsys)
    np.testing.assert_array_equal(result.x, quiet.x)
    assert [step[0] for step in steps] == list(range(1, quiet.newton_steps + 1))
    assert {rule for step in steps for rule in step[3]} <= set(RULES)
    assert all(0 <= step[2][-1] <= 1 for step in steps)
    assert min(abs(step[2][0] / result.cost - 1) for step in steps) < 1e-5


def test_the_report_follows_a_closed_form(capsys):
    """Newton's method for the root of x * x = 2, from 1.5."""
    x = ca.SX.sym("x")
    with without("feasibility_projection", "final_projection"):
        ic.Solver(Model(x, x, [x * x], lbg=2, ubg=2).problem(), verbose=2).solve(1.5)
    point = 1.5
    for _, phase, (cost, primal, *_, length), rules in steps_printed(capsys)[:2]:
        point = (point + 2 / point) / 2
        assert (phase, length, rules) == ("newton", 1, [])
        assert cost == pytest.approx(point, rel=1e-7) and primal == pytest.approx(point**2 - 2, rel=0.06)


def test_the_report_names_the_rule_that_fired_and_a_rule_that_is_off_never_fires(capsys):
    def fired():
        manoeuvre = manoeuvres.goddard()
        ic.Solver(model_of(manoeuvre).problem()).solve(manoeuvre.guess(), verbose=2)
        return {rule for step in steps_printed(capsys) for rule in step[3]}

    assert "rescaling" in fired()
    with without("rescaling"):
        assert "rescaling" not in fired()


def test_a_failure_to_print_reaches_the_caller(monkeypatch):
    def fail(*_):
        raise BrokenPipeError

    monkeypatch.setattr("innerconvex.solving.progress.StepTable.add_step", fail)
    with pytest.raises(BrokenPipeError):
        ic.Solver(flight.problem()).solve(verbose=2)

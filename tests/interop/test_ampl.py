"""Files written by Pyomo, judged by Pyomo's own evaluation and by known optima."""

import json
import math
import os
import random
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
import typer
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex.cli import application
from innerconvex.cli.ampl_protocol import serve
from innerconvex.interop.ampl_files.ampl import read_nl
from innerconvex.interop.ampl_files.sol_file import write_sol

FUNCTIONS = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh"
# Minimise (x - 3)^2 + x / 2 with 2 x <= 4 and 0 <= x <= 5, from x = 1. The least cost is 2.
HEADER = "g3 1 1 0|1 1 1 0 0|0 1|0 0|0 1 0|0 0 0 1|0 0 0 0 0|1 1|0 0|0 0 0 0 0|"
SMALL = HEADER + "C0|n0|O0 0|o5|o0|v0|n-3|n2|x1|0 1|r|1 4|b|0 0 5|k0|J0 1|0 2|G0 1|0 0.5|"


def small(folder, old="", new="", encoding="utf-8"):
    assert old in SMALL
    (folder / "small.nl").write_bytes(SMALL.replace(old, new).replace("|", "\n").encode(encoding))
    return folder / "small.nl"


def written(model, folder, labels=True):
    model.write(str(folder / "model.nl"), io_options={"symbolic_solver_labels": labels})
    return folder / "model.nl"


def hock_schittkowski_71(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.shared = pyo.Expression(expr=x[0] * x[3])
    model.cost = pyo.Objective(expr=int(sense) * (model.shared * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    model.product = pyo.Constraint(expr=model.shared * x[1] * x[2] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[k] ** 2 for k in x) == 40)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.sphere] = 1
    return model


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_command_solves_a_file(tmp_path, sense, labels):
    path = written(hock_schittkowski_71(sense), tmp_path, labels)
    run = CliRunner().invoke(application(), ["solve", str(path), "--json"])
    assert run.exit_code == 0
    (result,) = json.loads(run.stdout)["results"]
    assert result["objective"] == pytest.approx(int(sense) * 17.0140173, rel=1e-7)
    assert set(result["variables"]) == ({f"x[{k}]" for k in range(4)} if labels else {"x"})


@pytest.mark.parametrize(
    "function",
    [abs, lambda a: pyo.acosh(a + 1), *(getattr(pyo, name) for name in FUNCTIONS.split())],
)
def test_functions_and_initial_values_survive(tmp_path, function):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(initialize=0.3), pyo.Var(initialize=-0.7)
    model.cost = pyo.Objective(expr=function(model.a) / model.b + abs(model.b) + 2**model.a - 3 * model.b + 5)
    start = ic.Solver(read_nl(written(model, tmp_path)), max_iterations=0).solve().history[0]
    assert start.cost == pytest.approx(pyo.value(model.cost), rel=1e-12)


def test_a_model_without_an_objective(tmp_path):
    model = hock_schittkowski_71()
    model.cost.deactivate()
    result = ic.Solver(read_nl(written(model, tmp_path))).solve()
    assert (result.cost, result["sphere"]) == pytest.approx((0, 40))


def test_integers_are_refused_by_name(tmp_path):
    model = hock_schittkowski_71()
    model.crates, model.open, model.spare = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Binary), pyo.Var()
    model.bolts = pyo.Var(domain=pyo.Integers)
    model.cargo = pyo.Constraint(expr=model.crates**2 + model.open + model.spare + model.bolts <= model.x[0])
    with pytest.raises(ic.ModelError, match="integer variables are not supported: crates, open, bolts\\."):
        read_nl(written(model, tmp_path))


def test_an_unreadable_operator_is_named(tmp_path):
    with pytest.raises(ic.ModelError, match="alldiff"):
        read_nl(small(tmp_path, "o5|", "o74|"))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("o35|o23|v0|n2|o77|v0|n9", 1),  # if x <= 2 then x^2 else 9
        ("o35|o70|2|o28|v0|n0|o29|v0|n1|n5|n7", 7),  # if x >= 0 and x > 1
        ("o4|o0|v0|n6.5|n2", 1.5),
        ("o6|n0.2|v0", 0),
        ("o55|n-7|o0|v0|n1", -3),
        ("o57|o2|v0|n1.257|n2", 1.26),
        ("o58|o2|v0|n-1.257|n2", -1.25),
        ("o64|3|n-1|n-2|n3|n0.5|n5|v0", 4),  # slopes -1, 3 and 5, with breaks at -2 and 0.5
    ],
)
def test_conditions_roundings_and_piecewise_linear_terms(tmp_path, expression, value):
    problem = read_nl(small(tmp_path, "o5|o0|v0|n-3|n2", expression))
    assert ic.Solver(problem).solve(time_limit=0).history[0].cost == pytest.approx(value + 0.5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_pyomo_drives_the_command(sense, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    model = hock_schittkowski_71(sense)
    model.huber = pyo.Constraint(expr=pyo.Expr_if(model.x[0] <= 2, model.x[0] ** 2, 4 * model.x[0] - 4) <= 9)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    outcome = pyo.SolverFactory("innerconvex").solve(model, options={"tol": 1e-9, "max_iterations": 99})
    assert pyo.check_optimal_termination(outcome) and pyo.value(model.cost) == pytest.approx(int(sense) * 17.0140173)
    duals = [int(sense) * model.dual[row] for row in (model.product, model.sphere)]
    assert duals == pytest.approx([0.5522937, -0.1614686], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "code"), [(("", ""), "", 0), (("1 4|b", "1 -4|b"), "", 200), (("", ""), "max_iter 1", 400)]
)
def test_the_sol_file_holds_the_status(tmp_path, monkeypatch, change, options, code):
    monkeypatch.setenv("innerconvex_options", options)
    for _ in range(2):  # an earlier answer is replaced
        serve([str(small(tmp_path, *change).with_suffix("")), "-AMPL", "wantsol=1"], "innerconvex")
    lines = (tmp_path / "small.sol").read_text().splitlines()
    assert lines[2:11] == "Options 3 1 1 0 1 1 1 1".split() and lines[-1] == f"objno 0 {code}"
    assert code or list(map(float, lines[11:13])) == pytest.approx([-0.75, 2], abs=1e-6)


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"time_limit": 0}])
@pytest.mark.parametrize(("start", "codes"), [(0.5, range(400, 450)), (3.0, range(470, 500))])
def test_the_code_at_a_limit_says_whether_the_point_is_feasible(limit, start, codes, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=start)
    model.cost, model.inside = pyo.Objective(expr=model.x), pyo.Constraint(expr=model.x**4 <= 1)
    outcome = pyo.SolverFactory("innerconvex").solve(model, options=limit)
    assert outcome.solver.id in codes and (model.inside.uslack() >= 0) == (start < 1)
    assert outcome.solver.termination_condition == pyo.TerminationCondition.maxIterations


@pytest.mark.parametrize("admissible", [True, False])
@pytest.mark.parametrize("status", [s for s in ic.Status if s not in ("converged", "infeasible", "invalid_number")])
def test_no_code_misstates_feasibility(tmp_path, status, admissible):
    """The ranges are those that AMPL's own drivers print with `-!`."""
    nothing = np.zeros(0)
    result = SimpleNamespace(
        status=status, admissible=admissible, message="", x=nothing, constraint_multipliers=nothing
    )
    write_sol(tmp_path / "model.sol", "innerconvex", result, [], False)
    code = int((tmp_path / "model.sol").read_text().split()[-1])
    assert code in ([*range(300, 350), *range(400, 450)] if admissible else [*range(350, 400), *range(470, 1000)])
    assert (300 <= code < 400) == (status == "unbounded")


@pytest.mark.parametrize(
    ("words", "cause"), [([], "not overwritten"), (["tol"], "name=value"), (["tol=-1"], "tolerance")]
)
def test_the_protocol_refuses_bad_input_and_keeps_other_files(tmp_path, capsys, words, cause):
    (kept := tmp_path / ("other.sol" if words else "small.sol")).write_text("contract Precious {}")
    with pytest.raises(typer.Exit):
        serve([str(small(tmp_path)), "-AMPL", *words], "innerconvex")
    assert cause in capsys.readouterr().err and kept.read_text() == "contract Precious {}"


def test_a_file_cut_at_any_line_is_refused(tmp_path):
    path = written(hock_schittkowski_71(), tmp_path)
    lines = path.read_text().splitlines(keepends=True)
    for count in range(len(lines)):
        path.write_text("".join(lines[:count]))
        with pytest.raises(ic.ModelError, match=r"not an \.nl file|cut short"):
            read_nl(path)


def test_stale_names_are_refused(tmp_path):
    path = written(hock_schittkowski_71(), tmp_path)
    path.with_suffix(".col").write_text("a\nb\n")
    with pytest.raises(ic.ModelError, match="2 names, but the model needs 4"):
        read_nl(path)


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("0 1 0|0 0 0 1|0 0 0 0 0|", "0 1|0 0|0 0|", 2),
        ("g3 1 1 0|1 1 1 0 0", "g|1 1 1", 2),
        ("1 4|", "1 inf|", 1.4375),
        ("1 4|", "0 -Infinity 1e999|", 1.4375),
        ("1 4|", "3|", 1.4375),
        ("1 4|", "2 8|", 3),
        ("1 4|", "4 +.1D1|", 6.5),
        ("0 0 5|", "0 -inf 1|", 4.5),
        ("O0 0", "O0 1", 9),
        ("n2|", "s2|", 2),
        ("v0|", "o54|3|v0|o54|0|l0|", 2),
        ("v0|", "o11|3|n7|v0|n9|", 2),
        ("n-3|", "o12|2|n-3|n-8|", 2),
        ("v0|", "o16|" * 20_000 + "v0|", 2),
        ("C0|n0|O0 0|o5|o0|v0|n-3|", "V1 1 0|0 1|n-3|C0|n0|O0 0|o5|v1|", 2),
        ("C0|", "S4 1 scale|0 inf|d1|0 1.5|C0|", 2),
        (SMALL, HEADER + "J0 1|0 2|G0 1|0 0.5|b|0 0 5|r|1 4|O0 0|o5|o0|v0|n-3|n2|C0|n0|", 2),
        ("|", " \t# a\u2028b\x0cc\r\n\r\n", 2),
        ("|", "\r", 2),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_unusual_files_keep_their_meaning(tmp_path, old, new, cost):
    result = ic.Solver(read_nl(small(tmp_path, old, new))).solve()
    assert (result.status, result.objective) == ("converged", pytest.approx(cost))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = small(tmp_path, "C0", "C0 # Größe", encoding)
    path.with_suffix(".col").write_text("width\r\n\r\n", encoding, newline="")
    assert ic.Solver(read_nl(path)).solve()["width"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("g3", "b3", "binary"),
        ("1 1 1 0 0", "1 1", "line 2: .* needs 3 numbers"),
        ("1 1 1 0 0", "99999999999 1 1", "limit is 1,000,000"),
        ("0 0 0 0 0|1 1", "0 1|1 1", r"integer variables are not supported: x\[0\]"),
        ("0 0 0 0 0|1 1", "0 0 0 0 99999999999|1 1", "more integer variables"),
        ("C0", "C1", "line 11: .* index must be below 1"),
        ("C0|n0|", "C0|n0|C0|n1|", "twice"),
        ("C0|", "F0 1 -1 gamma|C0|", "imported functions"),
        ("C0|", "L0|n1|C0|", "logical constraints"),
        ("C0|", "S0 1 sosno|0 1|C0|", "special ordered sets"),
        ("C0|", "V1 0 0|v1|C0|", "variable 1 is neither"),
        ("C0|", "V0 0 0|n1|C0|", "cannot be defined"),
        ("O0 0", "O0 2", "sense"),
        ("v0", "v-1", "whole number"),
        ("v0|", "o54|99999999999|v0|", "expected an operator"),
        ("v0|", "o12|0|", "at least one operand"),
        ("o5", "o99", "o99 is not supported"),
        ("n2|", "n2|n2|", "start of a segment"),
        ("n-3", "nnan", "must be a number"),
        ("n-3", "n-3,5", "line 17: a constant must be a number, not '-3,5'"),
        ("x1|0 1|", "x1|0 inf|", "finite"),
        ("x1|0 1|", "x2|0 1|0 2|", "twice"),
        ("1 4|", "1 4 5|", "expected 1 limits"),
        ("1 4|", "5 1 1|", "complementarity"),
        ("0 2|", "1 2|", "below 1"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(ic.ModelError, match=cause):
        read_nl(small(tmp_path, old, new))


@pytest.mark.filterwarnings("error")
def test_a_file_cut_at_any_byte_is_refused_or_warned_of(tmp_path):
    path = small(tmp_path)
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises((ic.ModelError, UserWarning), match=r"small\.nl"):
            read_nl(path)


def test_a_whole_file_needs_no_last_line_end(tmp_path):
    path = small(tmp_path)
    expected = repr(read_nl(path))
    path.write_bytes(path.read_bytes().rstrip())
    with pytest.warns(UserWarning, match="no line end"):
        assert repr(read_nl(path)) == expected


def test_a_line_lost_or_repeated_is_refused(tmp_path):
    path = written(hock_schittkowski_71(), tmp_path)
    lines = path.read_text().splitlines(keepends=True)
    for k in range(len(lines)):
        for changed in (lines[:k] + lines[k + 1 :], lines[: k + 1] + lines[k:]):
            path.write_text("".join(changed))
            with pytest.raises(ic.ModelError, match=r"model\.nl"):
                read_nl(path)


def test_random_damage_gives_a_problem_or_an_error(tmp_path):
    path, generator, refusals = written(hock_schittkowski_71(), tmp_path, labels=False), random.Random(0), 0
    whole = path.read_bytes()
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[generator.randrange(len(whole))] = generator.choice(b"0123456789-.e \n#onvCVJSbr\0\xff")
        path.write_bytes(damaged)
        try:
            assert math.prod(read_nl(path)._names().variables.shapes["x"]) == 4
        except ValueError:
            refusals += 1
    assert 0 < refusals < 300

"""Files written by Pyomo, judged by Pyomo's own evaluation and by known optima."""

import json

import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

import innerconvex as ic
from innerconvex.cli import application
from innerconvex.interop.ampl import read_nl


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
    [abs, *(getattr(pyo, name) for name in "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh".split())],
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
    model = hock_schittkowski_71()
    model.switch = pyo.Constraint(expr=pyo.Expr_if(model.x[0] >= 2, model.x[1], model.x[2]) <= 9)
    with pytest.raises(ic.ModelError, match="if-then-else"):
        read_nl(written(model, tmp_path))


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

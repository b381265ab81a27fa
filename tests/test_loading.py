"""Public names load on first use, and bring only what they need."""

import ast
import builtins
from importlib import import_module
from pathlib import Path

import pytest
from fresh import output_of
from stored import models

import innerconvex as ic

HEAVY = {"casadi", "numpy", "scipy", "matplotlib", "plotly"}
PLAIN_SOLVE = """
import innerconvex as ic
problem = ic.Problem()
x = problem.variable("x", 2, guess=[2, 1])
problem.minimize((x[0] * x[1] - 1) ** 2)
problem.constrain("equal", x[0] == x[1])
assert "converged" in repr(ic.Solver(problem).solve())
"""
HELP = """
import sys
from innerconvex.cli import application
assert application()([*sys.argv[1:], "--help"], standalone_mode=False) == 0
"""
FIRST_USE_IN_THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import innerconvex as ic

names = sys.argv[1:]
together = threading.Barrier(len(names))
sys.setswitchinterval(1e-5)

def use(name):
    together.wait()
    return getattr(ic, name)

with ThreadPoolExecutor(len(names)) as pool:
    print(*(value.__name__ for value in pool.map(use, names)))
"""


def modules_after(code, *arguments):
    return set(output_of(f"{code}\nimport sys; print(*sys.modules)", *arguments).splitlines()[-1].split())


def test_the_import_loads_no_other_module():
    loaded = modules_after("import innerconvex")
    assert not loaded & HEAVY
    aliases = {"innerconvex.errors", "innerconvex.status"}
    assert {name for name in loaded if name.startswith("innerconvex.")} == aliases


def test_a_plain_solve_loads_no_layer_and_little_of_scipy():
    unwanted = {f"innerconvex.{name}" for name in "export interop trajectory studies plots gallery cli".split()}
    unwanted |= {f"scipy.{name}" for name in "optimize integrate ndimage spatial stats".split()}
    assert not modules_after(PLAIN_SOLVE) & {*unwanted, "matplotlib", "plotly", "rich", "typer"}


@pytest.mark.parametrize("command", ["", "solve"])
def test_help_loads_no_numerical_library(command):
    assert not modules_after(HELP, *command.split()) & HEAVY


def test_a_solve_runs_no_import_statement(monkeypatch):
    solver, imported, real = ic.Solver(models.problem), [], builtins.__import__
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "__import__", lambda name, *rest: imported.append(name) or real(name, *rest))
        status = solver.solve().status
    assert (status, imported) == ("converged", [])


def test_names_are_visible_before_their_first_use():
    listed = output_of("import innerconvex; print(*dir(innerconvex))").split()
    assert [name for name in listed if not name.startswith("_")] == sorted(ic.__all__)
    assert set(output_of("from innerconvex import *; print(*dir())").split()) >= set(ic.__all__)


def test_type_checkers_see_the_objects_that_load():
    tree = ast.parse(Path(ic.__file__).read_text(encoding="utf-8"))
    (static,) = (node.body for node in tree.body if isinstance(node, ast.If))
    seen = {alias.name: getattr(import_module(line.module), alias.name) for line in static for alias in line.names}
    assert seen == {name: getattr(ic, name) for name in ic.__all__}


def test_a_name_is_looked_up_only_once():
    assert ic.Solver is vars(ic)["Solver"]


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'innerconvex' has no attribute 'Solvr'"):
        _ = ic.Solvr


@pytest.mark.parametrize("names", [ic.__all__, ic.__all__[::-1] * 2], ids=["each once", "each twice"])
def test_threads_may_be_the_first_to_use_the_names(names):
    assert output_of(FIRST_USE_IN_THREADS, *names).split() == names

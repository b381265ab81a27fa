"""Loads the model that a command is given: a Python file or an AMPL .nl file."""

from __future__ import annotations

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

from innerconvex.interop.ampl_files.ampl import read_nl
from innerconvex.problem import Problem
from innerconvex.solver import Solver
from innerconvex.trajectory import Mission, Trajectory, TrajectorySolver

_Kinds = dict[str, tuple[type, ...]]
_Solver = TypeVar("_Solver", Solver, TrajectorySolver)
# In order of precedence.
_DEFINITIONS: _Kinds = {
    "solver": (Solver, TrajectorySolver),
    "problem": (Problem,),
    "trajectory": (Trajectory, Mission),
}


def load_solver(path: str | Path, **solver_options: Any) -> Solver:
    """Return a solver of the model's plain problem. The options override those of a `solver` that the file defines."""
    model = _model(path, _DEFINITIONS | {"solver": (Solver,)})
    return _solver(model.problem() if isinstance(model, Trajectory | Mission) else model, solver_options)


def load_any_solver(path: str | Path, **solver_options: Any) -> Solver | TrajectorySolver:
    """Likewise, but a trajectory keeps its own solver."""
    model = _model(path, _DEFINITIONS)
    if isinstance(model, Trajectory | Mission):
        return TrajectorySolver(model, **solver_options)
    if isinstance(model, TrajectorySolver):
        return _with_options(model, solver_options)
    return _solver(model, solver_options)


def _solver(model: Solver | Problem, options: dict[str, Any]) -> Solver:
    return _with_options(model, options) if isinstance(model, Solver) else Solver(model, **options)


def _model(path: str | Path, definitions: _Kinds) -> Any:
    path = Path(path)
    if path.suffix.lower() not in (".py", ".nl"):
        raise ValueError(f"{path}: a model is a Python file (.py) or an AMPL file (.nl)")
    if not path.is_file():
        raise FileNotFoundError(f"{path}: no such file")
    return read_nl(path) if path.suffix.lower() == ".nl" else _defined_model(path, definitions)


def _defined_model(path: Path, definitions: _Kinds) -> Any:
    namespace = _run(path)
    for name, kind in definitions.items():
        if isinstance(namespace.get(name), kind):
            return namespace[name]
    others = [f"`{name}` is of type {type(namespace[name]).__name__}" for name in _DEFINITIONS if name in namespace]
    raise ValueError(
        f"{path} must define, at its top level, an innerconvex `solver`, `problem` or `trajectory`"
        + (f", but {' and '.join(others)}" if others else "")
    )


def _run(path: Path) -> dict[str, Any]:
    """Run the file as an import would, with its neighbours importable and its prints kept off standard output."""
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr):
            return runpy.run_path(str(path), run_name="innerconvex_model")
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)


def _with_options(solver: _Solver, options: dict[str, Any]) -> _Solver:
    if not options:
        return solver
    state = solver.__getstate__()
    rebuilt = type(solver).__new__(type(solver))
    rebuilt.__setstate__(state | {"options": state["options"] | options})
    (rebuilt if isinstance(rebuilt, Solver) else rebuilt._adaptation.first.solver)._warn_of_idle_options()
    return rebuilt

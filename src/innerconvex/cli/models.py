"""Loads the model that a command is given: a Python file or an AMPL .nl file."""

from __future__ import annotations

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from innerconvex.interop.ampl import read_nl
from innerconvex.problem import Problem
from innerconvex.solver import Solver
from innerconvex.trajectory import Trajectory

# In order of precedence.
_DEFINITIONS = {"solver": Solver, "problem": Problem, "trajectory": Trajectory}


def load_solver(path: str | Path, **solver_options: Any) -> Solver:
    """Return a solver for the model. The options override those of a `solver` that the file defines."""
    path = Path(path)
    if path.suffix.lower() not in (".py", ".nl"):
        raise ValueError(f"{path}: a model is a Python file (.py) or an AMPL file (.nl)")
    if not path.is_file():
        raise FileNotFoundError(f"{path}: no such file")
    model = read_nl(path) if path.suffix.lower() == ".nl" else _defined_model(path)
    if isinstance(model, Solver):
        return _with_options(model, solver_options) if solver_options else model
    return Solver(model.problem() if isinstance(model, Trajectory) else model, **solver_options)


def _defined_model(path: Path) -> Solver | Problem | Trajectory:
    namespace = _run(path)
    for name, kind in _DEFINITIONS.items():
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


def _with_options(solver: Solver, options: dict[str, Any]) -> Solver:
    state = solver.__getstate__()
    rebuilt = Solver.__new__(Solver)
    rebuilt.__setstate__(state | {"options": state["options"] | options})
    return rebuilt

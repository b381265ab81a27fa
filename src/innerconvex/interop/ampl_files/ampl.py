"""Turns an AMPL .nl file, and the names beside it, into a problem."""

from __future__ import annotations

from pathlib import Path

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.interop.ampl_files.nl_lines import text_lines
from innerconvex.interop.ampl_files.nl_segments import NlModel
from innerconvex.interop.options.nlpsol_options import integer_error
from innerconvex.problem import Problem


def read_nl(path: Path) -> Problem:
    """Return the file's problem, with its initial values as the guess.

    Variables and constraints take their names from the .col and .row files beside it. Without those,
    they are the vectors `x` and `g`, in the file's order.
    """
    return problem_of(NlModel(path), path)


def problem_of(model: NlModel, path: Path) -> Problem:
    header = model.header
    columns = _names(path.with_suffix(".col"), header.variables)
    rows = _names(path.with_suffix(".row"), header.constraints)
    if header.integers:
        raise integer_error([columns[k] if columns else f"x[{k}]" for k in header.integers])

    problem = Problem()
    function = ca.Function("model", [model.x], [model.objective, ca.vertcat(ca.SX(0, 1), *model.constraints)])
    objective, g = function(_add_variables(problem, model, columns))
    if rows:
        for name, row, (lower, upper) in zip(rows, ca.vertsplit(g), model.constraint_limits, strict=True):
            problem.constrain(name, row, lower=lower, upper=upper)
    elif header.constraints:
        lowers, uppers = zip(*model.constraint_limits, strict=True)
        problem.constrain("g", g, lower=lowers, upper=uppers)
    if model.maximizes:
        problem.maximize(objective)
    else:
        problem.minimize(objective)
    return problem


def _add_variables(problem: Problem, model: NlModel, names: list[str]) -> ca.SX:
    lower, upper = zip(*model.variable_limits, strict=True)
    if not names:
        return problem.variable("x", len(lower), lower=lower, upper=upper, guess=model.guess)
    entries = zip(names, lower, upper, model.guess, strict=True)
    return ca.vertcat(*(problem.variable(name, lower=low, upper=high, guess=at) for name, low, high, at in entries))


def _names(path: Path, count: int) -> list[str]:
    if not path.is_file():
        return []
    names = [name for line in text_lines(path) if (name := line.strip())]
    has_objective = path.suffix == ".row" and len(names) == count + 1
    if len(names) != count and not has_objective:
        raise ModelError(f"{path} holds {len(names)} names, but the model needs {count}; write it again, or remove it")
    return names[:count]

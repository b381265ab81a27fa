"""Reads AMPL .nl files, through CasADi's reader."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca

from innerconvex.errors import ModelError
from innerconvex.interop.nlpsol_options import integer_error
from innerconvex.model.nlp import expanded, require_size
from innerconvex.problem import Problem

_HEADER_LINES = 10
# CasADi reports these operators by number alone.
_OPERATORS = {11: "min", 12: "max", 35: "if-then-else", 47: "atanh", 50: "asinh", 52: "acosh", 64: "piecewise-linear"}


def read_nl(path: Path) -> Problem:
    """Return the file's problem, with its initial values as the guess.

    Variables and constraints take their names from the .col and .row files beside it. Without those,
    they are the vectors `x` and `g`, in the file's order.
    """
    lines = _model_lines(path)
    model = _imported(path, lines)
    variables, constraints = len(model.x), len(model.g)
    columns, rows = _names(path.with_suffix(".col"), variables), _names(path.with_suffix(".row"), constraints)
    if integers := [columns[k] if columns else f"x[{k}]" for k, is_integer in enumerate(model.discrete) if is_integer]:
        raise integer_error(integers)

    senses = [line.split()[-1] for line in lines if line.startswith("O")]
    outputs = [model.f if senses else ca.MX(0), ca.vertcat(ca.MX(0, 1), *model.g)]
    symbols, _, expressions = expanded(ca.vertcat(*model.x), ca.MX(0, 1), outputs)
    problem = Problem()
    x = _add_variables(problem, model, columns)
    cost, g = ca.Function("model", [symbols], expressions)(x)
    if rows:
        for name, row, lower, upper in zip(rows, ca.vertsplit(g), model.g_lb, model.g_ub, strict=True):
            problem.constrain(name, row, lower=lower, upper=upper)
    elif constraints:
        problem.constrain("g", g, lower=model.g_lb, upper=model.g_ub)
    if senses == ["1"]:
        problem.maximize(-cost)  # CasADi has already negated it
    else:
        problem.minimize(cost)
    return problem


def _add_variables(problem: Problem, model: Any, names: list[str]) -> ca.SX:
    if not names:
        return problem.variable("x", len(model.x), lower=model.x_lb, upper=model.x_ub, guess=model.x_init)
    entries = zip(names, model.x_lb, model.x_ub, model.x_init, strict=True)
    return ca.vertcat(*(problem.variable(name, lower=low, upper=high, guess=at) for name, low, high, at in entries))


def _model_lines(path: Path) -> list[str]:
    """Return the lines without the comments and suffixes, on which CasADi's reader fails."""
    text = path.read_bytes().decode("utf-8-sig", "replace")
    if re.match(r"b\d", text):
        raise ModelError(f"{path} is a binary .nl file; write it as text, with AMPL's `write gNAME`")
    lines = [line for raw in text.splitlines() if (line := raw.partition("#")[0].strip())]
    header, body = lines[:_HEADER_LINES], lines[_HEADER_LINES:]
    if not re.match(r"g\d", text) or not body or not all(re.fullmatch(r"\d+(\s+\d+)+", line) for line in header[1:]):
        raise ModelError(f"{path} is not an .nl file: it does not begin with the ten lines of the header")
    segments = [segment.split("\n") for segment in re.split(r"\n(?=[FSVCLOdxrbkJG])", "\n".join(body))]
    if any(re.fullmatch(r"S.*\s(sosno|sos)", segment[0]) for segment in segments):
        raise ModelError(f"{path} has special ordered sets, which are not supported")
    _require_complete(path, [[int(count) for count in line.split()] for line in header[1:]], segments)
    return header + [line for segment in segments if segment[0][0] != "S" for line in segment]


def _require_complete(path: Path, header: list[list[int]], segments: list[list[str]]) -> None:
    """Compare the file with its header. CasADi would read a file that was cut short as another model."""
    variables, constraints, objectives = (*header[0], 0)[:3]
    require_size(variables + constraints)
    if objectives > 1:
        raise ModelError(f"{path} has {objectives} objectives; keep one")
    if not variables:
        raise ModelError(f"{path} has no variables")
    found = dict.fromkeys("CObrJG", 0)
    for first, *rest in segments:
        if first[0] in "CO":
            found[first[0]] += bool(rest)
        elif first[0] in found:
            found[first[0]] += sum(first[0] in "br" or len(line.split()) == 2 for line in rest)
    expected = (constraints, objectives, variables, constraints, *header[6][:2])
    for (key, count), needed in zip(found.items(), expected, strict=True):
        if count != needed:
            raise ModelError(f"{path} is cut short or damaged: it has {count} of the {needed} entries of type {key!r}")


def _imported(path: Path, lines: list[str]) -> Any:
    model = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.nl")
        copy.write_text("\n".join(lines) + "\n", encoding="utf-8")
        try:
            model.import_nl(str(copy))
        except (RuntimeError, IndexError) as error:
            reason = re.sub(r"^.*\.[ch]pp:\d+: ", "", str(error).strip().splitlines()[-1])
            if used := [name for code, name in _OPERATORS.items() if f"o{code}" in lines]:
                reason += f" (the model uses {', '.join(used)})"
            raise ModelError(f"{path} cannot be read by CasADi: {reason}") from error
    return model


def _names(path: Path, count: int) -> list[str]:
    if not path.is_file():
        return []
    names = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    has_objective = path.suffix == ".row" and len(names) == count + 1
    if len(names) != count and not has_objective:
        raise ModelError(f"{path} holds {len(names)} names, but the model needs {count}; write it again, or remove it")
    return names[:count]

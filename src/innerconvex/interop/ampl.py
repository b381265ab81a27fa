"""Reads AMPL .nl files, through CasADi's reader."""

from __future__ import annotations

from pathlib import Path

import casadi as ca

from innerconvex.errors import ModelError
from innerconvex.problem import Problem


def read_nl(path: Path) -> Problem:
    model = ca.NlpBuilder()
    try:
        model.import_nl(str(path))
    except RuntimeError as error:
        raise ModelError(f"{path} cannot be read as an .nl file: {str(error).splitlines()[-1]}") from error
    if integers := [f"x[{index}]" for index, is_integer in enumerate(model.discrete) if is_integer]:
        raise ModelError(f"{path} has integer variables, which are not supported: {', '.join(integers)}")
    nlp = {"x": ca.vertcat(*model.x), "f": model.f, "g": list(model.g)}
    return Problem.from_nlp(nlp, model.x_lb, model.x_ub, model.g_lb, model.g_ub)

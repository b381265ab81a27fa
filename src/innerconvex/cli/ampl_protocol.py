"""`innerconvex STUB -AMPL [name=value ...]`, which is how AMPL and Pyomo call a solver."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from innerconvex.cli.failures import bad_input
from innerconvex.interop.ampl_files.ampl import problem_of
from innerconvex.interop.ampl_files.nl_segments import NlModel
from innerconvex.interop.ampl_files.sol_file import require_replaceable, write_sol
from innerconvex.interop.options.bound_rules import BoundRules
from innerconvex.interop.options.nlpsol_options import OWN_OPTIONS, settings_of
from innerconvex.solver import Solver

_PROTOCOL_OPTIONS = ("wantsol", "outlev", "solver")  # which every such solver takes


def serve(arguments: Sequence[str], heading: str) -> None:
    """Write STUB.sol, and end with 0 whatever the status, since the file holds that."""
    with bad_input():
        stub, *words = [argument for argument in arguments if argument != "-AMPL"] or [""]
        path = Path(stub if stub.lower().endswith(".nl") else f"{stub}.nl")
        given = dict(_pairs([*shlex.split(os.environ.get("innerconvex_options", "")), *words]))  # noqa: SIM112
        options = {
            name if name in OWN_OPTIONS else f"ipopt.{name}": value
            for name, value in given.items()
            if name not in _PROTOCOL_OPTIONS
        }
        settings = settings_of(options)
        if settings.maximizes or settings.bounds != BoundRules():
            raise ValueError("an option changes the sense of the objective or the bounds; write that in the model")
        model = NlModel(path)
        require_replaceable(path.with_suffix(".sol"))
        result = Solver(problem_of(model, path), **settings.solver).solve(**settings.solve)
        write_sol(path.with_suffix(".sol"), heading, result, model.header.options, model.maximizes)
    typer.echo(f"{heading}: {result.status}")


def _pairs(words: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """AMPL takes `name=value`, `name = value` and `name value`."""
    parts = [part for word in words for part in word.split("=", 1) if part]
    if len(parts) % 2:
        raise ValueError(f"options come as name=value, but they end with {parts[-1]!r}")
    return ((name, _value(text)) for name, text in zip(parts[::2], parts[1::2], strict=True))


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"True": True, "False": False}.get(text, text)

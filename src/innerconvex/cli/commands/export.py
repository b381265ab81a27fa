"""`innerconvex export`: writes a model's solver as a C project."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from innerconvex.cli.failures import bad_input


def command(
    model: Annotated[
        Path, typer.Argument(help="A Python file that defines `solver`, `problem` or `trajectory`, or a .nl file.")
    ],
    folder: Annotated[Path, typer.Argument(help="Where to write. Only an earlier export's files are replaced.")],
    prefix: Annotated[str, typer.Option(help="Begins every C symbol, and names the header.")] = "solver",
    method: Annotated[str | None, typer.Option(help="The approximation, in place of the model's.")] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=1,2,3", help="A parameter's value in the sample. Repeatable.")
    ] = None,
) -> None:
    """Write the solver as a C project that needs only C99 and libm."""
    from innerconvex.cli.models import load_solver

    with bad_input():
        values = dict(map(_assignment, parameter or []))
        solver = load_solver(model, **({} if method is None else {"method": method}))
        sample = solver.export(folder, prefix=prefix, parameters=values)
    typer.echo(
        f"Exported {folder / prefix}.h and its solver. The sample ends as {sample.status}, at cost {sample.cost:g}."
    )
    typer.echo(f"To build and check it: make -C {shlex.quote(str(folder))} test")


def _assignment(text: str) -> tuple[str, float | list[float]]:
    name, _, listed = text.rpartition("=")
    try:
        values = [float(entry) for entry in listed.split(",")]
    except ValueError:
        values = []
    if not name or not values:
        raise ValueError(f"--parameter takes NAME=NUMBER or NAME=NUMBER,NUMBER,..., not {text!r}")
    return name, values if len(values) > 1 else values[0]

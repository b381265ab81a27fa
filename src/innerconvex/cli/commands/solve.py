"""`innerconvex solve`: solves a user's model, once or for each row of a table."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


_MARKS = {None: None, DecimalMark.POINT: ".", DecimalMark.COMMA: ","}


def command(
    model: Annotated[Path, typer.Argument(help="A .py file defining `solver`, `problem` or `trajectory`, or .nl.")],
    cases: Annotated[Path | None, typer.Option(help="A CSV file with one row of parameters for each solve.")] = None,
    out: Annotated[Path | None, typer.Option(help="A new CSV file for the results.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the results as JSON, and nothing else.")] = False,
    decimal: Annotated[DecimalMark | None, typer.Option(help="The cases' decimal mark, if it is ambiguous.")] = None,
    method: Annotated[str | None, typer.Option(help="The approximation, such as auto or taylor.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="The relative accuracy of the cost.")] = None,
    max_iterations: Annotated[int | None, typer.Option(help="The most iterations of each solve.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="The most seconds for each solve.")] = None,
) -> None:
    """Solve a model. Exits with 0 if every solve converges, 1 if one does not, and 2 on bad input."""
    from innerconvex.cli.solve_cases import solve_cases  # not at the top, so that --help is quick

    options = {"method": method, "tolerance": tolerance, "max_iterations": max_iterations}
    solve_cases(model, options, cases=cases, decimal_mark=_MARKS[decimal], time_limit=time_limit, out=out, json=json)

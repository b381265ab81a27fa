"""`innerconvex reproduce`"""

from __future__ import annotations

import csv
import errno
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from innerconvex.cli.failures import bad_input
from innerconvex.common.extras import import_extra

_DEFAULT_SAMPLE = 30


def command(
    out: Annotated[Path, typer.Option(help="The folder for results.csv and report.html.")] = Path("study"),
    count: Annotated[int, typer.Option(min=1, help="The number of random cases.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the cases.")] = 0,
    pseudospectral: Annotated[
        int | None,
        typer.Option(min=0, help=f"Cases to solve with YAPSS too: {_DEFAULT_SAMPLE} if that extra is installed."),
    ] = None,
) -> None:
    """Run the paper's Monte Carlo study, and write a CSV and an HTML report."""
    from rich.console import Console
    from rich.table import Table

    from innerconvex.paper.report import report_html
    from innerconvex.paper.study import run_study
    from innerconvex.paper.tables import CSV_HEADER, csv_rows, summary

    results, report = out / "results.csv", out / "report.html"
    with bad_input():
        if pseudospectral or (pseudospectral is None and find_spec("yapss")):
            import_extra("yapss", "pseudospectral")
            pseudospectral = pseudospectral or _DEFAULT_SAMPLE
        for path in (results, report):
            if path.exists():
                raise FileExistsError(errno.EEXIST, "exists", str(path))
        out.mkdir(parents=True, exist_ok=True)
    study = run_study(count, seed, pseudospectral or 0)
    page = report_html(study)
    with bad_input():
        with results.open("x", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([CSV_HEADER, *csv_rows(study)])
        with report.open("x", encoding="utf-8") as file:
            file.write(page)
    header, *rows = summary(study)
    table = Table(*header)
    for row in rows:
        table.add_row(*row)
    Console().print(table)
    if pseudospectral is None:
        typer.echo("To compare with a pseudospectral solver, run in a clone: pip install '.[pseudospectral]'")
    typer.echo(f"Wrote {results} and {report}")

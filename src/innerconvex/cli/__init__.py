"""The `innerconvex` command. Each module in `commands` defines one subcommand of the same name."""

from __future__ import annotations

import importlib
import pkgutil
import sys

import typer

from innerconvex.cli import commands


def application() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Non-convex optimisation that may be stopped at any moment.")(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main() -> None:
    arguments = sys.argv[1:]
    if arguments not in (["-v"], ["--version"]) and "-AMPL" not in arguments:
        return application()()
    from importlib import metadata

    heading = f"innerconvex {metadata.version('innerconvex')}"
    if "-AMPL" not in arguments:
        return typer.echo(heading)
    from innerconvex.cli.ampl_protocol import serve

    try:
        serve(arguments, heading)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)

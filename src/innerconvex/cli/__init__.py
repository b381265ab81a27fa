"""The `innerconvex` command. Each module in `commands` defines one subcommand of the same name."""

from __future__ import annotations

import importlib
import pkgutil

import typer

from innerconvex.cli import commands


def application() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Non-convex optimisation that may be stopped at any moment.")(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main() -> None:
    application()()

"""How the commands end when they cannot do their job."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import typer

NOT_SOLVED = 1
BAD_INPUT = 2


@contextmanager
def bad_input() -> Iterator[None]:
    """Turn an error that the user's files or arguments caused into one message and exit code 2."""
    try:
        yield
    except (ValueError, TypeError, OSError, ImportError) as error:
        typer.echo(f"error: {_described(error)}", err=True)
        raise typer.Exit(BAD_INPUT) from None


def _described(error: Exception) -> str:
    if not isinstance(error, OSError) or error.filename is None:
        return str(error)
    if isinstance(error, FileExistsError):
        return f"{error.filename} already exists, and is never overwritten; choose another name"
    return f"{error.filename}: {error.strerror}"

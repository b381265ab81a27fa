"""What surrounds a build: a line of progress on a terminal, and a pause in Python's search for cycles."""

from __future__ import annotations

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 2.0  # seconds before the line appears
_INTERVAL = 0.2


@contextmanager
def without_collection() -> Iterator[None]:
    """A build makes millions of small objects and no garbage cycles to speak of, so collecting only slows it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the present phase. The line is wiped at the end."""
    stream, phases, finished, began = sys.stderr, [""], threading.Event(), time.monotonic()

    def show() -> None:
        width, wait = 0, _PATIENCE
        while not finished.wait(wait):
            line = f"innerconvex: {phases[-1]} ({time.monotonic() - began:.0f} s)"
            width, wait = max(width, len(line)), _INTERVAL
            print(f"\r{line:{width}}", end="", file=stream, flush=True)
        if width:
            print(f"\r{'':{width}}\r", end="", file=stream, flush=True)

    if not _is_terminal(stream):
        yield phases.append
        return
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield phases.append
    finally:
        finished.set()
        thread.join()


def _is_terminal(stream: object) -> bool:
    try:
        return bool(getattr(stream, "isatty", bool)())
    except ValueError:  # it is closed
        return False

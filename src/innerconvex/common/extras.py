"""Imports optional dependencies, and says how to install one that is missing."""

from __future__ import annotations

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs {module}, from the {extra!r} extra. In a clone of innerconvex, run: pip install '.[{extra}]'",
            name=error.name,
        ) from error

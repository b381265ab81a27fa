"""The version that every pickled object carries."""

from __future__ import annotations

from typing import Any

VERSION = 1
GUARDED_VERSION = 2  # of a problem with constraints between nodes, which a reader of version 1 would drop


def require_known_version(state: dict[str, Any], what: str) -> None:
    if state.get("version") not in ((VERSION, GUARDED_VERSION) if what == "problem" else (VERSION,)):
        raise ValueError(f"this {what} was stored in format {state.get('version')}; upgrade innerconvex to open it")

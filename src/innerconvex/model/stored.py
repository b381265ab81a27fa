"""The version that every pickled object carries."""

from __future__ import annotations

from typing import Any

VERSION = 1


def require_known_version(state: dict[str, Any], what: str) -> None:
    if state.get("version") != VERSION:
        raise ValueError(f"this {what} was stored in format {state.get('version')}; upgrade innerconvex to open it")

"""The version that every pickled object carries."""

from __future__ import annotations

from typing import Any

VERSION = 1
GUARDED_VERSION = 2  # of a problem with constraints between nodes, which a reader of version 1 would drop
CERTIFIED_VERSION = 2  # of a result whose numbers include its certificate
_LATER_VERSIONS = {"problem": (GUARDED_VERSION,), "result": (CERTIFIED_VERSION,)}


def require_known_version(state: dict[str, Any], what: str) -> None:
    if state.get("version") not in (VERSION, *_LATER_VERSIONS.get(what, ())):
        raise ValueError(f"this {what} was stored in format {state.get('version')}; upgrade innerconvex to open it")

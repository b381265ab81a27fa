"""Reads a file of IPOPT's options."""

from __future__ import annotations

import re
from pathlib import Path

_WORD = re.compile(r'#.*|"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE)


def options_in(path: Path) -> dict[str, float | str]:
    """Return the file's pairs of name and value. As in IPOPT, the first of two values for a name holds."""
    words = [match[match.lastindex] for match in _WORD.finditer(path.read_text(errors="replace")) if match.lastindex]
    if len(words) % 2:
        raise ValueError(f"the option file {path} must hold pairs of name and value, but ends with {words[-1]!r}")
    options: dict[str, float | str] = {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        options.setdefault(name, float(value.lower().replace("d", "e")) if _NUMBER.fullmatch(value) else value)
    return options

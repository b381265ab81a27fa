"""C text for numbers, tables, and the structures that hold named blocks."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from innerconvex.export.identifiers import identifiers
from innerconvex.model.names import Array, Layout

_WIDTH = 116


def number(value: float) -> str:
    """Return a constant that C reads back to the same bits."""
    if math.isnan(value):
        return "NAN"
    return repr(value) if math.isfinite(value) else "INFINITY" if value > 0 else "-INFINITY"


def listed(items: Iterable[str], indent: int = 4) -> str:
    """Return the items with commas, filling indented lines."""
    lines = [""]
    for item in items:
        if lines[-1] and indent + len(lines[-1]) + len(item) > _WIDTH:
            lines.append("")
        lines[-1] += f" {item},"
    return "\n".join(" " * (indent - 1) + line for line in lines)


def table(kind: str, name: str, values: NDArray[Any]) -> str:
    # C has no empty arrays.
    return f"static const {kind} {name}[] = {{\n{listed(map(number, values.tolist() or [0]))}\n}};"


class Structure:
    """A layout as a C structure of doubles, whose memory is the flat vector. Empty blocks are left out."""

    def __init__(self, layout: Layout, taken: Iterable[str] = ()) -> None:
        self.layout = layout
        self.members = identifiers((name for name, shape in layout.shapes.items() if math.prod(shape)), taken)

    def declaration(self) -> str:
        lines = []
        for name, member in self.members.items():
            # Python's matrices are stored by columns, so the column is the first index in C.
            extents = "".join(f"[{size}]" for size in reversed(self.layout.shapes[name]))
            lines.append(f"    double {member}{extents};" + ("" if member == name else f" /* {_comment(name)} */"))
        return "\n".join(lines) or "    double unused; /* there are none, and C has no empty structures */"

    def initialiser(self, flat: Array) -> str:
        lines = [f"    .{member} = {_braced(self.layout.read(name, flat))}," for name, member in self.members.items()]
        return "{\n" + "\n".join(lines) + "\n}" if lines else "{0}"

    def blocks(self) -> Iterator[str]:
        """Yield the initialiser of each member's name and size."""
        for name, member in self.members.items():
            yield f'{{"{member}", {math.prod(self.layout.shapes[name])}}}'


def _braced(block: float | Array) -> str:
    if isinstance(block, float):
        return number(block)
    entries = [number(value) for value in block.T.ravel().tolist()]
    if block.ndim == 2:
        for first in range(0, len(entries), len(block)):
            entries[first] = "{" + entries[first]
            entries[first + len(block) - 1] += "}"
    lines = listed(entries, indent=8)
    return f"{{\n{lines}\n    }}" if "\n" in lines else f"{{{lines.strip(' ,')}}}"


def _comment(name: str) -> str:
    """Return the name without anything that could end a comment, continue a line or form a trigraph."""
    return '"' + re.sub(r"[^A-Za-z0-9 _.,:;()\[\]<>=+'-]", lambda match: f"<U+{ord(match[0]):04X}>", name[:60]) + '"'

"""Python imports point one way, in the order of the table of packages in docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import innerconvex

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "innerconvex"


def documented_layers():
    section = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## Packages")[1].split("\n## ")[0]
    first_cells = [line.split("|")[1] for line in section.splitlines() if line.startswith("|")]
    return re.findall(r"`(\w+)(?:/|\.py)`", "".join(first_cells))


LAYERS = documented_layers()


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_names(path):
    """Yield the full name of all that a file imports, also within functions and for annotations."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_the_table_lists_each_package_and_top_module_once():
    assert sorted(LAYERS) == sorted({layer_of(path) for path in PACKAGE.rglob("*.py")} - {"__init__"})


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up_the_table(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    if "interop" in allowed[:-1]:  # the last layer that the package's own names come from
        allowed += innerconvex.__all__
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if layer_of(path) == layer
        for name in imported_names(path)
        if name.split(".")[0] == "innerconvex" and name.partition(".")[2].partition(".")[0] not in allowed
    ]
    assert not wrong

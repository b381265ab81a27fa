"""Python imports point one way, in the order of the tables in docs/architecture.md, and run in no circle."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import innerconvex

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "innerconvex"


def documented_layers(heading):
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split(f"| {heading} |")[1].split("\n\n")[0]
    first_cells = [line.split("|")[1] for line in table.splitlines() if line.startswith("|")]
    return re.findall(r"`(\w+)(?:/|\.py)`", "".join(first_cells))


LAYERS = documented_layers("Package")


def layer_of(path, folder=PACKAGE):
    return path.relative_to(folder).parts[0].removesuffix(".py")


def imported_names(path, root=PACKAGE):
    """Yield the full name of all that a file imports, also within functions and for annotations."""
    package = ".".join(path.parent.relative_to(root.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def circle_in(root):
    """Return modules that import one another in a circle, if there are any. A package stands for its `__init__.py`."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
    }

    def module_of(name):
        while name and name not in paths:
            name = name.rpartition(".")[0]
        return name

    imports = {module: set(map(module_of, imported_names(path, root))) - {""} for module, path in paths.items()}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def test_no_imports_run_in_a_circle():
    assert not circle_in(PACKAGE)


@pytest.mark.parametrize(
    ("source", "circle"),
    [
        ("import json", set()),
        ("import kit.first", {"kit.first", "kit.inner.second"}),
        ("def late():\n    from kit import first", {"kit.first", "kit.inner.second"}),
        ("if TYPE_CHECKING:\n    from ..first import Thing", {"kit.first", "kit.inner.second"}),
        ("from kit import Thing", {"kit", "kit.first", "kit.inner.second"}),
    ],
)
def test_each_form_of_import_counts_towards_a_circle(tmp_path, source, circle):
    (tmp_path / "kit" / "inner").mkdir(parents=True)
    (tmp_path / "kit" / "__init__.py").write_text("from kit.first import Thing")
    (tmp_path / "kit" / "first.py").write_text("from kit.inner import second")
    (tmp_path / "kit" / "inner" / "second.py").write_text(source)
    assert circle_in(tmp_path / "kit") == circle


@pytest.mark.parametrize("package", ["trajectory", "interop"])
def test_imports_within_a_package_point_up_its_own_table(package):
    layers, folder, prefix = documented_layers(f"In `{package}/`"), PACKAGE / package, f"innerconvex.{package}."
    paths = [path for path in folder.rglob("*.py") if path != folder / "__init__.py"]
    assert sorted(layers) == sorted({layer_of(path, folder) for path in paths})
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in paths
        for name in imported_names(path)
        if name.startswith(prefix)
        and name.removeprefix(prefix).partition(".")[0] not in layers[: layers.index(layer_of(path, folder)) + 1]
    ]
    assert not wrong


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

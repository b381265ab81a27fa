"""The runtime's layers: includes and calls point one way, and each tuning constant has a name."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import innerconvex as ic

RUNTIME = Path(ic.__file__).parent / "runtime" / "c"
ARCHITECTURE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
ROOMS = re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE.partition("## The runtime")[2], re.MULTILINE)
SOURCES = {path: re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL) for path in RUNTIME.rglob("*.[ch]")}
each_source = pytest.mark.parametrize("path", sorted(SOURCES), ids=lambda path: str(path.relative_to(RUNTIME)))


def level(path):
    return len(ROOMS) if path.parent == RUNTIME else ROOMS.index(path.parent.name)


def test_the_manual_lists_every_room_and_each_has_its_header():
    assert sorted(ROOMS) == sorted(path.name for path in RUNTIME.iterdir() if path.is_dir())
    for room in ROOMS:
        header = (RUNTIME / room / f"{room}.h").read_text()
        assert all(topic in header for topic in ("Offers", "Writes", "Failures"))


@each_source
def test_includes_point_one_way(path):
    for name in re.findall(r'#include "(.+)"', SOURCES[path]):
        included = (path.parent / name).resolve()
        assert included in {source.resolve() for source in SOURCES}
        assert level(RUNTIME / included.relative_to(RUNTIME.resolve())) <= level(path), name


DEFINED = {
    name: path
    for path, text in SOURCES.items()
    for name in re.findall(r"^(?:IC_[A-Z_]+|static inline) [\w ]+?\*?(ic_\w+)\([^;{]*\{", text, re.MULTILINE)
}


@each_source
def test_calls_point_one_way(path):
    """One translation unit would let a file call whatever happens to be declared before it."""
    assert all(level(DEFINED[name]) <= level(path) for name in re.findall(r"\b(ic_\w+)\(", SOURCES[path]))


def test_no_files_call_each_other_in_a_circle():
    callees = {path: {DEFINED[name] for name in re.findall(r"\b(ic_\w+)\(", text)} for path, text in SOURCES.items()}
    graph = {path: called - {path} for path, called in callees.items() if path.suffix == ".c"}
    order = list(TopologicalSorter(graph).static_order())  # which names a circle if there is one
    assert order.index(RUNTIME / "step" / "barrier.c") < order.index(RUNTIME / "outer" / "drive.c")


@pytest.mark.parametrize(
    ("field", "writer"),
    [
        (r"duals(?:\.|->)barrier", "barrier.c"),
        (r"duals(?:\.|->)penalty", "penalty.c"),
        (r"penalty(?:\.|->)weight", "penalty.c"),
        (r"newton(?:\.|->)damping", "damping.c"),
        (r"damping(?:\.|->)weight", "damping.c"),
        (r"model(?:\.|->)(?:proximal|radius)", "damping.c"),
        (r"hessian(?:\.|->)(?:kind|correction)", "hessian.c"),
    ],
)
def test_each_parameter_of_a_step_has_one_writer(field, writer):
    writers = {path for path, text in SOURCES.items() if re.search(rf"{field} [-+*/]?= ", text)}
    assert writers == {RUNTIME / "step" / writer}


def test_only_the_outer_loop_and_its_callers_see_the_whole_solver():
    seeing = {path for path, text in SOURCES.items() if re.search(r"\bic_solver\b", text)}
    assert min(map(level, seeing)) == ROOMS.index("outer")


@each_source
def test_only_one_file_issues_a_verdict(path):
    """Others may compare a status, but none may return or assign one, nor conclude a check."""
    issued = re.findall(r"(?<![=!]= )\bIC_(?:CONVERGED|INFEASIBLE|UNBOUNDED|STALLED)\b", SOURCES[path])
    assert not issued or path in (RUNTIME / "certificate" / "status.c", RUNTIME / "base" / "interface.h")
    writes = re.findall(r"\bic_conclude\(|certificate(?:\.|->)\w+ [-+]?= |->certificate = ", SOURCES[path])
    assert not writes or path.parent.name == "certificate"


@each_source
def test_a_function_holds_no_decimal_but_a_half(path):
    code = re.sub(r"^#define .*", "", SOURCES[path], flags=re.MULTILINE)
    assert set(re.findall(r"\b\d+(?:\.\d+|e-?\d+)+", code)) <= {"0.5", "0.0", "1.0"}

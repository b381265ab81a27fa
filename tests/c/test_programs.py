"""Runs the C test programs under the address and undefined-behaviour sanitizers."""

from pathlib import Path

import pytest
from export.building import C_TESTS, CLANG_SANITIZED, GCC_SANITIZED, compile_export, link, require, run

import innerconvex as ic
from innerconvex.gallery import flight

RUNTIME = Path(ic.__file__).parent / "runtime" / "c"


@pytest.mark.parametrize("compiler", [GCC_SANITIZED, CLANG_SANITIZED], ids=["gcc", "clang"])
@pytest.mark.parametrize("source", ["test_clip.c", "test_enclosures.c", "test_sines.c"])
def test_unit(source, compiler, tmp_path):
    require(compiler)
    assert run(link(compiler, tmp_path / "test", "-I", RUNTIME, C_TESTS / source)) == b""


def test_interface(tmp_path, shared):
    ic.Solver(flight.problem()).export(tmp_path, prefix="flight")
    objects = compile_export(CLANG_SANITIZED, tmp_path, shared, "flight")
    assert run(link(CLANG_SANITIZED, tmp_path / "test", "-I", tmp_path, C_TESTS / "test_interface.c", *objects)) == b""

"""Every gallery problem compiles without a warning, and gives Python's result bit for bit."""

import pytest
from export.building import C_TESTS, CLANG_SANITIZED, GCC, assert_identical, compile_export, link, run, solve_cases

import innerconvex as ic
from innerconvex.gallery import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_gallery_problem(name, tmp_path, shared):
    solver = ic.Solver(EXAMPLES[name].build())
    for compiler in (GCC, CLANG_SANITIZED):
        folder = tmp_path / compiler.split()[0]
        result = solver.export(folder)
        assert result.admissible
        objects = compile_export(compiler, folder, shared)
        report = run(link(compiler, folder / "sample", folder / "main.c", *objects))
        assert b"differences: 0 in the cost, 0 in x\nPASSED" in report
        if compiler == GCC:
            program = link(compiler, folder / "cases", "-I", folder, C_TESTS / "solve_cases.c", *objects)
            assert_identical(*solve_cases([program], [(result.parameters, None, None)]), result)

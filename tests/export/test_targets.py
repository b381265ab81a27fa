"""The flight problem on ARM under emulation, on a microcontroller's linker, and within its budgets."""

import pytest
from export.building import C_TESTS, assert_identical, link, require, run, solve_cases

import innerconvex as ic
from benchmarks import footprint
from innerconvex.gallery import flight

# All that the solver may ask of the C library, apart from the compiler's own helpers.
LIBRARY = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp expm1 floor fmax fmin fmod
frexp hypot ldexp log log1p memcmp memcpy memmove memset pow remainder sin sincos sinh sqrt tan tanh""".split()


@pytest.fixture(scope="module")
def solver():
    return ic.Solver(flight.problem())


def symbols(target, *arguments):
    listing = run(footprint.binary_tool(target, "nm"), *arguments).decode()
    return {line.split()[-1] for line in listing.splitlines()}


def build_within_budget(solver, target, folder):
    require(*filter(None, target))
    solver.export(folder)
    built = footprint.compile_solver(target, folder)
    constant, mutable = footprint.sizes(target, built)
    assert 10_000 < constant < 200_000
    assert mutable == 0
    assert footprint.workspace_bytes(folder) < 256_000
    assert 500 < footprint.stack_depth(built) < 8_000
    functions = {f"solver_{name}" for name in ("solve", "default_parameters", "default_settings", "status_name")}
    assert symbols(target, "--extern-only", "--defined-only", built) == functions
    assert {name for name in symbols(target, "--undefined-only", built) if name[0] != "_"} <= set(LIBRARY)
    return built


@pytest.mark.parametrize("count", [20, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", [name for name, target in footprint.TARGETS.items() if target.emulator])
def test_solves_cases_as_python_does(name, count, solver, tmp_path):
    target, cases = footprint.TARGETS[name], flight.random_cases(100, seed=6)[:count]
    built = build_within_budget(solver, target, tmp_path)
    program = link(target.compiler, tmp_path / "cases", "-static", "-I", tmp_path, C_TESTS / "solve_cases.c", built)
    command = [program] if name.startswith("Host") else [target.emulator, program]
    answers = solve_cases(command, [(case, None, None) for case in cases])
    assert sum(answer.status == "converged" for answer in answers) >= 0.95 * count
    for answer, case in zip(answers, cases, strict=True):
        assert_identical(answer, solver.solve(parameters=case))


def test_links_for_a_cortex_m7_with_no_heap(solver, tmp_path):
    target = footprint.TARGETS["Cortex-M7"]
    built = build_within_budget(solver, target, tmp_path)
    # With no stubs for system calls, anything that needs a heap or I/O fails to link.
    bare = "-nostartfiles", "-Wl,--entry=main"
    firmware = link(target.compiler, tmp_path / "firmware", *bare, "-I", tmp_path, C_TESTS / "firmware.c", built)
    linked = symbols(target, firmware)
    assert "solver_solve" in linked
    assert not [name for name in linked if "alloc" in name or "sbrk" in name]

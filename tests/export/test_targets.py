"""Exports on other machines, under emulation and within their budgets. Most are for `make slow-tests`."""

import subprocess

import pytest
from export.building import C_TESTS, assert_identical, link, require, run, solve_cases
from export.flying import assert_flies_alike, quadrotor_loop
from export.models import ring

import innerconvex as ic
from benchmarks import footprint
from benchmarks.support.targets import HOST, TARGETS, WINDOWS
from innerconvex.gallery import flight, quadrotor

# All that the solver may ask of the C library, apart from the compiler's own helpers.
LIBRARY = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp expm1 floor fmax fmin fmod
frexp hypot ldexp log log1p memcmp memcpy memmove memset pow remainder sin sincos sinh sqrt tan tanh""".split()
SOLVER = ("solve", "default_parameters", "default_settings", "status_name")


slow = pytest.mark.slow


def symbols(target, *arguments):
    return {line.split()[-1] for line in run(target.tool("nm"), *arguments).decode().splitlines()}


def compiled(target, folder, functions):
    require(target.compiler, *([] if target is TARGETS[HOST] else [target.emulator]))
    built = footprint.compile_solver(target, folder)
    assert footprint.sizes(target, built)[1] == 0
    assert symbols(target, "--extern-only", "--defined-only", built) == {f"solver_{name}" for name in functions}
    assert {name for name in symbols(target, "--undefined-only", built) if name[0] != "_"} <= set(LIBRARY)
    return built


def command_of(target, folder, source, *inputs):
    program = folder / f"program{target.suffix}"
    link(target.compiler, program, "-I", folder, C_TESTS / source, *inputs, *target.linking)
    if target is TARGETS["Cortex-M7"]:
        assert not [name for name in symbols(target, program) if "alloc" in name or "sbrk" in name]
    return [program] if target is TARGETS[HOST] else [target.emulator, program]


def assert_solves_alike(command, solver):
    cases = flight.random_cases(100, seed=6)
    answers = solve_cases(command, [(case, None, None) for case in cases])
    assert sum(answer.status == "converged" for answer in answers) >= 95
    for answer, case in zip(answers, cases, strict=True):
        assert_identical(answer, solver.solve(parameters=case))


@pytest.mark.parametrize("name", [name if name == HOST else pytest.param(name, marks=slow) for name in TARGETS])
def test_solves_cases_as_python_does(name, tmp_path):
    target, solver = TARGETS[name], ic.Solver(flight.problem())
    solver.export(tmp_path)
    built = compiled(target, tmp_path, SOLVER)
    assert 10_000 < footprint.sizes(target, built)[0] < 200_000
    assert footprint.workspace_bytes(tmp_path) < 256_000
    assert 500 < footprint.stack_depth(built) < 8_000
    assert_solves_alike(command_of(target, tmp_path, "solve_cases.c", built), solver)


@slow
@pytest.mark.parametrize("name", TARGETS)
def test_the_quadrotor_flies_pythons_loop(name, tmp_path):
    target, (controller, told) = TARGETS[name], quadrotor_loop(quadrotor.DURATION)
    controller.export(tmp_path)
    built = compiled(target, tmp_path, (*SOLVER, "reset", "step", "control_at"))
    assert 500 < footprint.stack_depth(built, "solver_step") < 12_000
    assert_flies_alike(command_of(target, tmp_path, "take_steps.c", built), controller, told)


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    require(WINDOWS.compiler, "wine")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINEPREFIX", str(tmp_path_factory.mktemp("wine")))
        patch.setenv("WINEDEBUG", "-all")
        patch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml=")  # or it offers to download them
        yield
        subprocess.run(["wineserver", "--kill"], check=False)


@slow
@pytest.mark.usefixtures("wine")
class TestWindows:
    @pytest.mark.parametrize("source", ["test_clip.c", "test_enclosures.c", "test_sines.c"])
    def test_unit(self, source, tmp_path):
        ring().export(tmp_path)
        assert run(*command_of(WINDOWS, tmp_path, source, "-I", tmp_path / "runtime")) == b""

    def test_interface(self, tmp_path):
        ic.Solver(flight.problem()).export(tmp_path, prefix="flight")
        assert run(*command_of(WINDOWS, tmp_path, "test_interface.c", tmp_path / "flight.c")) == b""

    def test_make_test(self, tmp_path):
        ring().export(tmp_path)
        assert b"PASSED" in run(f"make test CC={WINDOWS.tool('gcc')} RUN=wine", "-C", tmp_path)

    def test_solves_cases_as_python_does(self, tmp_path):
        (solver := ic.Solver(flight.problem())).export(tmp_path)
        assert_solves_alike(command_of(WINDOWS, tmp_path, "solve_cases.c", tmp_path / "solver.c"), solver)

    def test_the_quadrotor_flies_pythons_loop(self, tmp_path):
        controller, told = quadrotor_loop(quadrotor.DURATION)
        controller.export(tmp_path)
        assert_flies_alike(command_of(WINDOWS, tmp_path, "take_steps.c", tmp_path / "solver.c"), controller, told)

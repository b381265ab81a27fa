"""The exported project as its user builds it: Make, CMake, C++, and the sample."""

import subprocess

import casadi as ca
import numpy as np
import pytest
from export.building import GCC, STRICT, WARNINGS, compile_export, link, require, run
from export.models import ring

import innerconvex as ic

TWO_SOLVERS = """#include <cmath>
#include "near.h"
#include "wide.h"
int main() {
    static near_workspace a;
    static wide_workspace b;
    near_result first;
    wide_result second;
    near_solve(nullptr, nullptr, nullptr, nullptr, &a, &first);
    wide_solve(nullptr, nullptr, nullptr, nullptr, &b, &second);
    return !(std::fabs(first.x.point[0] - 0.6) < 1e-5 && std::fabs(second.x.point[0] - 1.8) < 1e-5);
}
"""
PARENT = """cmake_minimum_required(VERSION 3.16)
project(parent C CXX)
add_subdirectory(near)
add_subdirectory(wide)
add_executable(both both.cpp)
target_link_libraries(both PRIVATE near wide)
"""


def sample_run(folder, shared):
    program = link(GCC, folder / "sample", folder / "main.c", *compile_export(GCC, folder, shared))
    return subprocess.run([program], capture_output=True, text=True)


def test_make_test_builds_and_runs_the_sample(tmp_path):
    require("make", "clang")
    folder = tmp_path / "a folder"
    ring().export(folder, prefix="ring")
    assert b"PASSED" in run("make test CC=clang", "-C", folder, f"CFLAGS=-O0 {WARNINGS}")
    assert b"ring.c" not in run("make all CC=clang", "-C", folder, f"CFLAGS=-O0 {WARNINGS}")
    assert (folder / "build" / "libring.a").is_file()
    assert b"ring.c" in run("make all CC=clang CFLAGS=-O0", "-C", folder)
    run("make clean", "-C", folder)
    assert not list((folder / "build").iterdir())


def test_cmake_builds_and_runs_the_sample(tmp_path):
    require("cmake", "ctest", "cc")
    ring().export(tmp_path)
    run("cmake -DCMAKE_BUILD_TYPE=Debug", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake --build", tmp_path / "build")
    assert b"100% tests passed" in run("ctest --test-dir", tmp_path / "build")


def test_two_solvers_link_into_one_cpp_program(tmp_path):
    require("cmake", "cc", "c++")
    ring(1).export(tmp_path / "near", prefix="near")
    ring(3).export(tmp_path / "wide", prefix="wide")
    (tmp_path / "both.cpp").write_text(TWO_SOLVERS)
    (tmp_path / "CMakeLists.txt").write_text(PARENT)
    run("cmake", f"-DCMAKE_CXX_FLAGS={WARNINGS}", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake --build", tmp_path / "build")
    assert run(tmp_path / "build" / "both") == b""


def test_fast_math_is_refused(tmp_path):
    require(GCC)
    ring().export(tmp_path)
    with pytest.raises(AssertionError, match="relies on NaN and infinity"):
        run(f"{GCC} {STRICT} -ffast-math -fsyntax-only", tmp_path / "solver.c")


@pytest.mark.parametrize(
    ("recorded", "wrong"),
    [
        ("recorded_cost = ", "recorded_cost = 1e-3 + "),
        ("recorded_x[SOLVER_VARIABLES] = {", "recorded_x[SOLVER_VARIABLES] = {NAN *"),
        ("recorded = SOLVER_CONVERGED", "recorded = SOLVER_STALLED"),
    ],
)
def test_the_sample_fails_on_another_answer(recorded, wrong, tmp_path, shared):
    ring().export(tmp_path)
    main = tmp_path / "main.c"
    main.write_text(main.read_text().replace(recorded, wrong))
    done = sample_run(tmp_path, shared)
    assert (done.returncode, done.stdout.split()[-1]) == (1, "FAILED")


def test_the_sample_takes_parameters_and_a_start(tmp_path, shared):
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    solver = ic.Solver(ic.Problem.from_nlp({"x": x, "p": p, "f": (x**2 - p) ** 2}))
    assert solver.export(tmp_path, parameters=[9], x0=[-1]).x == pytest.approx([-3])
    assert sample_run(tmp_path, shared).returncode == 0
    assert "made up" not in (tmp_path / "main.c").read_text()


def test_an_optimum_on_a_kink_is_found_in_c_too(tmp_path, shared):
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    problem = ic.Problem.from_nlp({"x": ca.vertcat(x, y), "f": y * ca.fabs(x) + (y - 1) ** 2 + 0.3 * x})
    assert ic.Solver(problem).export(tmp_path, x0=[1, 2]).x == pytest.approx([0, 1], abs=1e-5)
    assert sample_run(tmp_path, shared).returncode == 0


def test_unknown_parameters_are_made_up_for_the_sample_alone(tmp_path, shared):
    problem = ic.Problem()
    x, ends, known = problem.variable("x"), problem.parameter("ends", 2), problem.parameter("known")
    problem.minimize((x - known) ** 2 + 1 / (ends[0] - ends[1]))  # infinite if all are filled alike
    sample = ic.Solver(problem).export(tmp_path, parameters={"known": 7})
    assert (sample.status, sample["x"]) == ("converged", pytest.approx(7))
    assert "made up" in (tmp_path / "main.c").read_text()
    assert ".ends = {NAN, NAN}" in (tmp_path / "solver.c").read_text()
    assert sample_run(tmp_path, shared).returncode == 0


def test_a_sample_that_cannot_be_solved_is_recorded_as_it_is(tmp_path, shared):
    problem = ic.Problem()
    problem.minimize(ca.sqrt(-1 - problem.variable("x") ** 2 - problem.parameter("p") ** 2))
    assert ic.Solver(problem).export(tmp_path).status == "invalid_number"
    done = sample_run(tmp_path, shared)
    assert done.returncode == 0
    assert "invalid_number" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"parameters": {"size": 1}}, "size"), ({"parameters": [np.nan]}, "radius is NaN"), ({"x0": [1, 2, 3]}, "x0")],
)
def test_a_bad_sample_writes_nothing(arguments, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        ring().export(tmp_path / "out", **arguments)
    assert not list(tmp_path.iterdir())

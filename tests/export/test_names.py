"""Users' names in C: valid, distinct, and never more than text."""

import casadi as ca
import numpy as np
import pytest
from export.building import GCC, WARNINGS, compile_export, link, require, run
from export.models import ring

import innerconvex as ic
from innerconvex.export.identifiers import identifiers

AWKWARD = [
    *"int class double this NULL NAN errno linux I M_PI PRId32 SOLVER_WORKSPACE IC_INDEX solver_result unused".split(),
    *["a b", "a-b", "a_b", "a_b_2", "2nd", "_Bool", "a__b", "θ", "Δv", "é", "速度", "速", " ", "x" * 5000],
    *["*/\n#error out\n/*", '"; oops', "line\\", "trigraph??/", "nul\0", "%s%n", "@{prefix}", "$(shell false)", "/*"],
]
READER = """#include <complex.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include "solver.h"
"""
MATRIX = """#include <math.h>
#include "solver.h"
int main(void) {
    static solver_workspace workspace;
    solver_parameters parameters;
    solver_result result;
    solver_default_parameters(&parameters);
    if (parameters.target[2][0] != 3) return 1;
    parameters.target[2][1] = 60;
    solver_solve(&parameters, 0, 0, 0, &workspace, &result);
    return !(fabs(result.x.gain[2][1] - 60) < 1e-6 && fabs(result.x.gain[0][1] - 4) < 1e-6);
}
"""


def test_identifiers_are_what_a_reader_would_guess():
    expected = {"T": "T", "max thrust": "max_thrust", "θ1": "theta_1", "Δv": "Delta_v", "é": "e", "2nd": "n2nd"}
    expected |= {"int": "int_", "MASS": "MASS_", "a b": "a_b_2", "a_b": "a_b"}
    assert identifiers(expected) == expected


@pytest.mark.parametrize("role", ["variable", "parameter", "constraint"])
def test_awkward_names_compile_as_c_and_cpp(role, tmp_path, shared):
    require("g++")
    problem = ic.Problem()
    x = problem.variable("x", len(AWKWARD))
    for k, name in enumerate(AWKWARD):
        if role == "constraint":
            problem.constrain(name, x[k] >= k)
        elif role == "parameter":
            problem.constrain(f"row {k}", x[k] >= problem.parameter(name, default=k))
        else:
            problem.constrain(f"row {k}", x[k] >= problem.variable(name, lower=k))
    problem.minimize(ca.sumsqr(x))
    ic.Solver(problem).export(tmp_path)
    program = link(GCC, tmp_path / "sample", tmp_path / "main.c", *compile_export(GCC, tmp_path, shared))
    assert b"PASSED" in run(program)
    for compiler in ("gcc -xc -std=gnu11", "g++ -xc++ -std=gnu++17"):
        run(f"{compiler} {WARNINGS} -fsyntax-only -", "-I", tmp_path, given=READER.encode())


def test_matrices_are_indexed_by_column_first_and_empty_blocks_vanish(tmp_path, shared):
    problem = ic.Problem()
    problem.variable("nothing", 0)
    target = problem.parameter("target", (2, 3), default=np.array([[1, 2, 3], [4, 5, 6]]))
    problem.minimize(ca.sumsqr(problem.variable("gain", (2, 3)) - target))
    ic.Solver(problem).export(tmp_path)
    (tmp_path / "user.c").write_text(MATRIX)
    assert run(link(GCC, tmp_path / "user", tmp_path / "user.c", *compile_export(GCC, tmp_path, shared))) == b""


@pytest.mark.parametrize(
    "prefix", ["", "2d", "a b", "../up", "a\n", "_a", "a_", "é", "x" * 60, "ic", "IC_a", "main", "math"]
)
def test_a_bad_prefix_is_refused(prefix, tmp_path):
    with pytest.raises(ValueError, match="prefix"):
        ring().export(tmp_path, prefix=prefix)
    assert not list(tmp_path.iterdir())


def test_the_header_shows_nothing_of_the_runtime(tmp_path):
    ring().export(tmp_path)
    header = (tmp_path / "solver.h").read_text()
    assert "ic_" not in header.lower()
    assert "#include" not in header

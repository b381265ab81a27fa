"""A program of the first release reads the rows "NAME at samples" from an export, whose flat vectors stay Python's."""

import casadi as ca
import numpy as np
import pytest
from export.building import (
    C_TESTS,
    CLANG_SANITIZED,
    WARNINGS,
    assert_identical,
    compile_export,
    link,
    require,
    run,
    solve_cases,
)
from stored.trajectories import guarded_pendulum, several_guards

import innerconvex as ic
from innerconvex.trajectory import Trajectory

READER = """
#include <stdio.h>
#include "solver.h"
int main(void) {
    static solver_workspace workspace;
    static solver_result r;
    solver_solve(NULL, NULL, NULL, NULL, &workspace, &r);
    fwrite(&r.constraints.MEMBER, sizeof r.constraints.MEMBER, 1, stdout);
    fwrite(&r.multipliers.constraints.MEMBER, sizeof r.multipliers.constraints.MEMBER, 1, stdout);
    solver_solve(NULL, &r.x, &r.multipliers, NULL, &workspace, &r);
    return !r.admissible;
}
"""


def every_function():
    t = Trajectory(1.0, 3)
    x, u = t.chain("x", "u")
    t.start(x=0.2)
    t.end(x=0.4)
    p = t.parameter("p", default=0.3)
    names = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp expm1 log log1p sqrt erf fabs".split()
    rows = [getattr(ca, name)(x) for name in names] + [ca.acosh(2 + x), 1 / (x + 1), -(x**2), 2 * x, x**2.5, x**p]
    rows += [function(x, u + 1) for function in (ca.atan2, ca.hypot, ca.fmin, ca.fmax)]
    of_p = [ca.sign(p), ca.floor(p), ca.ceil(p), ca.fmod(p, 0.2), ca.copysign(2, p), ca.if_else(p <= 1, 2, p)]
    of_p += [ca.logic_and(p < 1, p != 0), ca.logic_or(p == 1, p > 0), ca.remainder(p, 0.2)]
    t.constrain("all", [ca.sin(row) <= 2 for row in rows] + [ca.cos(x * own) <= 2 for own in of_p], between_nodes=True)
    t.minimize(running=u**2)
    return t


@pytest.mark.parametrize(
    ("build", "name"), [(several_guards, "lane"), (guarded_pendulum, "slow"), (every_function, "all")]
)
def test_the_members_hold_pythons_samples(build, name, tmp_path, shared):
    solver = ic.Solver(build().problem())
    result, rows = solver.export(tmp_path), f"{name} at samples"
    objects = compile_export(CLANG_SANITIZED, tmp_path, shared)
    (tmp_path / "reader.c").write_text(READER.replace("MEMBER", f"{name}_at_samples"))
    reader = link(CLANG_SANITIZED, tmp_path / "reader", "-I", tmp_path, tmp_path / "reader.c", *objects)
    expected = np.r_[result[rows].ravel(order="F"), result.multiplier(rows).ravel(order="F")]
    np.testing.assert_allclose(np.frombuffer(run(reader)), expected, rtol=1e-13, atol=1e-15)

    flat = link(CLANG_SANITIZED, tmp_path / "flat", "-I", tmp_path, C_TESTS / "solve_cases.c", *objects)
    multipliers = np.r_[result.bound_multipliers, result.constraint_multipliers]
    (warm,) = solve_cases([flat], [(result.parameters, result.x, multipliers)])
    assert_identical(warm, solver.solve(result))


def test_a_name_that_is_taken_keeps_its_member_and_the_unit_has_no_warning(tmp_path):
    require("gcc", "g++")
    t = Trajectory(1.0, 3)
    x, u = t.chain("x", "u")
    t.constrain("low", ca.sin(x) <= ca.erfinv(t.parameter("p", default=0.5)), between_nodes=True)
    t.constrain("low_at_samples", u <= 1)
    t.minimize(running=(x - 1) ** 2 + u**2)
    ic.Solver(t.problem()).export(tmp_path)
    header = (tmp_path / "solver.h").read_text()
    assert "double low_at_samples[3];" in header and "double low_at_samples_2[2];" in header
    assert run(f"gcc -std=c99 {WARNINGS} -S -o /dev/null", tmp_path / "solver.c") == b""
    assert run(f"g++ {WARNINGS} -fsyntax-only -xc++", tmp_path / "solver.h") == b""

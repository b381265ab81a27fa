"""Each gallery problem as a plain solver: beside IPOPT, in C, and differentiated. One build serves all three."""

import casadi as ca
import numpy as np
import pytest
from export.building import C_TESTS, CLANG_SANITIZED, GCC, assert_identical, compile_export, link, run, solve_cases

import innerconvex as ic
from benchmarks.support import parametric
from benchmarks.support.ablation import with_options
from innerconvex.gallery import EXAMPLES

LARGE = ("swap", "crossing", "landing", "parking", "launch")  # slow under the sanitizers


@pytest.mark.parametrize("name", EXAMPLES)
def test_gallery_problem(name, tmp_path, shared, monkeypatch):
    solver = ic.Solver(EXAMPLES[name].build(), tolerance=1e-7)
    result = solver.solve()
    assert result.status == "converged"
    for compiler in (GCC, CLANG_SANITIZED) if name not in LARGE else (GCC,):
        assert_export_gives_pythons_bits(solver, compiler, tmp_path / compiler.split()[0], shared)
    precise = parametric.with_parameters(with_options(solver, tolerance=parametric.TOLERANCE))
    assert any(max(errors) < 1e-5 for errors in parametric.errors(precise, precise.solve()))
    if name != "crossing":  # whose kinks stall IPOPT, so that it has a test of its own
        assert_ipopt_agrees(name, result, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_a_large_export_under_the_sanitizers(name, tmp_path, shared):
    solver = ic.Solver(EXAMPLES[name].build(), tolerance=1e-7)
    assert_export_gives_pythons_bits(solver, CLANG_SANITIZED, tmp_path, shared)


def assert_ipopt_agrees(name, result, monkeypatch):
    monkeypatch.setattr(ca, "norm_2", lambda vector: ca.sqrt(ca.sumsqr(vector) + 1e-14))  # IPOPT needs it smooth
    nlp, size = EXAMPLES[name].build()._snapshot(), len(result.x)
    x = ca.SX.sym("x", size)
    cost, rows, *data = nlp.guarded(x, np.r_[nlp.defaults, result._hidden()])[:4]  # with the answer's margins
    lower, upper = map(ca.evalf, data)
    # Optima are local, so IPOPT starts from the answer, and must find nothing better or different nearby.
    settings = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_init": 1e-6, "max_iter": 300}
    settings |= {"bound_push": 1e-8, "slack_bound_push": 1e-8, "bound_relax_factor": 1e-7}  # covers the rounding
    peer = ca.nlpsol("peer", "ipopt", {"x": x, "f": cost, "g": rows}, {"ipopt": settings, "print_time": False})
    answer = peer(x0=result.x, lbx=lower[:size], ubx=upper[:size], lbg=lower[size:], ubg=upper[size:])
    assert peer.stats()["success"]
    assert result.cost == pytest.approx(float(answer["f"]), rel=2e-4)


def assert_export_gives_pythons_bits(solver, compiler, folder, shared):
    result = solver.export(folder)
    objects = compile_export(compiler, folder, shared)
    report = run(link(compiler, folder / "sample", folder / "main.c", *objects))
    assert b"differences: 0 in the cost, 0 in x\nPASSED" in report
    if compiler == GCC:
        program = link(compiler, folder / "cases", "-I", folder, C_TESTS / "solve_cases.c", *objects)
        assert_identical(*solve_cases([program], [(result.parameters, None, None)]), result)

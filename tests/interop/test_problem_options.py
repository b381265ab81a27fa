"""An option that changes the problem gives IPOPT's answer, or an error."""

from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

import innerconvex as ic

pytestmark = pytest.mark.filterwarnings("error")

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
X, P = ca.SX.sym("x", 2), ca.SX.sym("p")
AREA = {"x": X, "p": P, "f": P * X[0] * X[1], "g": X[0] + P**2 / 2 * X[1]}
BOX = {"x0": [2, 3], "p": 2, "lbx": 1, "ubx": [4, 9], "ubg": 10}
NEAREST = {"x": X, "f": ca.sumsqr(X - ca.DM([300, -300])), "g": X[0] - X[1]}


def assert_agrees(nlp, options, arguments):
    ours, theirs = (library.nlpsol("s", "ipopt", nlp, QUIET | options) for library in (ic, ca))
    answer, expected = ours(**arguments), theirs(**arguments)
    assert ours.stats()["success"] and theirs.stats()["success"]
    for name in expected:
        assert_allclose(answer[name].elements(), expected[name].elements(), rtol=1e-6, atol=1e-5, err_msg=name)
    assert ours.stats()["iterations"]["obj"][-1] == pytest.approx(float(expected["f"]), rel=1e-6, abs=1e-5)
    return answer


@pytest.mark.parametrize(
    "options",
    [{"ipopt.obj_scaling_factor": -1}, {"ipopt": {"obj_scaling_factor": -0.1}}, {"ipopt__obj_scaling_factor": -30}],
)
def test_a_negative_scaling_maximises(options):
    answer = assert_agrees(AREA, options, BOX)
    assert float(answer["f"]) == pytest.approx(24)
    assert_agrees(AREA, options, BOX | {"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]})


@pytest.mark.parametrize(
    "options",
    [
        {"ipopt.obj_scaling_factor": 100},
        {"ipopt.bound_relax_factor": 0},
        {"ipopt.bound_relax_factor": 0.1},
        {"ipopt.mu_target": 0},
        {"equality": [True]},
    ],
)
def test_other_options_agree(options):
    assert_agrees(AREA, options, BOX)


def test_honoured_bounds_are_not_relaxed():
    options = {"ipopt": {"bound_relax_factor": 0.1, "honor_original_bounds": "yes"}}
    assert_allclose(ic.nlpsol("s", AREA, options)(**BOX)["x"].elements(), 1, atol=1e-7)


@pytest.mark.parametrize("options", [{"nlp_upper_bound_inf": 100}, {"nlp_lower_bound_inf": -100}])
@pytest.mark.parametrize("bounds", [{"lbx": -100, "ubx": 100}, {"ubg": 150, "lbx": -120}, {"lbg": 200, "ubg": 200}])
def test_bounds_that_stand_for_none(options, bounds):
    assert_agrees(NEAREST, {"ipopt": options}, bounds)


def test_a_huge_bound_is_refused_only_where_it_matters():
    options = {"ipopt.nlp_upper_bound_inf": 1e30}
    assert_agrees(NEAREST, options, {"ubx": 1e20})
    with pytest.raises(ValueError, match=r"nlp_upper_bound_inf keeps a bound of 1e\+20"):
        ic.nlpsol("s", {"x": P, "f": -P}, options)(lbx=0, ubx=1e20)


@pytest.mark.parametrize(
    ("name", "options"), [("my.opt", {"ipopt.option_file_name": "my.opt"}), ("ipopt.opt", {})], ids=["named", "default"]
)
def test_an_option_file_counts_and_yields_to_the_dict(name, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text('# a "note\nobj_scaling_factor\n -1d0 # maximise\nobj_scaling_factor 1\nsb "yes"\n')
    assert float(assert_agrees(AREA, options, BOX)["f"]) == pytest.approx(24)
    assert float(assert_agrees(AREA, options | {"ipopt.obj_scaling_factor": 2}, BOX)["f"]) == pytest.approx(2)
    opti = ca.Opti()
    x = opti.variable()
    opti.minimize(x)
    opti.subject_to(opti.bounded(1, x, 2))
    assert ic.solve_opti(opti).value(x) == pytest.approx(1)
    opti.solver("ipopt", options)
    assert ic.solve_opti(opti).value(x) == pytest.approx(2)


def test_faulty_option_files(tmp_path):
    path = tmp_path / "my.opt"
    with pytest.warns(UserWarning, match="option_file_name"):  # IPOPT goes on without it too
        ic.nlpsol("s", AREA, {"ipopt.option_file_name": str(path)})
    path.write_text("tol 1e-6\nobj_scaling_factor\n")
    with pytest.raises(ValueError, match="ends with 'obj_scaling_factor'"):
        ic.nlpsol("s", AREA, {"ipopt.option_file_name": str(path)})


def test_options_of_the_restoration_phase_are_hints():
    with pytest.warns(UserWarning, match=r"resto\.max_iter"):
        solver = ic.nlpsol("s", AREA, {"ipopt.resto.max_iter": 0})
    assert float(solver(**BOX)["f"]) == pytest.approx(2)


@pytest.mark.parametrize("options", [{"tol_pr": 1e-12}, {"snopt": {"Major feasibility tolerance": 1e-12}}])
def test_a_strict_limit_on_violation(options):
    nlp, clash = {"x": P, "f": P, "g": ca.vertcat(P, P)}, {"lbg": [0, 1e-9], "ubg": [0, np.inf]}
    for given, is_admissible in (({}, True), (options, False)):
        solver = ic.nlpsol("s", nlp, given)
        solver(**clash)
        assert solver.stats()["admissible"] == is_admissible


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ipopt.obj_scaling_factor": 0}, "not zero"),
        ({"ipopt.obj_scaling_factor": "most"}, "must be a number"),
        ({"ipopt.nlp_upper_bound_inf": np.nan}, "must be a number"),
        ({"ipopt": {"mu_target": 0.01}}, "barrier problem"),
        ({"snopt": {"Maximize": ""}}, "sense of the cost"),
        ({"worhp.FeasibleOnly": True}, "any feasible point"),
        ({"knitro": {"option_file": "knitro.opt"}}, "cannot read"),
        ({"bonmin.cutoff": 0}, "rules out"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ic.nlpsol("s", AREA, options)

"""A trajectory past the size limits is refused before it is transcribed, and one within them is not."""

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.control import Controller
from innerconvex.trajectory import Mission, Trajectory, TrajectorySolver
from innerconvex.trajectory.dynamics import flow
from innerconvex.trajectory.transcribing import schemes, sizes, transcription

RATES = {
    "plain": lambda t, x, v: ca.sin(x),
    "linear": lambda t, x, v: x,
    "stiff": lambda t, x, v: 1e9 * v + ca.sin(x),
    "tracking": lambda t, x, v: ca.sin(x - t.reference("wind", default=1)),
    "short at first": lambda t, x, v: ca.if_else(t.time > 0.9, sum(ca.sin(k * x) for k in range(1, 20)), ca.sin(x)),
}


def filled(t, rate="plain", guard=None):
    x, v, u = t.state("x"), t.state("v"), t.control("u")
    t.dynamics(x=v, v=u - RATES[rate](t, x, v))
    t.start(x=0, v=0)
    t.minimize(running=u**2 + (x - 1) ** 2)
    if guard:
        t.constrain("calm", ca.sin(x) * v <= 1, between_nodes=True, at=None if guard == "whole" else guard)
    return t


@pytest.fixture
def nothing_large(monkeypatch):
    """Fail at the first step whose work would grow with the nodes or the substeps."""
    first_guess, runge_kutta = schemes.first_guess, flow.Flow._runge_kutta

    def guess_on_few_nodes(assembly):
        assert max(len(mesh.grid) for mesh in assembly.meshes) < 30
        return first_guess(assembly)

    def few_substeps(self, point, number, substeps):
        assert substeps < 30
        return runge_kutta(self, point, number, substeps)

    monkeypatch.setattr(schemes, "first_guess", guess_on_few_nodes)
    monkeypatch.setattr(transcription, "first_guess", lambda _: pytest.fail("the transcription was begun"))
    monkeypatch.setattr(flow.Flow, "_runge_kutta", few_substeps)


@pytest.mark.parametrize("use", [Trajectory.problem, TrajectorySolver, Controller])
@pytest.mark.parametrize(
    ("options", "parts", "limit"),
    [
        ({"nodes": 250_000}, {}, "variables and constraints"),
        ({"nodes": 250_000}, {"rate": "linear"}, "variables and constraints"),
        ({"nodes": 100_000}, {"rate": "stiff"}, "variables and constraints"),
        ({"nodes": 26_000}, {}, "operations"),
        ({"nodes": 30_000}, {"rate": "tracking"}, "operations"),
        ({"substeps": 1_000_000}, {}, "operations"),
        ({"substeps": 10_000, "scheme": "radau"}, {}, "variables and constraints"),
        ({"subdivisions": 2000}, {"guard": "whole"}, "operations"),
        ({"subdivisions": 4000}, {"guard": (0, 0.5)}, "operations"),
    ],
)
def test_a_trajectory_is_refused_before_it_is_transcribed(nothing_large, use, options, parts, limit):
    with pytest.raises(ic.ModelError, match=f"would have about [0-9,]+ {limit}; the limit is .* fewer nodes"):
        use(filled(Trajectory(1.0, **options), **parts))


@pytest.mark.parametrize("use", [Mission.problem, TrajectorySolver])
def test_a_missions_phases_count_together(nothing_large, use):
    mission = Mission()
    for name in "abc":
        filled(mission.phase(name, 1.0, 10_000))
    with pytest.raises(ic.ModelError, match="operations"):
        use(mission)


def test_substeps_that_exact_dynamics_ignore_are_no_size():
    assert TrajectorySolver(filled(Trajectory(1.0, 5, substeps=1_000_000), "linear")).solve().admissible


def limit_to(monkeypatch, rows, operations):
    monkeypatch.setattr(sizes, "_LIMITS", np.array([rows, operations]))


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({}, {}),
        ({"substeps": 9, "hold": "zero"}, {}),
        ({"substeps": 7, "scheme": "radau"}, {}),
        ({"scheme": "discrete"}, {}),
        ({}, {"rate": "linear"}),
        ({}, {"rate": "tracking"}),
        ({"subdivisions": 6}, {"guard": "whole"}),
        ({"subdivisions": 6, "substeps": 5}, {"guard": (0.25, 0.75)}),
    ],
)
def test_the_forecast_is_within_a_twentieth_below_the_true_size(monkeypatch, options, parts):
    trajectory = filled(Trajectory(1.0, 41, **options), **parts)
    state = trajectory.problem().__getstate__()
    rows, operations = state["function"].numel_out(2), state["function"].n_instructions()
    limit_to(monkeypatch, rows, operations)
    trajectory.problem()
    for limits in ((int(0.95 * rows), operations), (rows, int(0.95 * operations))):
        limit_to(monkeypatch, *limits)
        with pytest.raises(ic.ModelError, match="would have"):
            trajectory.problem()


@pytest.mark.parametrize("rate", ["stiff", "short at first"])
def test_a_model_that_just_fits_is_built(monkeypatch, rate):
    trajectory = filled(Trajectory(1.0, 41), rate)
    function = trajectory.problem().__getstate__()["function"]
    limit_to(monkeypatch, function.numel_out(2), function.n_instructions())
    assert trajectory.problem().__getstate__()["function"].n_instructions() == function.n_instructions()


def test_refinement_stops_at_the_limit_and_keeps_its_path(monkeypatch):
    planner = TrajectorySolver(filled(Trajectory(3.0, 9)), accuracy=1e-9)
    limit_to(monkeypatch, 50, 10**9)
    path = planner.solve()
    assert (path.status, path.admissible, len(path.times)) == ("stalled", True, 9)
    assert "A finer one would have about" in path.message and "the limit is 50" in path.message

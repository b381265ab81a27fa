"""Phases, against closed forms."""

import pickle

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.trajectory import Mission, TrajectorySolver, load_json


def dash():
    """Full push, then full brake, to rest at a distance. The switch is to be found."""
    mission = Mission()
    reach, phases = mission.parameter("reach", default=6), []
    for name, push in (("push", 1), ("brake", -3)):
        phases.append(phase := mission.phase(name, 1.0, 4))
        phase.free_duration(0.1)
        phase.state("x")
        phase.dynamics(x=phase.state("v"), v=push)
    phases[0].start(x=0, v=0)
    phases[1].end(x=reach, v=0)
    phases[1].minimize(terminal=phases[1].time)
    mission.join(*phases)
    return mission


def test_a_free_switch_is_found(tmp_path):
    solver = TrajectorySolver(dash())
    path = solver.solve()
    assert path.status == "converged" and (path.cost, path.duration, path["push.duration"]) == pytest.approx((4, 4, 3))
    np.testing.assert_allclose(path.at([3.5, 1, 4])["v"], [1.5, 1, 0], atol=1e-7)
    brake = path.phases["brake"]
    np.testing.assert_allclose([brake.times[0], brake["duration"], brake.at(3.5)["x"]], [3, 1, 5.625])
    assert len(path.times) == len(path["x"]) == 8 and path.dynamics_error < 1e-7
    assert ic.Solver(dash().problem()).solve(parameters={"reach": 24})["brake.duration"] == pytest.approx(2)
    path.save_json(tmp_path / "path.json")
    path.save_csv(tmp_path / "path.csv")
    record = load_json(tmp_path / "path.json")
    assert record["phases"]["brake"]["time"] == pytest.approx(brake.times)
    assert np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)[-1] == pytest.approx([4, 6, 0], abs=1e-7)
    for guess in (path, tmp_path / "path.json"):
        np.testing.assert_allclose(solver.solve(guess=guess).result.history[0].x, path.result.x, atol=1e-9)
    assert solver.solve(guess={"push": {"v": [0, 1, 2, 3], "duration": 3}}).cost == pytest.approx(4)
    with ca.global_pickle_context():
        stored = pickle.dumps(solver)
    with ca.global_unpickle_context():
        assert pickle.loads(stored).solve().cost == pytest.approx(4)


def test_jumps_relations_and_different_states():
    mission = Mission()
    kick = mission.variable("kick")
    first, second = mission.phase("first", 1.0, 5), mission.phase("second", 2.0, 7, hold="zero")
    earlier, u = first.chain("x", "u")
    first.start(x=0)
    first.minimize(running=u**2)
    x, double, w = second.state("x"), second.state("double"), second.control("w")
    second.dynamics(x=w, double=second.time)
    second.end(x=second.parameter("goal"))
    second.constrain("floor", x >= 1, between_nodes=True)
    second.minimize(running=w**2)
    mission.join(first, second, x=kick)
    mission.constrain("twice", second.at("start", double) == 2 * first.at("end", earlier))
    mission.minimize(kick**2)
    path = TrajectorySolver(mission).solve({"second.goal": 8})
    assert path.between_nodes == {"second.floor": "proven"}
    assert (path.cost, path["kick"], path["double"][-1]) == pytest.approx((16, 2, 4 + 4), abs=1e-3)
    assert np.isnan(path.at(0.5)["w"]) and path.at(1.0)["x"] == pytest.approx(4, abs=1e-3)
    assert len(path.plot().axes) == 4


def test_the_first_guess_runs_through_a_phase_that_fixes_nothing():
    mission = Mission()
    phases = [mission.phase(name, 1.0, 3) for name in "abc"]
    for phase in phases:
        phase.dynamics(x=ca.sin(phase.state("x")) + phase.control("u"))
    phases[0].start(x=1)
    phases[2].end(x=7)
    mission.join(*phases[:2])
    mission.join(*phases[1:])
    np.testing.assert_allclose(ic.Solver(mission.problem()).solve().history[0]["b.x"], [[3, 4, 5]], atol=1e-6)


def second_phase(mission, first, name="x", size=1, joins=True, **start):
    second = mission.phase("second", 1.0, 3)
    second.chain(name, "u", size=size)
    second.start(**start)
    if joins:
        mission.join(first, second)
    return second


MISTAKES = {
    "'first' and 'second' do not join: nothing says where 'x'": lambda m, f: second_phase(m, f, joins=False),
    "'first' and 'second' do not join: nothing says where 'y'": lambda m, f: second_phase(m, f, "y"),
    "'first' and 'second' do not join: 'x' has size 1": lambda m, f: second_phase(m, f, size=2),
    "'first' and 'second' do not join: 'x' ends at 1 and starts at 2": lambda m, f: second_phase(m, f, x=2),
    "'second' does not come before phase 'first'": lambda m, f: m.join(second_phase(m, f), f),
    "jump of 'y' between": lambda m, f: m.join(f, second_phase(m, f, joins=False), y=1),
    "'second' is already joined": lambda m, f: m.join(f, second_phase(m, f)),
    "constant in time": lambda m, f: m.constrain("c", f.time <= 1),
    "already in use": lambda m, f: m.parameter("x"),
    "phase 'empty' has no state": lambda m, f: m.phase("empty", 1.0),
    "solve its mission": lambda m, f: TrajectorySolver(f),
    "has no phase": lambda m, f: Mission().problem(),
    "cannot be replanned": lambda m, f: (solver := TrajectorySolver(m)).replan(solver.solve(), 0),
    "guess of 'first.x' has shape": lambda m, f: TrajectorySolver(m).solve(guess={"first": {"x": [1, 2]}}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_the_error_names_the_cause(message):
    mission = Mission()
    first = mission.phase("first", 1.0, 3)
    first.chain("x", "u")
    first.end(x=1)
    with pytest.raises(ValueError, match=message):
        MISTAKES[message](mission, first)
        mission.problem()

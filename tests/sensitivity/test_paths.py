"""A path's derivatives are those of what the path gives, as central differences of paths that IPOPT solved again."""

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic
from innerconvex.trajectory import Mission, Trajectory, TrajectoryResult, TrajectorySolver

STEPS, WEIGHTS = np.array([-1e-4, 1e-4]), np.array([-0.5e4, 0.5e4])
SLACK = 2e-5  # the stretch's part multiplies the path's values, which are known to about the tolerance's root


def dash(time, **options):
    t = Trajectory(2.0, 6, substeps=3, **options)  # so that the plain problem has the path's mesh
    _, speed, push = t.chain("position", "speed", "push", size=2)
    heat, goal = t.state("heat"), t.parameter("goal", 2, default=[3, 1])
    price, gains = t.parameter("price", default=0.7), t.parameter("gains", (2, 2), default=[[1, 0.2], [0.1, 2]])
    duration = t.free_duration(0.1, 20) if time == "free" else t.duration_parameter() if time == "given" else 0
    spare = t.variable("spare", (2, 2))
    t.dynamics(heat=0.1 * ca.sumsqr(speed) - heat)
    t.start(position=0, speed=[0.5, 0], heat=0)
    t.end(position=goal, speed=0)
    t.minimize(running=ca.sumsqr(gains @ push) + heat, terminal=price * duration + ca.sumsqr(spare - price * gains))
    return t


def relay():
    """Only the middle phase has a fixed duration, and the last has a wider chain and a state of its own."""
    mission = Mission()
    goal = mission.parameter("goal", default=2)
    first, second, third = (mission.phase(name, 1.0, 4, substeps=2) for name in ("first", "second", "third"))
    for phase in (first, second):
        phase.minimize(running=phase.chain("x", "v", "a")[2] ** 2)
    first.start(x=0, v=0)
    first.end(x=first.parameter("gate", default=0.8))
    mission.join(first, second)
    second.end(x=goal)
    third.duration_parameter()
    _, v, a = third.chain("x", "v", "a", size=2)
    third.state("clock")
    third.dynamics(clock=third.time)
    third.start(x=0, v=1, clock=0)
    third.end(x=goal)
    third.minimize(running=ca.sumsqr(a) + ca.sumsqr(v))
    mission.minimize(mission.parameter("price", default=3) * first.free_duration(0.1, 9))
    return mission


def read(path, name):
    return np.asarray(path.times if name == "time" else path.duration if name == "duration" else path[name])


def exact_solves(trajectory, path):
    """Return a function from parameters to IPOPT's path, whose digits suffice for differences."""
    problem = trajectory.problem()
    model, size = problem.__getstate__()["function"], path.result.x.size
    x, p = model.sx_in()
    options = {"print_time": False, "ipopt": {"tol": 1e-13, "print_level": 0, "sb": "yes"}}
    ipopt = ca.nlpsol("ipopt", "ipopt", dict(zip("xpfg", [x, p, *model(x, p)[:2]], strict=True)), options)
    reader = ic.Solver(problem, max_iterations=0)

    def solved(parameters):
        flat = reader.solve(path.result.x, parameters).parameters
        lower, upper = model(path.result.x, flat)[2:4]
        best = ipopt(x0=path.result.x, p=flat, lbx=lower[:size], ubx=upper[:size], lbg=lower[size:], ubg=upper[size:])
        return TrajectoryResult(path._systems, path._outcome._replace(result=reader.solve(best["x"], flat)))

    return solved


def assert_matches_differences(trajectory, parameters, names, view=lambda path: path):
    path, generator = TrajectorySolver(trajectory, tolerance=1e-12).solve(), np.random.default_rng(0)
    sensitivity, solved = view(path).sensitivity(), exact_solves(trajectory, path)
    for parameter in parameters:
        value = np.asarray(path[parameter])
        direction = generator.uniform(0.5, 1, value.shape)
        nearby = [solved({parameter: value + step * direction}) for step in STEPS]
        changes = sensitivity.forward({parameter: direction})
        assert np.sum(sensitivity.gradient(parameter) * direction) == pytest.approx(
            WEIGHTS @ [other.cost for other in nearby], abs=SLACK
        )
        for name in names:
            expected = np.tensordot(WEIGHTS, [read(view(other), name) for other in nearby], 1)
            np.testing.assert_allclose(changes[name], expected, atol=SLACK, strict=True)
            along = np.tensordot(sensitivity.jacobian(name, parameter), direction, direction.ndim)
            np.testing.assert_allclose(along, expected, atol=SLACK, strict=True)
    flat = generator.normal(size=path.result.parameters.size)
    weights = {name: generator.normal(size=read(view(path), name).shape) for name in names}
    changes = sensitivity.forward(flat)
    total = sum(np.nansum(weights[name] * changes[name]) for name in names) + 2 * sensitivity.gradient() @ flat
    assert sensitivity.reverse(weights, cost=2) @ flat == pytest.approx(total, rel=1e-6)
    for name in names:
        np.testing.assert_allclose(sensitivity.jacobian(name) @ flat, changes[name], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"hold": "zero"}, {"scheme": "radau"}])
@pytest.mark.parametrize("time", ["fixed", "free", "given"])
def test_a_trajectory(time, options):
    parameters = ["goal", "price", "gains"] + ["duration"] * (time == "given")
    names = ["position", "speed", "push", "heat", "spare", "goal", "time", "duration"]
    assert_matches_differences(dash(time, **options), parameters, names)


@pytest.mark.parametrize("phase", [None, "first", "second", "third"])
def test_a_mission_and_its_phases(phase):
    names = ["x", "v", "a", "time", "duration"] + ["clock"] * (phase in (None, "third"))
    names += ["first.duration"] * (phase is None)
    parameters = ["goal", "price", "first.gate", "third.duration"]
    assert_matches_differences(relay(), parameters, names, lambda path: path.phases.get(phase, path))


def test_the_closed_form_and_the_released_call():
    """Rest to rest over d costs 12 d^2 / T^3 + T. So T = sqrt(6 d), and the top speed is 1.5 d / T."""
    t = Trajectory(2.0, 5)
    _, _, push = t.chain("position", "speed", "push")
    t.start(position=0, speed=0)
    t.end(position=t.parameter("distance", default=6), speed=0)
    t.minimize(running=push**2, terminal=t.free_duration(0.1), rule="accurate")
    path = TrajectorySolver(t).solve()
    sensitivity = path.sensitivity()
    assert sensitivity.jacobian("duration", "distance") == pytest.approx(0.5, abs=1e-4)
    assert sensitivity.jacobian("speed", "distance")[2] == pytest.approx(0.125, abs=1e-4)
    # The problem's own variable is the speed times T / 2.
    assert path.result.sensitivity().jacobian("speed", "distance")[2, 0] == pytest.approx(0.75, abs=1e-4)


@pytest.mark.parametrize(
    ("use", "error", "cause"),
    [
        (lambda s: s.jacobian("pace"), KeyError, "nothing is named 'pace'"),
        (lambda s: s.jacobian("speed", "spare"), KeyError, "no parameter is named 'spare'"),
        (lambda s: s.forward({"goal": [1, 2, 3]}), ValueError, "shape"),
        (lambda s: s.reverse({"speed": np.ones((2, 6))}), ValueError, r"have shape \(2, 6\)"),
        (lambda s: s.reverse({"speed": np.nan}), ValueError, "finite"),
        (lambda s: s.reverse(np.ones(3)), TypeError, "by name"),
    ],
)
def test_bad_input(use, error, cause):
    with pytest.raises(error, match=cause):
        use(TrajectorySolver(dash("fixed")).solve().sensitivity())


def test_a_path_that_is_no_optimum_has_none():
    with pytest.raises(ic.NoDerivativeError, match="iteration_limit"):
        TrajectorySolver(dash("free"), max_iterations=1).solve().sensitivity()

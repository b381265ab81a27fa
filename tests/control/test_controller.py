"""The controller's steps, judged by closed forms and by SciPy."""

import pickle

import casadi as ca
import numpy as np
import pytest
from control.vehicles import cart, lander, pendulum, walled_cart
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_are
from scipy.optimize import brentq

import innerconvex as ic
from innerconvex.control import Basis, Controller, simulate
from innerconvex.gallery import descent
from innerconvex.trajectory import Trajectory, TrajectorySolver

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])


def regulator(**options):
    """With Riccati's terminal cost, any horizon gives the regulator's control."""
    weights = np.diag([10.0, 1.0])
    riccati = solve_discrete_are(A, B, weights, 0.1)
    plan = Trajectory(8.0, 9, scheme="discrete")
    x, u = plan.state("x", 2), plan.control("u")
    plan.dynamics(x=A @ x + B @ u)
    plan.start(x=[1, 0])
    plan.minimize(running=ca.bilin(weights, x, x) + 0.1 * u**2, terminal=ca.bilin(riccati, x, x))
    return Controller(plan, **options), -np.linalg.solve(0.1 + B.T @ riccati @ B, B.T @ riccati @ A)


def test_control_and_gains_are_the_linear_quadratic_regulators():
    controller, gains = regulator()
    for state in np.random.default_rng(0).normal(size=(4, 2)):
        command = controller.step(state)
        assert (command.basis, command.status, command.age, command.remaining) == ("new_plan", "converged", 0, 8)
        assert_allclose(command.gains, gains, rtol=1e-6)
        assert_allclose([command["u"], *command.control], 2 * list(gains @ state), rtol=1e-6)
        assert_allclose(command.plan["x"][0], state)


def test_without_time_the_earlier_plan_is_corrected_until_it_runs_out():
    controller, gains = regulator()
    plan = controller.step([1, 0]).plan
    for age in range(1, 8):
        command = controller.step(state := [0.1 * age, -0.3], time_limit=0)
        assert (command.basis, command.age, command.remaining, command.result) == ("earlier_plan", age, 8 - age, None)
        assert_allclose(command.control, gains @ state, rtol=1e-5)
        assert_array_equal(command.plan["x"], plan["x"])
    command = controller.step([1, 0], time_limit=0)
    assert (command.basis, command.control, command.plan, command.remaining) == ("no_plan", None, None, 0)
    with pytest.raises(LookupError, match=r"no plan.*no time"):
        command["u"]
    assert controller.control_at(0.1) is None
    assert controller.step([1, 0]).basis is Basis.NEW_PLAN


def test_without_feedback_the_earlier_plan_is_flown_as_it_is():
    controller, _ = regulator(feedback=False)
    first = controller.step([1, 0])
    assert not first.gains.any()
    assert controller.step([5, 5], time_limit=0)["u"] == first.plan["u"][1]


def test_a_delay_in_discrete_time_is_predicted_exactly():
    controller, gains = regulator(delay=2)
    state, pending = np.array([1.0, 0]), [None, None]
    for step in range(8):
        pending.append(controller.step(state).control)
        acting = pending.pop(0)
        if step >= 2:
            assert_allclose(acting, gains @ state, rtol=1e-5)
            state = A @ state + B @ acting


@pytest.mark.parametrize("delay", [0.04, 0.1, 0.25])
def test_a_plan_starts_where_the_plant_is_when_its_control_acts(delay):
    controller, controls = Controller(pendulum(hold="zero"), 0.1, delay=delay), []

    def state_at(time):  # the plant rests until the first control acts
        state = [0.3, 0.0]
        for number, torque in enumerate(controls):
            if (length := min(0.1, time - delay - 0.1 * number)) > 1e-12:
                rate = lambda _, x, torque=torque: [x[1], 9 * np.sin(x[0]) + torque]  # noqa: E731
                state = solve_ivp(rate, (0, length), state, rtol=1e-10, atol=1e-12).y[:, -1]
        return state

    for step in range(8):
        command = controller.step(state_at(0.1 * step))
        assert_allclose([command.plan["angle"][0], command.plan["spin"][0]], state_at(0.1 * step + delay), atol=2e-4)
        controls.append(command["torque"])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["state", "parameter"])
def test_a_bad_measurement_is_refused_and_spoils_nothing(where, bad):
    controller = Controller(pendulum(), 0.05, feedback=False)
    twin = controller.fresh()
    assert controller.step([0.5, bad]).basis is twin.step([0.5, 0], time_limit=0).basis is Basis.NO_PLAN
    for each in (controller, twin):
        each.step([0.5, 0], {"inertia": 1.2})
    refused = controller.step([0.4, bad]) if where == "state" else controller.step([0.4, 0], {"inertia": bad})
    assert (refused.basis, refused.status) == ("earlier_plan", "invalid_input")
    assert ("state spin" if where == "state" else "parameter inertia") in refused.message
    assert_array_equal(refused.control, twin.step([0.4, 0], time_limit=0).control)
    assert_array_equal(*(each.step([0.3, -1]).plan["torque"] for each in (controller, twin)))


def test_a_state_that_admits_no_plan_never_gets_one():
    controller = Controller(walled_cart())
    too_fast = {"x": 2.9, "v": 3}
    command = controller.step(too_fast)
    assert (command.basis, command.control, command.status) == ("no_plan", None, "infeasible")
    controller.step([0, 0])
    command = controller.step(too_fast)
    assert (command.basis, command.status, command.result.admissible) == ("earlier_plan", "infeasible", False)
    assert command.plan["x"].max() <= 3 + 1e-8 and abs(command["push"]) <= 2 + 1e-8


def test_a_plan_that_ends_at_rest_makes_the_next_one_feasible():
    flight = simulate(Controller(walled_cart()), 5)
    assert {command.basis for command in flight.commands} == {"new_plan"}
    assert flight["x"].max() <= 3 + 1e-7 and flight["x"][-1] == pytest.approx(3, abs=1e-3)


def test_feedback_keeps_the_limits_of_the_controls():
    controller = Controller(cart(limit=2))
    controller.step([0.05, 0])
    assert controller.control_at(0.05, [30, 0]) == [-2] and controller.step([-30, 0], time_limit=0)["push"] == 2


def test_between_steps_the_control_follows_the_plan():
    controller = Controller(cart(hold="first"), 0.25)
    command = controller.step([1, 0])
    for elapsed in (0, 0.13, 1.9):
        planned = command.plan.at(elapsed)
        assert_allclose(controller.control_at(elapsed), planned["push"], rtol=1e-9)
        corrected = controller.control_at(elapsed, [planned["x"] + 0.01, planned["v"]])
        assert_allclose(corrected, planned["push"] + 0.01 * command.gains[0, 0], rtol=1e-6)
        assert_array_equal(controller.control_at(elapsed, [np.nan, 0]), controller.control_at(elapsed))
    assert command["push"] == pytest.approx(command.plan.at((np.arange(25) + 0.5) / 100)["push"].mean())
    assert controller.control_at(2.1) is None


def test_gains_do_not_vanish_where_the_control_rests_on_its_limit():
    free, limited = (Controller(cart(limit=limit)).step([1, 0]) for limit in (None, 0.5))
    assert limited["push"] == pytest.approx(-0.5)
    assert_allclose(limited.gains, free.gains, rtol=1e-5)


def test_feedback_is_withdrawn_where_it_would_push_the_wrong_way():
    plan = Trajectory(4.0, 41, hold="zero")
    x, u = plan.state("x"), plan.control("u")
    plan.dynamics(x=(1 - plan.time) * u)
    plan.minimize(running=10 * x**2 + u**2)
    late = {"time_limit": lambda time: 0 if time else None, "disturbance": 0.01}
    flight = simulate(Controller(plan), 3.5, [0], **late)
    assert flight.commands[3].gains < -1 and flight.commands[30].gains == 0
    assert np.abs(flight["x"]).max() < 0.1


@pytest.mark.parametrize("hold", ["zero", "first"])
@pytest.mark.parametrize("is_free", [False, True])
def test_a_shrinking_horizon_arrives_on_time(is_free, hold):
    flight = simulate(Controller(lander(is_free, hold), 0.1, tolerance=1e-5), 20)
    remaining = np.array([command.remaining for command in flight.commands])
    assert flight.times[-1] == pytest.approx(remaining[0], abs=0.25 if is_free else 1e-9)
    assert (np.diff(remaining) < 0).all() and flight.commands[-1].is_final
    assert_allclose(np.r_[flight["r"][-1], flight["v"][-1] / 5], [3, 0, 0, 0], atol=0.03)
    assert np.linalg.norm(flight["r"], axis=1).min() >= 0.995


def test_solves_that_are_cut_short_add_up_to_a_plan():
    plan = pendulum()
    plan.end(angle=0, spin=0)
    controller = Controller(plan, 0.01, max_newton_steps=1)
    bases = [controller.step([0.8, 0]).basis for _ in range(12)]
    assert bases[0] is Basis.NO_PLAN and bases[-1] is Basis.NEW_PLAN


def test_warm_steps_take_far_fewer_newton_steps_than_cold_ones():
    controller = Controller(pendulum(), 0.1, tolerance=1e-6)
    flight = simulate(controller, 1, [0.9, 0])
    cold = [controller.fresh().step(state) for state in zip(flight["angle"][1:-1], flight["spin"][1:-1], strict=True)]
    steps = [sum(command.result.newton_steps for command in own) for own in (flight.commands[1:], cold)]
    assert steps[0] < 0.7 * steps[1]
    assert_allclose([command["torque"] for command in cold], flight["torque"][1:], atol=0.03)


@pytest.mark.parametrize("scheme", ["auto", "radau"])
@pytest.mark.parametrize("bend", [0, 0.1])
def test_stiff_dynamics(bend, scheme):
    plan = Trajectory(2.0, 11, hold="zero", scheme=scheme)
    x, v, wanted = plan.state("x"), plan.state("v"), plan.control("wanted", lower=-1, upper=1)
    plan.dynamics(x=v + bend * ca.sin(x), v=2000 * (wanted - v))
    plan.start(x=1, v=0)
    plan.minimize(running=x**2 + 0.01 * wanted**2)
    flight = simulate(Controller(plan, 0.1, delay=0.05), 3)
    assert abs(flight["x"][-1]) < 0.01 and np.abs(flight["v"]).max() < 1.01


def lagging(rate, **options):
    plan = Trajectory(2.0, 11, hold="zero", **options)
    x, v, wanted = plan.state("x"), plan.state("v"), plan.control("wanted", lower=-1, upper=1)
    plan.dynamics(x=v, v=rate(v, wanted, plan.parameter("quickness", default=300)))
    plan.start(x=1, v=0)
    plan.minimize(running=x**2 + 0.01 * wanted**2)
    return plan


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        (lambda v, wanted, _: 3 * (wanted - v), {}),
        (lambda v, wanted, _: 300 * (wanted - v), {}),
        (lambda v, wanted, quickness: quickness * (wanted - v), {}),
        (lambda v, wanted, quickness: quickness * (wanted - v - v**3), {"scheme": "radau", "substeps": 8}),
    ],
    ids=["mild", "stiff", "stiff by a parameter", "collocated"],
)
def test_the_prediction_and_the_plant_follow_fast_dynamics(rate, options):
    flight = simulate(Controller(lagging(rate, **options), 0.15, delay=0.15), 1.5)
    for step in range(1, 10):
        moving = lambda _, y, wanted=flight["wanted"][step]: [y[1], rate(y[1], wanted, 300)]  # noqa: E731
        before, after = ([flight[name][k] for name in "xv"] for k in (step, step + 1))
        true = solve_ivp(moving, (0, 0.15), before, "LSODA", rtol=1e-9, atol=1e-11).y[:, -1]
        assert_allclose(after, true, atol=1e-4)
        assert_allclose([flight.plans[step][name][0] for name in "xv"], true, atol=1e-3)


def test_collocation_goes_on_across_a_jump_in_the_dynamics():
    """Friction holds the speed at zero, where the knots have no solution."""
    plan = lagging(lambda v, wanted, quickness: wanted - ca.if_else(quickness > 0, 0, 2 * ca.sign(v)), scheme="radau")
    flight = simulate(Controller(plan, 0.2), 0.6, truth={"quickness": 0})
    assert np.abs(flight["v"]).max() < 0.02 and flight["x"][-1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("options", [{"substeps": 1}, {"substeps": 3}, {"scheme": "radau", "substeps": 2}])
def test_the_motion_is_the_trajectorys_own_scheme(options):
    """Any other integration would miss the plan by the scheme's error, and feedback would answer that."""
    controller = Controller(pendulum(hold="zero", **options), delay=0.1)
    plan = controller.step([0.8, 0]).plan
    for elapsed in (0.03, 0.27, 0.4):
        planned = plan.at(elapsed)
        on_plan = controller.control_at(elapsed, [planned["angle"], planned["spin"]])
        assert_allclose(on_plan, planned["torque"], atol=1e-11)
    predicted = controller.step([0.8, 0]).plan
    for name in ("angle", "spin"):
        assert predicted[name][0] == pytest.approx(plan[name][1], abs=1e-8)


def measured(kind, **options):
    plan = Trajectory(2.0, [0, 0.2, 0.5, 0.9, 1.4, 2], **options)
    if kind != "fixed":
        plan.free_duration(1, 3) if kind == "free" else plan.duration_parameter()
    x, v, push = plan.chain("x", "v", "push", size=2)
    swing, start = plan.state("swing"), plan.parameter("start", 5, default=[0, 0, 1, 0, 0.5])
    plan.dynamics(swing=v[0] - ca.sin(swing))
    plan.start(x=start[:2], v=start[2:4], swing=start[4])
    plan.end(x=[2, 1])
    plan.constrain("power", ca.dot(v, push) <= 0.3)
    plan.minimize(running=1 + ca.sumsqr(push) + swing**2 + ca.sumsqr(x))
    return plan


@pytest.mark.parametrize("options", [{"hold": "zero"}, {"hold": "first"}, {"scheme": "radau"}])
@pytest.mark.parametrize("kind", ["fixed", "free", "parameter"])
def test_a_controller_and_replan_solve_from_the_same_start(kind, options):
    plan = measured(kind, substeps=2, **options)
    controller, solver = Controller(plan, 0.13), TrajectorySolver(plan, dynamics_tolerance=np.inf)
    path = solver.solve()
    controller.step(path["start"])
    by_hand = solver.replan(path, 0.13)
    ours, theirs = controller.step(by_hand["start"]).result, by_hand.result
    assert np.abs(theirs.history[0].x - path.result.x).max() > 0.05
    assert_allclose(ours.history[0].x, theirs.history[0].x, atol=1e-9)
    assert ours.newton_steps == theirs.newton_steps


def test_an_exploring_controller_takes_the_cheaper_side():
    plan = lander(False)
    plan.guess(r=ca.vertcat(1.5 * plan.time - 3, -2 * ca.sin(np.pi * plan.time / 4)))
    plain, exploring = (
        Controller(plan, 0.1, tolerance=1e-4, **options).step([-3, 0.2, 0, 0])
        for options in ({}, {"explore": True, "max_newton_steps": 300})
    )
    assert plain.plan.at(2)["r"][1] < 0 < exploring.plan.at(2)["r"][1]
    assert exploring.gains[0, 0] < 0 and np.isfinite(exploring.gains).all()


def test_parameters_last_until_they_change_or_a_reset():
    controller = Controller(cart())
    level = controller.step([0, 0])["push"]
    sloped = [controller.step([0, 0], given)["push"] for given in ({"slope": 1}, None, np.array([1.0]))]
    controller.reset()
    assert level == pytest.approx(0, abs=1e-6) and controller.step([0, 0])["push"] == level
    assert sloped[0] < -0.5 and sloped == pytest.approx([sloped[0]] * 3)


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (lambda: Controller(cart().problem()), TypeError, "Trajectory"),
        (lambda: Controller(cart(), 0), ValueError, "period"),
        (lambda: Controller(cart(), np.nan), ValueError, "period"),
        (lambda: Controller(cart(), 3), ValueError, "longer than"),
        (lambda: Controller(cart(), delay=-1), ValueError, "delay"),
        (lambda: Controller(cart(), delay=1e9), ValueError, "delay"),
        (lambda: Controller(cart(), tolerence=1), TypeError, "tolerence"),
        (lambda: regulator(delay=0.5), ValueError, "whole number"),
        (lambda: Controller(cart()).step([1, 2, 3]), ValueError, "state"),
        (lambda: Controller(cart()).step({"x": 1}), ValueError, "missing state.*'v'"),
        (lambda: Controller(cart()).step([0, 0], {"slop": 1}), ValueError, "slop"),
        (lambda: Controller(cart()).step([0, 0], time_limit=-1), ValueError, "time_limit"),
        (lambda: Controller(cart()).control_at(-1), ValueError, "elapsed"),
        (lambda: pickle.dumps(Controller(cart())), TypeError, "fresh"),
    ],
)
def test_bad_input(act, error, message):
    with pytest.raises(error, match=message):
        act()


def test_a_parameter_that_was_never_given_is_an_error():
    plan = cart()
    plan.minimize(running=plan.parameter("weight") * plan.control("spare") ** 2)
    with pytest.raises(ValueError, match=r"missing parameters.*'weight'"):
        Controller(plan).step([0, 0])


def test_a_trajectory_with_no_control_is_refused():
    plan = Trajectory(1.0, 3)
    plan.dynamics(x=-plan.state("x"))
    with pytest.raises(ic.ModelError, match="control"):
        Controller(plan)


def test_every_form_of_input_means_the_same():
    plan = cart()
    plan.minimize(running=ca.sumsqr(plan.control("spare", 6) - ca.vec(plan.parameter("table", (2, 3)))))
    controller, table = Controller(plan), np.arange(6.0).reshape(2, 3)
    flat = table.ravel(order="F")
    states = [np.array([1.0, 9, 2])[::2], [1, 2.0], (1, 2), {"v": 2, "x": np.ones(1)}, ca.DM([1, 2]), np.array([1, 2])]
    tables = [table, table.T.copy().T, flat, table.tolist(), flat.tolist(), ca.DM(table), table.astype(">f8")]
    for state, given in zip(2 * states, [*({"table": each} for each in tables), np.r_[0, flat]], strict=False):
        command = controller.fresh().step(state, given)
        assert_allclose([command.plan["x"][0], command.plan["v"][0], *command["spare"]], [1, 2, *flat], atol=1e-6)
    for bad in ({"table": table.T}, {"table": [10**400] * 6}, {"table": "abcdef"}, {3: 1}):
        with pytest.raises((ValueError, TypeError, OverflowError)):
            controller.step([1, 2], {"table": table} | bad)


def test_a_measurement_just_beyond_a_limit_is_no_bar_to_a_plan():
    plan = Trajectory(2.0, 21, hold="zero")
    x, v, push = plan.state("x"), plan.state("v", upper=0.5), plan.control("push", lower=-2, upper=2)
    plan.dynamics(x=v, v=push)
    plan.constrain("limits", [x**2 <= 9, push * v <= 0.3])
    plan.minimize(running=(x - 5) ** 2 + 0.01 * push**2)
    for state in ([0, 0.51], [3.001, 0]):
        path = Controller(plan).step(state).plan
        assert path["v"][1:].max() <= 0.5 and path["x"][1:].max() <= 3 + 1e-8
    assert Controller(plan).step([0, 0.51]).plan["push"][0] < 0
    assert Controller(plan).step([0, 0.8]).basis is Controller(plan).step([3.1, 0]).basis is Basis.NO_PLAN


def test_feedback_never_breaks_a_limit_on_a_controls_rate():
    plan = Trajectory(10, 11, scheme="discrete")
    y, u = plan.state("y"), plan.control("u")
    plan.dynamics(y=0.8 * y + u)
    change = plan.rate_of("u", before=plan.parameter("last", default=0))
    plan.constrain("gentle", ca.fabs(change) <= 0.05)
    plan.minimize(running=(y - plan.reference("wanted")) ** 2 + 0.5 * change**2)
    told = {"parameters": lambda now: {"wanted": np.minimum(1, (now + np.arange(11)) / 8)}}
    flight = simulate(Controller(plan), 30, [0], noise=0.05, time_limit=lambda now: None if now % 3 < 2 else 0, **told)
    assert np.abs(np.diff(flight["u"])).max() <= 0.05 + 1e-8 and flight["y"][-1] == pytest.approx(1, abs=0.1)


def test_algebraic_states_follow_a_control_that_jumps():
    plan = Trajectory(2.0, 11)
    level, flow, valve = plan.state("level"), plan.algebraic("flow"), plan.control("valve", lower=0, upper=3)
    plan.dynamics(level=0.5 - flow, flow=flow**3 + flow == valve * level)
    plan.minimize(running=(level - 1) ** 2 + 0.01 * valve**2)
    flight = simulate(
        Controller(plan, 0.1, delay=0.1), 4, [3], time_limit=lambda now: None if round(10 * now) % 3 < 2 else 0
    )
    for before, after, opening in zip(flight["level"][1:], flight["level"][2:], flight["valve"][1:], strict=False):
        rate = lambda _, x, opening=opening: [0.5 - brentq(lambda f: f**3 + f - opening * x[0], -9, 9)]  # noqa: E731
        assert after == pytest.approx(solve_ivp(rate, (0, 0.1), [before], rtol=1e-8).y[0, -1], abs=1e-4)
    assert flight["level"][-1] == pytest.approx(1, abs=0.02)


def test_a_period_that_spans_several_intervals_holds_their_mean():
    command = Controller(cart(), 0.3).step([1, 0])
    assert command["push"] == pytest.approx(command.plan["push"][:3].mean())


def test_a_landing_on_its_limit_is_not_put_off_by_its_own_margins():
    flight = simulate(Controller(descent.trajectory(), 0.5, tolerance=1e-4), 100)
    assert flight.times[-1] == pytest.approx(flight.commands[0].remaining, abs=1)
    assert np.abs(flight["position"][-1]).max() < 0.5

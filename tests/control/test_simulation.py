"""Flights, their batches, their plot and their replay."""

import html
import re

import numpy as np
import pytest
from browser import opened
from control.vehicles import cart, lander, pendulum
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from innerconvex.control import Controller, simulate, simulate_batch


@pytest.fixture(scope="module")
def controller():
    return Controller(pendulum(), 0.05, tolerance=1e-5)


def heavier(_, states, controls):
    return {"angle": states["spin"], "spin": 9 * np.sin(states["angle"]) + controls["torque"] / 1.3}


@pytest.mark.parametrize("plant", [{"truth": {"inertia": 1.3}}, {"dynamics": heavier}])
def test_the_plant_moves_as_scipy_says(controller, plant):
    flight, state = simulate(controller, 2, **plant), [0.5, 0]
    assert_allclose(flight.times, np.arange(41) * 0.05)
    assert_array_equal(flight["torque"], [command["torque"] for command in flight.commands])
    for step, torque in enumerate(flight["torque"]):
        rate = lambda _, x, torque=torque: [x[1], 9 * np.sin(x[0]) + torque / 1.3]  # noqa: E731
        state = solve_ivp(rate, (0, 0.05), state, rtol=1e-11, atol=1e-13).y[:, -1]
        assert_allclose([flight["angle"][step + 1], flight["spin"][step + 1]], state, atol=1e-5)
    assert abs(flight["angle"][-1]) < 0.01
    assert len(flight.plans) == 40 and (flight.step_times > 0).all()


def test_noise_enters_the_measurement_and_a_disturbance_the_plant():
    controller = Controller(cart(nodes=5), 0.1)
    flight = simulate(controller, 40, noise={"x": 0.02}, disturbance={"v": 0.3}, seed=3)
    errors = [[plan[name][0] for plan in flight.plans] - flight[name][:-1] for name in "xv"]
    pushes = np.diff(flight["v"]) - 0.1 * flight["push"]
    assert_allclose([errors[0].std(), pushes.std()], [0.02, 0.3 * 0.1**0.5], rtol=0.15)
    assert_allclose(errors[1], 0, atol=1e-9)


def test_feedback_holds_an_unstable_plant_between_rare_plans():
    settings = {"truth": {"inertia": 1.2}, "time_limit": lambda time: 0 if round(20 * time) % 25 else None}
    flights = (simulate(Controller(pendulum(), 0.05, feedback=on), 3, **settings) for on in (True, False))
    assert [np.abs(flight["angle"][20:]).max() < 0.1 for flight in flights] == [True, False]


def test_a_delayed_control_acts_later():
    flight = simulate(Controller(cart(), 0.1, delay=0.25), 3)
    given = np.array([command["push"] for command in flight.commands])
    assert_allclose(np.diff(flight["v"])[3:], 0.05 * (given[:-3] + given[1:-2]), atol=1e-9)
    assert not flight["v"][:3].any() and abs(flight["x"][-1]) < 0.01


def test_a_batch_is_its_flights_whatever_the_workers(controller):
    cases = [{"start": [0.1 * k, 0]} for k in range(4)]
    for workers in (1, 3):
        ends = simulate_batch(controller, 0.5, cases, noise=0.01, summary=lambda f: f["angle"][-1], workers=workers)
        assert ends == [simulate(controller, 0.5, noise=0.01, seed=k, **cases[k])["angle"][-1] for k in range(4)]
    assert len({flight["angle"][-1] for flight in simulate_batch(controller, 0.2, 3, noise=0.01)}) == 3


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"duration": -1}, ValueError, "duration"),
        ({"start": [np.nan, 0]}, ValueError, "start"),
        ({"noise": -1}, ValueError, "noise"),
        ({"truth": {"mass": 1}}, ValueError, "mass"),
        ({"truth": {}, "dynamics": heavier}, ValueError, "not both"),
        ({"dynamics": {"angle": 0}}, TypeError, "must be a function"),
        ({"dynamics": lambda *_: {"angle": 0}}, ValueError, "spin"),
        ({"dynamics": lambda *_: {"angle": np.nan, "spin": 0}}, FloatingPointError, "not finite"),
    ],
)
def test_bad_input(controller, arguments, error, message):
    with pytest.raises(error, match=message):
        simulate(controller, **({"duration": 1} | arguments))


def test_a_batch_names_the_case_that_fails(controller):
    with pytest.raises(ValueError, match="in case 1"):
        simulate_batch(controller, 0.1, [{}, {"noise": -1}])
    with pytest.raises(ValueError, match="negative"):
        simulate_batch(controller, 0.1, -2)


def test_the_plot_shows_every_signal_and_the_times(controller):
    flight = simulate(controller, 0.5, time_limit=lambda time: 0 if time < 0.1 or time > 0.4 else None)
    panels = {axes.get_ylabel(): axes.lines[0].get_ydata() for axes in flight.plot().axes}
    assert list(panels) == ["angle", "spin", "torque", "step time (ms)"]
    assert_array_equal(panels["torque"], flight["torque"])


def test_a_replay_overwrites_nothing_unasked(controller, tmp_path):
    flight, file = simulate(controller, 0.1), tmp_path / "replay.html"
    with pytest.raises(ValueError, match="position"):
        flight.save_html(file, position="angle")
    file.write_text("precious")
    with pytest.raises(UnicodeEncodeError):
        flight.save_html(file, title="half a pair: \udcff", overwrite=True)
    with pytest.raises(FileExistsError):
        flight.save_html(file)
    with pytest.raises(ValueError, match="obstacles"):
        flight.save_html(file, obstacles=lambda _: [1, 2], overwrite=True)
    assert file.read_text() == "precious"


def test_the_replay_opens_offline_and_text_stays_text(tmp_path):
    attack = "</script></title><img src=x onerror=console.error(1)>$data"
    plan = lander(False)
    plan.constrain("spared", plan.parameter("gap", default=1) >= plan.variable("spare", lower=0.5), at="end")
    told = {"parameters": lambda time: {"gap": float(time != 0.5)}, "time_limit": lambda time: None if time else 0}
    flight = simulate(Controller(plan, 0.25, tolerance=1e-3), 5, **told)
    assert [command.basis for command in flight.commands[:3]] == ["no_plan", "new_plan", "earlier_plan"]
    flight.save_html(tmp_path / "replay.html", obstacles=lambda _: [0, 0, 1], title=attack)
    markup = opened((tmp_path / "replay.html").as_uri() + "#2", tmp_path)
    shown = dict(re.findall(r'<(?:output|p) id="(\w+)"[^>]*>([^<]*)', markup))
    assert shown["clock"] == "time 0.5, step 3 of 16" and "spared" in shown["message"]
    assert html.unescape(re.search("<h1>(.*)</h1>", markup)[1]) == attack and "<img" not in markup
    assert len(re.findall(r"<canvas[^>]* width=", markup)) == 6

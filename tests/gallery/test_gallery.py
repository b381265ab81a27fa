"""Each gallery problem, against an integration of its true dynamics."""

import io
from functools import cache
from itertools import combinations

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

import innerconvex as ic
from innerconvex.control import simulate
from innerconvex.gallery import (
    EXAMPLES,
    climb,
    crossing,
    descent,
    flight,
    parking,
    quadrotor,
    rendezvous,
    replanning,
    slew,
    swap,
)
from innerconvex.gallery.pictures import PICTURES
from innerconvex.trajectory import TrajectorySolver

norm = np.linalg.norm


@cache
def solved(name):
    path = TrajectorySolver(EXAMPLES[name].state()).solve()
    assert path.admissible
    picture = io.BytesIO()  # drawn here, where the slower demos' paths are at hand
    PICTURES[name](path).savefig(picture, format="raw", dpi=30)
    assert np.frombuffer(picture.getvalue(), np.uint8).std() > 0
    return path


def flown(path, rate, start):
    """Return the true states at 20 times in each interval. `rate` gets the state and the path's values."""
    states = [np.asarray(start, float)]
    for left, right in zip(path.times[:-1], path.times[1:], strict=True):
        last = right - 1e-12 * path.duration  # a held control jumps at the node itself
        run = solve_ivp(
            lambda time, state, last=last: rate(state, path.at(min(time, last))),
            (left, right),
            states[-1],
            "DOP853",
            np.linspace(left, right, 21)[1:],
            first_step=right - left,
            rtol=1e-10,
            atol=1e-12,
        )
        states += list(run.y.T)
    return np.array(states)


def test_flight():
    def drag(velocity):
        return flight.DRAG * norm(velocity) * velocity

    def rate(state, planned):
        thrust = flight.MASS * planned["acceleration"] + drag(planned["velocity"])
        return np.r_[state[3:], (thrust - drag(state[3:])) / flight.MASS]

    path = solved("flight")
    states = flown(path, rate, flight.ILLUSTRATIVE_CASE[:6])
    assert path.cost == pytest.approx(flight.BEST_KNOWN_COST, abs=1e-4)
    np.testing.assert_allclose(states[-1], flight.ILLUSTRATIVE_CASE[6:], atol=1e-7)
    assert flight.keep_out(states[::20, :3]).min() >= -1e-5
    assert path.violations["keep_out"] == pytest.approx(-flight.keep_out(states[:, :3]).min(), rel=0.02)


def test_slew():
    symbols = [ca.SX.sym(name, 3) for name in ("attitude", "rate", "acceleration")]
    torque_of, torques = ca.Function("torque", symbols, [slew.torque(*symbols)]), []

    def rate(state, planned):  # Euler's equations and a quaternion
        vector, scalar, spin = state[:3], state[3], state[4:]
        torques.append(torque_of(*planned.values()).full().ravel())
        spin_rate = np.linalg.solve(slew.INERTIA, torques[-1] - np.cross(spin, slew.INERTIA @ spin))
        return np.r_[(scalar * spin + np.cross(vector, spin)) / 2, -vector @ spin / 2, spin_rate]

    states = flown(solved("slew"), rate, [0, 0, 0, 1, 0, 0, 0])
    attitudes = Rotation.from_quat(states[:, :4])
    np.testing.assert_allclose(
        np.r_[attitudes[-1].as_mrp(), states[-1, 4:]], np.r_[slew.END_ATTITUDE, 0, 0, 0], atol=1e-7
    )
    assert np.abs(torques).max() <= slew.MAX_TORQUE + 1e-6
    for axis, angle in slew.INSTRUMENTS.values():
        assert np.degrees(np.arccos(attitudes.apply(axis) @ slew.SUN)).min() >= angle - 1e-5


def test_rendezvous():
    n = rendezvous.MEAN_MOTION

    def rate(state, planned):
        x, _, z, vx, vy, _ = state
        return np.r_[state[3:], planned["thrust"] + [3 * n * n * x + 2 * n * vy, -2 * n * vx, -n * n * z]]

    states = flown(solved("rendezvous"), rate, np.r_[rendezvous.START, 0, 0, 0])
    np.testing.assert_allclose(states[-1], np.r_[rendezvous.END, 0, 0, 0], atol=1e-6)
    assert 1 - 1e-8 <= norm(states[:, :3] / rendezvous.SEMI_AXES, axis=1).min() < 1.01


def accelerated(state, planned):
    return np.r_[state[len(state) // 2 :], planned["acceleration"]]


def test_descent():
    path = solved("descent")
    states = flown(path, accelerated, np.r_[descent.START_POSITION, descent.START_VELOCITY])
    thrust = descent.MASS * norm(path["acceleration"] - descent.GRAVITY, axis=1)
    np.testing.assert_allclose(states[-1], 0, atol=1e-6)
    assert (thrust.min(), thrust.max()) == pytest.approx((descent.MIN_THRUST, descent.MAX_THRUST), rel=1e-5)
    assert (states[:, 2] >= np.tan(descent.GLIDE_SLOPE) * norm(states[:, :2], axis=1) - 1e-6).all()


def test_swap():
    path = solved("swap")
    states = flown(path, accelerated, np.r_[swap.PLACES.ravel(), np.zeros(24)])
    places = states[:, :24].reshape(-1, 8, 3).swapaxes(0, 1)
    np.testing.assert_allclose(places[:, -1], swap.PLACES * [-1, -1, 1], atol=1e-7)
    assert min(norm(a - b, axis=1).min() for a, b in combinations(places, 2)) >= swap.SEPARATION - 1e-7
    assert norm(path["acceleration"].reshape(-1, 3) - swap.GRAVITY, axis=1).max() <= swap.MAX_THRUST + 1e-7


def test_parking():
    def rate(pose, planned):
        return (
            planned["speed"] * np.r_[np.cos(pose[2]), np.sin(pose[2]), np.tan(planned["steering"]) / parking.WHEELBASE]
        )

    poses = flown(solved("parking"), rate, parking.START)
    np.testing.assert_allclose(poses[-1], 0, atol=1e-4)
    discs = (poses[:, 0] + 1j * poses[:, 1])[:, None] + np.exp(1j * poses[:, 2:]) * parking.DISCS
    others = np.add.outer(parking.PARKED, parking.DISCS).ravel()
    assert np.abs(discs[..., None] - others).min() >= 2 * parking.DISC_RADIUS - 1e-4
    assert discs.imag.min() >= parking.KERB + parking.DISC_RADIUS - 1e-4


def test_packing():
    result = ic.Solver(EXAMPLES["packing"].build()).solve()
    centres = result["centres"].T
    assert min(pdist(centres).min() / 2, centres.min(), 1 - centres.max()) == pytest.approx(result["radius"], abs=1e-7)
    assert result["radius"] > 0.1  # that of a square grid


def test_closed_loop_avoids_the_obstacle_in_half_the_steps():
    steps = list(replanning.fly(TrajectorySolver(replanning.trajectory()), time_limit=None))
    position, velocity, tick = np.zeros(2), np.zeros(2), replanning.PERIOD / 10
    for step, (elapsed, plan) in enumerate(steps):
        for time in tick * np.arange(10):
            acceleration = plan.at(elapsed + time + tick / 2)["acceleration"]
            position, velocity = position + tick * velocity + tick**2 / 2 * acceleration, velocity + tick * acceleration
            centre = replanning.obstacle(step * replanning.PERIOD + time + tick)[0]
            assert norm(position - centre) >= replanning.OBSTACLE_RADIUS
    np.testing.assert_allclose(position, replanning.GOAL, atol=0.05)
    cold, plans = ic.Solver(replanning.trajectory().problem()), [plan for _, plan in steps[1:31]]
    colds = [cold.solve(parameters=plan.result.parameters) for plan in plans]
    assert 2 * sum(plan.newton_steps for plan in plans) <= sum(result.newton_steps for result in colds)


def test_the_quadrotor_never_lacks_a_control_and_keeps_clear():
    def rates(time, states, controls):  # with SciPy's rotations
        attitude, spin, rotors = states["attitude"], states["spin"], controls["rotors"]
        truth, turn = scene["truth"](time), Rotation.from_mrp(attitude)
        force = turn.apply([0, 0, rotors.sum()]) + quadrotor.DRAG * (truth["wind"] - states["velocity"])
        arms = quadrotor.ARM * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
        torque = np.cross(rotors @ arms, [0, 0, 1]) + np.r_[0, 0, quadrotor.TWIST * rotors @ [1, -1, 1, -1]]
        return {
            "position": states["velocity"],
            "velocity": force / truth["mass"] - [0, 0, quadrotor.GRAVITY],
            "attitude": ((turn * Rotation.from_rotvec(1e-7 * spin)).as_mrp() - attitude) / 1e-7,
            "spin": (torque - np.cross(spin, quadrotor.INERTIA * spin)) / quadrotor.INERTIA,
        }

    controller, scene = quadrotor.controller(), quadrotor.scene(0, starved=0.2)
    scene["time_limit"] = lambda time, timed=scene["time_limit"]: 0 if timed(time) == 0 else None
    flown = simulate(controller, quadrotor.DURATION, **scene)
    bases = [command.basis for command in flown.commands]
    assert "no_plan" not in bases and 70 < bases.count("earlier_plan") < 130
    centres = np.array([quadrotor.obstacles(0)(time)[0] for time in flown.times])
    assert quadrotor.TOUCHING < norm(centres - flown["position"][:, :, None], axis=1).min() < 1
    assert norm(flown["position"][-1] - quadrotor.GOAL) < 0.5
    own = simulate(controller, 0.3, **(scene | {"truth": None, "dynamics": rates}))
    np.testing.assert_allclose(own["position"], flown["position"][:31], atol=1e-3)
    np.testing.assert_array_equal(PICTURES["quadrotor"](flown).axes[0].lines[-1].get_xydata(), flown["position"][:, :2])


def test_climb():
    air, wing = CubicSpline(climb.HEIGHTS, climb.air_data()), CubicSpline(climb.MACHS, climb.wing_data())
    engine = RectBivariateSpline(climb.MACHS, climb.HEIGHTS, climb.thrust_data())

    def rate(state, planned):
        (height, speed, angle, mass), attack = state, planned["attack"]
        (density, sound), weight = air(height), mass * climb.GRAVITY
        (slope, friction, induced), thrust = wing(speed / sound), engine(speed / sound, height).item()
        lift, drag = np.array([slope * attack, friction + induced * slope * attack**2]) * density * speed**2 / 2
        along = thrust * np.cos(attack) - climb.WING_AREA * drag - weight * np.sin(angle)
        across = thrust * np.sin(attack) + climb.WING_AREA * lift - weight * np.cos(angle)
        return [speed * np.sin(angle), along / mass, across / mass / speed, -thrust / climb.EXHAUST_SPEED]

    arrival = flown(solved("climb"), rate, list(climb.START.values()))[-1]
    np.testing.assert_array_less(np.abs(arrival[:3] - list(climb.END.values())), [10, 0.5, 2e-3])


def test_crossing_beside_ipopt_on_the_true_shapes_and_on_another_map():
    solver, half_cell = TrajectorySolver(crossing.trajectory()), np.diff(crossing.AXIS)[0] / 2
    for is_taken in (crossing.occupancy().T, crossing.occupancy()):
        path = solver.solve({"field": crossing.distance_field(is_taken)})
        assert path.status == "converged"
        nearest = cdist(path["position"], crossing.AXIS[np.argwhere(is_taken)]).min() - half_cell
        assert nearest == pytest.approx(crossing.RADIUS, abs=half_cell / 4)
    np.testing.assert_allclose(PICTURES["crossing"](path).axes[0].lines[0].get_xydata()[-1], crossing.GOAL)

    def least_cost(radius):
        opti, step = ca.Opti(), path.times[1]
        r, v, a = (opti.variable(*path["position"].shape) for _ in range(3))
        opti.subject_to(ca.vec(ca.diff(v) - step * (a[:-1, :] + a[1:, :]) / 2) == 0)
        opti.subject_to(ca.vec(ca.diff(r) - step * v[:-1, :] - step**2 * (a[:-1, :] / 3 + a[1:, :] / 6)) == 0)
        opti.subject_to([r[0, :].T == crossing.START, r[-1, :].T == crossing.GOAL, ca.vec(v[[0, -1], :]) == 0])
        opti.subject_to(ca.sum2(a**2) <= crossing.MOST_ACCELERATION**2)
        for x, y, size in crossing.PILLARS:
            opti.subject_to((r[:, 0] - x) ** 2 + (r[:, 1] - y) ** 2 >= (size + radius) ** 2)
        for box in np.reshape(crossing.CRATES, (-1, 2, 2)):
            gaps = [ca.fmax(0, ca.fabs(r[:, k] - box[:, k].mean()) - np.ptp(box[:, k]) / 2) for k in range(2)]
            opti.subject_to(gaps[0] ** 2 + gaps[1] ** 2 >= radius**2)
        opti.minimize(step * (ca.sumsqr(a) - ca.sumsqr(a[[0, -1], :]) / 2))
        for symbol, name in ((r, "position"), (v, "velocity"), (a, "acceleration")):
            opti.set_initial(symbol, path[name])
        opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes", "mu_init": 1e-5})
        return opti.solve().value(opti.f)

    # The cells move each outline by up to half their size.
    assert least_cost(crossing.RADIUS - half_cell) < path.cost < least_cost(crossing.RADIUS + half_cell)

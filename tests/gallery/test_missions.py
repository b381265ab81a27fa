"""The launch and the landing, flown by an integration of their true dynamics under the returned controls."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from trajectory.flying import flown

from innerconvex.gallery import landing, launch
from innerconvex.gallery.pictures import PICTURES
from innerconvex.trajectory import TrajectorySolver

norm = np.linalg.norm


def test_launch():
    """The rocket flies in Cartesian axes here, where the gallery has polar ones."""
    path = TrajectorySolver(launch.mission()).solve()
    assert path.status == "converged" and 10 < path["coast.duration"] < 900
    state = np.array([launch.EARTH_RADIUS, 0, 0, launch.GROUND_SPEED, launch.LIFT_OFF_MASS])
    for name, (thrust, exhaust_speed) in launch.ENGINES.items():

        def rate(_, state, given, thrust=thrust, exhaust_speed=exhaust_speed):
            radius = norm(state[:2])
            up, pitch = state[:2] / radius, given.get("pitch", 0)
            east = np.array([-up[1], up[0]])
            wind = state[2:4] - launch.GROUND_SPEED * east
            density = launch.AIR_DENSITY * np.exp((launch.EARTH_RADIUS - radius) / launch.AIR_HEIGHT)
            force = (
                thrust * (np.sin(pitch) * up + np.cos(pitch) * east)
                - launch.DRAG_AREA * density * norm(wind) * wind / 2
            )
            return np.r_[
                state[2:4], force / state[4] - launch.GRAVITY_PARAMETER * up / radius**2, -thrust / exhaust_speed
            ]

        state = flown(path.phases[name], rate, state)[-1] - [0, 0, 0, 0, launch.BOOSTER_SHELL * (name == "boost")]
    assert norm(state[:2]) - launch.EARTH_RADIUS == pytest.approx(launch.ORBIT_HEIGHT, abs=10)
    assert (norm(state[2:4]), state[2:4] @ state[:2] / norm(state[:2])) == pytest.approx(
        (launch.ORBIT_SPEED, 0), abs=0.1
    )
    assert state[4] == pytest.approx(-path.cost)


def test_landing():
    """The attitude is a matrix here."""

    def rate(_, state, given):
        attitude, spin, thrust = state[6:15].reshape(3, 3), state[15:18], given["thrust"]
        torque = np.cross(landing.ENGINE, thrust) - np.cross(spin, landing.INERTIA * spin)
        turning = attitude @ np.cross(np.eye(3), spin)
        push = attitude @ thrust / state[18] + landing.GRAVITY
        return np.r_[state[3:6], push, turning.ravel(), torque / landing.INERTIA, -norm(thrust) / landing.EXHAUST_SPEED]

    path, start = TrajectorySolver(landing.trajectory()).solve(), landing.START
    states = flown(
        path, rate, np.r_[start["position"], start["velocity"], np.eye(3).ravel(), start["spin"], start["mass"]]
    )
    assert path.status == "converged" and start["mass"] - states[-1, 18] == pytest.approx(path.cost, rel=1e-4)
    np.testing.assert_allclose(states[-1, [0, 1, 2, 3, 4, 5, 14, 15, 16]], [0, 0, 0, 0, 0, -1, 1, 0, 0], atol=0.02)
    attitudes = Rotation.from_quat(np.roll(path["attitude"], -1, axis=1)).as_matrix()
    np.testing.assert_allclose(attitudes.reshape(-1, 9), states[:, 6:15], atol=1e-4)
    assert np.arccos(states[:, 14].min()) <= landing.MAX_TILT + 1e-4
    force = norm(path["thrust"], axis=1)
    assert force.min() >= landing.MIN_THRUST - 1e-4 and force.max() <= landing.MAX_THRUST + 1e-4
    np.testing.assert_allclose(PICTURES["landing"](path).axes[1].lines[0].get_ydata()[0], force[0] / 1e3)

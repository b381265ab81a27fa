"""The least time for a supersonic aircraft to climb. Its air, aerodynamics and thrust are tables of made-up data."""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Trajectory

GRAVITY, WING_AREA, EXHAUST_SPEED = 9.81, 46.0, 15_000.0  # m/s^2, m^2, m/s
START = {"height": 100.0, "speed": 140.0, "angle": 0.0, "mass": 18_000.0}  # m, m/s, rad, kg
END = {"height": 19_000.0, "speed": 295.0, "angle": 0.0}
MOST_ATTACK = np.radians(8)

# A B-spline is zero outside its grid, so each grid reaches beyond what the bounds allow.
HEIGHTS, MACHS = np.linspace(-2_000, 24_000, 14), np.linspace(0, 2.4, 25)


def air_data() -> np.ndarray:
    """Density (kg/m^3) and the speed of sound (m/s) at each height."""
    return np.c_[
        1.225 * np.exp(-HEIGHTS / 10_400 - (HEIGHTS / 22_000) ** 2), 295 + 45 * np.logaddexp(0, 8 - HEIGHTS / 1_400) / 8
    ]


def wing_data() -> np.ndarray:
    """The lift's slope, the drag without lift and the factor of induced drag at each Mach number."""
    supersonic = (1 + np.tanh((MACHS - 1) / 0.12)) / 2
    lift = 3.4 + 0.9 * np.exp(-(((MACHS - 1) / 0.2) ** 2)) - 1.1 * supersonic * (MACHS - 1)
    return np.c_[lift, 0.013 + supersonic * (0.029 - 0.006 * (MACHS - 1)), 0.55 + 0.3 * supersonic]


def thrust_data() -> np.ndarray:
    """Newtons, with a row for each Mach number and a column for each height."""
    ram = 1 + 0.32 * MACHS[:, None] ** 2 * (0.55 + HEIGHTS / 14_000) / (1 + (MACHS[:, None] / 2.2) ** 4)
    return 125_000 * ram * (air_data()[:, 0] / 1.225) ** 0.85


def trajectory(nodes: int = 31) -> Trajectory:
    air = ca.interpolant("air", "bspline", [HEIGHTS], air_data().ravel())
    wing = ca.interpolant("wing", "bspline", [MACHS], wing_data().ravel())
    engine = ca.interpolant("thrust", "bspline", [MACHS, HEIGHTS], thrust_data().ravel(order="F"))

    climb = Trajectory(300.0, nodes)
    duration = climb.free_duration(lower=100, upper=800)
    height, speed = (
        climb.state("height", lower=START["height"], upper=21_000),
        climb.state("speed", lower=50, upper=620),
    )
    angle, mass = climb.state("angle", lower=-0.8, upper=0.8), climb.state("mass", lower=10_000)
    attack = climb.control("attack", lower=-MOST_ATTACK, upper=MOST_ATTACK)
    density, sound = ca.vertsplit(air(height))
    slope, friction, induced = ca.vertsplit(wing(speed / sound))
    thrust, pressure = engine(ca.vertcat(speed / sound, height)), density * speed**2 / 2 * WING_AREA
    lift, drag = pressure * slope * attack, pressure * (friction + induced * slope * attack**2)
    climb.dynamics(
        height=speed * ca.sin(angle),
        speed=(thrust * ca.cos(attack) - drag) / mass - GRAVITY * ca.sin(angle),
        angle=((thrust * ca.sin(attack) + lift) / mass - GRAVITY * ca.cos(angle)) / speed,
        mass=-thrust / EXHAUST_SPEED,
    )
    climb.start(**START)
    climb.end(**END)
    climb.minimize(terminal=duration)
    return climb

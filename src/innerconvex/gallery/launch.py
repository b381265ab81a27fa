"""A two-stage rocket reaches a circular orbit with the most mass. It flies in the equator's plane, on made-up data."""

import casadi as ca
import numpy as np

from innerconvex.trajectory import Mission, Trajectory

EARTH_RADIUS, GRAVITY_PARAMETER, GROUND_SPEED = 6_378e3, 3.986e14, 465.0  # m, m^3/s^2, m/s
ORBIT_HEIGHT = 500e3  # m
ORBIT_SPEED = float(np.sqrt(GRAVITY_PARAMETER / (EARTH_RADIUS + ORBIT_HEIGHT)))
LIFT_OFF_MASS, BOOSTER_FUEL, BOOSTER_SHELL = 120e3, 90e3, 8e3  # kg
DRAG_AREA, AIR_DENSITY, AIR_HEIGHT = 3.0, 1.225, 7_500.0  # m^2, kg/m^3, m
# Thrust (N) and exhaust speed (m/s) in each phase.
ENGINES = {"boost": (1.8e6, 2_900.0), "coast": (0.0, 1.0), "insertion": (300e3, 4_400.0)}


def _fly(phase: Trajectory, thrust: float, exhaust_speed: float) -> ca.SX:
    """Give a phase the states and the physics that all share, and return the mass."""
    height, climb, speed = phase.state("height", lower=0), phase.state("climb"), phase.state("speed")
    mass = phase.state("mass", lower=1e3)
    pitch = phase.control("pitch", lower=-np.pi / 2, upper=np.pi / 2) if thrust else 0
    radius, wind = EARTH_RADIUS + height, ca.vertcat(climb, speed - GROUND_SPEED)
    drag = DRAG_AREA / 2 * AIR_DENSITY * ca.exp(-height / AIR_HEIGHT) * ca.sqrt(ca.sumsqr(wind) + 1) * wind
    phase.dynamics(
        height=climb,
        climb=(thrust * ca.sin(pitch) - drag[0]) / mass + speed**2 / radius - GRAVITY_PARAMETER / radius**2,
        speed=(thrust * ca.cos(pitch) - drag[1]) / mass - climb * speed / radius,
        mass=-thrust / exhaust_speed,
    )
    return mass


def mission(nodes: int = 11) -> Mission:
    launch = Mission()
    boost = launch.phase("boost", BOOSTER_FUEL * ENGINES["boost"][1] / ENGINES["boost"][0], nodes)
    coast, insertion = launch.phase("coast", 100.0, nodes), launch.phase("insertion", 200.0, nodes)
    coast.free_duration(lower=5, upper=1000)
    insertion.free_duration(lower=10, upper=300)
    _fly(boost, *ENGINES["boost"])
    _fly(coast, *ENGINES["coast"])
    mass = _fly(insertion, *ENGINES["insertion"])

    boost.start(height=0, climb=0, speed=GROUND_SPEED, mass=LIFT_OFF_MASS)
    boost.guess(pitch=1)
    launch.join(boost, coast, mass=-BOOSTER_SHELL)
    launch.join(coast, insertion)
    insertion.end(height=ORBIT_HEIGHT, climb=0, speed=ORBIT_SPEED)
    insertion.minimize(terminal=-mass)
    return launch

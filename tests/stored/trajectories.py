"""The trajectories behind the stored checkpoints, written as the first release allowed. A change here parts them."""

import casadi as ca
import numpy as np

import innerconvex as ic
from innerconvex.trajectory import Trajectory

CASES = [{"goal": 0.9}, {"goal": 1.0}, {"goal": 1.1}]


def pendulum(weight=1.0, nodes=5, **options):
    t = Trajectory(2.0, nodes, **options)
    angle, rate, torque = t.state("angle"), t.state("rate"), t.control("torque", lower=-9, upper=9)
    t.dynamics(angle=rate, rate=torque - weight * ca.sin(angle))
    t.start(angle=0, rate=0)
    t.end(angle=t.parameter("goal", default=1), rate=0)
    t.minimize(running=torque**2)
    return t


def held(weight=1.0):
    """Its load jumps in time, at a stage of the integration."""
    t = Trajectory(1.2, 4, hold="zero", substeps=3)
    angle, rate, torque = t.state("angle"), t.state("rate"), t.control("torque")
    t.dynamics(angle=rate, rate=torque - weight * ca.sin(angle) * ca.if_else(t.time < 0.6, 1, 2))
    t.start(angle=0, rate=0)
    t.waypoint(0.7, angle=0.4)
    t.end(angle=t.parameter("goal", default=1))
    t.guess(angle=t.time**2)
    t.minimize(running=torque**2 + angle * torque, terminal=rate**2)
    return t


def stiff(weight=1.0):
    """Later releases choose collocation for it, which adds variables."""
    t = Trajectory(2.0, 5)
    level, flow, valve = t.state("level"), t.state("flow"), t.control("valve")
    t.dynamics(level=flow - 0.1 * weight * ca.sin(level), flow=10.5 * (valve - flow))
    t.start(level=0, flow=0)
    t.end(level=t.parameter("goal", default=1))
    t.minimize(running=valve**2)
    return t


def chain(weight=1.0, nodes=4, **options):
    t = Trajectory(2.0, nodes, **options)
    _, _, push = t.chain("position", "speed", "push")
    t.start(position=0, speed=0)
    t.end(position=t.parameter("goal", default=1), speed=0)
    t.minimize(running=weight * push**2)
    return t


def spring(weight=1.0):
    """Linear dynamics with a parameter among their coefficients."""
    t = Trajectory(2.0, [0, 0.5, 1.2, 2])
    position, speed, push = t.state("position"), t.state("speed"), t.control("push")
    t.dynamics(position=speed, speed=push - weight * t.parameter("stiffness", default=2) * position)
    t.start(position=0, speed=0)
    t.end(position=t.parameter("goal", default=1))
    t.minimize(running=push**2, terminal=(t.variable("spare", guess=2) - speed) ** 2)
    return t


def free_time(weight=1.0):
    t = Trajectory(2.0, 4)
    duration = t.free_duration(0.5, 9)
    _, speed, push = t.state("position"), t.state("speed"), t.control("push")
    t.dynamics(position=speed, speed=push - 0.2 * speed**3)
    t.start(position=0, speed=0)
    t.end(position=t.parameter("goal", default=1), speed=0)
    t.minimize(running=push**2, terminal=weight * duration)
    return t


def one_guard(weight=1.0):
    """The speed would peak between two nodes. The first release proved such a constraint."""
    t = Trajectory(2.0, 4)
    _, speed, push = t.chain("position", "speed", "push")
    t.start(position=0, speed=0)
    t.end(position=(goal := t.parameter("goal", default=1)), speed=0)
    t.constrain("slow", speed <= 0.72 * weight * goal, between_nodes=True)
    t.minimize(running=push**2)
    return t


def thrust(speed, push):
    return ca.norm_2(push + 0.1 * ca.norm_2(speed) * speed)


def several_guards(weight=1.0, subdivisions=2):
    """The first release proved the obstacle and the lane's first row, and imposed the rest at samples."""
    t = Trajectory(6.0, 5, subdivisions=subdivisions)
    position, speed, push = t.chain("position", "speed", "push", size=2)
    t.start(position=[-3, 0.2], speed=[0.1, 0])
    t.end(position=ca.vertcat(3 * t.parameter("goal", default=1), 0), speed=[0.1, 0])
    t.constrain("obstacle", ca.norm_2(position) >= weight, between_nodes=True)
    t.constrain("thrust", thrust(speed, push) <= 1.4, between_nodes=True)
    t.constrain("lane", [position[1] <= 2, ca.exp(position[1]) >= 0.5, ca.sin(speed[1]) <= 0.9], between_nodes=True)
    t.minimize(running=ca.sumsqr(push))
    return t


def guarded_pendulum(weight=1.0):
    """Its states are integrated, so the first release imposed even a linear constraint at samples."""
    t = Trajectory(2.0, 4)
    angle, rate, torque = t.state("angle"), t.state("rate"), t.control("torque")
    t.dynamics(angle=rate, rate=torque - ca.sin(angle))
    t.start(angle=0, rate=0)
    t.end(angle=(goal := t.parameter("goal", default=1)), rate=0)
    t.constrain("slow", rate <= 0.72 * weight * goal, between_nodes=True)
    t.minimize(running=torque**2)
    return t


def fading():
    """Linear dynamics whose coefficient varies in time."""
    t = Trajectory(2.0, 4)
    level, valve = t.state("level"), t.control("valve")
    t.dynamics(level=valve - t.time * level)
    t.start(level=0)
    t.end(level=t.parameter("goal", default=1))
    t.minimize(running=valve**2)
    return t


FAMILY = {
    build.__name__: build
    for build in (pendulum, held, stiff, chain, spring, free_time, one_guard, several_guards, guarded_pendulum)
}
GUARDED = ("one_guard", "several_guards", "guarded_pendulum")
FINISHED = ("chain", "guarded_pendulum")  # the other files lack their last case
STARTS = {"held": {"torque": np.array([[1.0, 0.5, 0.0]])}}  # which the guess completes


def solver_of(name, weight=1.0, tolerance=1e-4):
    return ic.Solver(FAMILY[name](weight).problem(), tolerance=tolerance)

"""Small trajectories for controllers."""

import casadi as ca

from innerconvex.trajectory import Trajectory


def cart(nodes=21, limit=None, **options):
    """A unit mass that is brought to rest at the origin, on a receding horizon."""
    plan = Trajectory(2.0, nodes, **({"hold": "zero"} | options))
    x, v = plan.state("x"), plan.state("v")
    push = plan.control("push", **({} if limit is None else {"lower": -limit, "upper": limit}))
    plan.dynamics(x=v, v=push + plan.parameter("slope", default=0))
    plan.start(x=1, v=0)
    plan.minimize(running=10 * x**2 + v**2 + 0.1 * push**2)
    return plan


def walled_cart():
    """It must stay before a wall, and each plan ends at rest."""
    plan = Trajectory(2.0, 21, hold="zero")
    x, _, push = plan.chain("x", "v", "push")
    plan.start(x=0, v=0)
    plan.end(v=0)
    plan.constrain("wall", x <= plan.parameter("reach", default=3))
    plan.constrain("motor", push**2 <= 4)
    plan.minimize(running=(x - 5) ** 2 + 0.01 * push**2)
    return plan


def lander(is_free, hold="zero"):
    """It arrives at rest around a disc: in a given time, or as soon as that is worth it."""
    plan = Trajectory(4.0, 13, hold=hold)
    duration = plan.free_duration(lower=0.05) if is_free else plan.duration_parameter()
    r, _, a = plan.chain("r", "v", "a", size=2)
    plan.start(r=[-3, 0.2], v=0)
    plan.end(r=[3, 0], v=0)
    plan.constrain("disc", ca.sumsqr(r) >= 1, between_nodes=True)
    plan.minimize(running=ca.sumsqr(a), terminal=4 * duration if is_free else 0)
    return plan


def pendulum(**options):
    """It is held upright, which is unstable."""
    plan = Trajectory(1.5, 16, **options)
    angle, spin, torque = plan.state("angle"), plan.state("spin"), plan.control("torque", lower=-8, upper=8)
    plan.dynamics(angle=spin, spin=9 * ca.sin(angle) + torque / plan.parameter("inertia", default=1))
    plan.start(angle=0.5, spin=0)
    plan.minimize(running=10 * angle**2 + spin**2 + 0.05 * torque**2)
    return plan

"""Seeded generators of control problems: convex ones around a known path, and neighbours of the manoeuvres."""

from math import factorial

import casadi as ca
import numpy as np
from judging import Model
from solver.manoeuvring import model_of


def guidance(seed):
    """Return a linear predictive-control problem, a guess, and its kind: "roomy", "scheduled" or "impossible".

    Two actuators lift a chain of integrators against its weight. A schedule switches them off in turn by an upper limit
    of zero, which leaves no interior.
    """
    random = np.random.default_rng(seed)
    order, steps = int(random.integers(2, 5)), round(10 ** random.uniform(1.2, 2.3))
    step, (is_scheduled, is_impossible) = random.uniform(2, 12) / steps, random.random(2) < (0.4, 0.25)
    a = sum(np.eye(order, k=k) * step**k / factorial(k) for k in range(order))
    b = np.array([step**k / factorial(k) for k in range(order, 0, -1)])
    left = np.arange(steps) // max(2, steps // 6) % 2
    most = 3.0 * (np.array([left, 1 - left]) if is_scheduled else np.ones((2, steps)))
    path = [np.r_[0, random.uniform(-1, 1, order - 1)]]
    for net in 0.8 * np.cos(random.uniform(2, 6) * np.pi * np.arange(steps) / steps):
        path.append(a @ path[-1] + b * net)
    path = np.transpose(path)
    room, end = 10 ** random.uniform(-2, -0.5) * np.ptp(path[0]), path[:, -1].copy()
    if is_impossible:  # the highest derivative cannot fall faster than the weight pulls it
        end[-1] = path[-1, 0] - random.uniform(1.05, 2) * step * steps

    x, u = ca.SX.sym("x", order, steps + 1), ca.SX.sym("u", 2, steps)
    gaps = ca.sparsify(ca.DM(a)) @ x[:, :-1] + ca.DM(b) @ (ca.sum1(u) - 1) - x[:, 1:]
    equal = ca.veccat(gaps, x[:, 0] - path[:, 0], x[:, -1] - end)
    below = ca.veccat(-u, u - most, x[0, :] - path[0].max() - room, path[0].min() - room - x[0, :])
    cost = step * (ca.sumsqr(u) + random.choice([0, 10]) * ca.sumsqr(x[0, :] - path[0].max() - 3 * room))
    lower = np.r_[np.zeros(equal.numel()), np.full(below.numel(), -np.inf)]
    model = Model(ca.veccat(x, u), cost, [equal, below], lbg=lower, ubg=0)
    kind = "impossible" if is_impossible else "scheduled" if is_scheduled else "roomy"
    return model, np.full(model.x.numel(), random.choice([0, 0.1])), kind


def neighbour(manoeuvre, seed):
    """Return the manoeuvre as after a user's next edit, on another mesh and from another guess, with that guess."""
    random = np.random.default_rng(seed)
    edited = manoeuvre.edited(random)
    model = model_of(edited)
    model.f *= 10 ** random.uniform(-1, 1)
    return model, edited.guess()


def restated(model, guess, unit, origin):
    """Return the model in the variables `unit * x + origin`, with that guess."""
    y = ca.SX.sym("y", len(guess))
    f, g = ca.substitute([model.f, model.nlp["g"]], [model.x], [(y - origin) / unit])
    other = Model(y, f, [g], unit * model.lbx + origin, unit * model.ubx + origin, model.lbg, model.ubg)
    return other, unit * guess + origin

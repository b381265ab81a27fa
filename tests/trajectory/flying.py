"""Integrates true dynamics under a path's controls, with SciPy."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def flown(path, rate, start, method="DOP853"):
    """Return the states at the nodes. `rate` gets the time, the states and the path's controls by name."""
    states = [np.asarray(start, float)]
    for left, right in pairwise(path.times):
        first, second = (path.at(left + share * (right - left)) for share in (0.25, 0.75))

        def along(time, state, left=left, right=right, first=first, second=second):
            share = 2 * (time - left) / (right - left) - 0.5
            return rate(time, state, {name: first[name] + share * (second[name] - first[name]) for name in first})

        states.append(solve_ivp(along, (left, right), states[-1], method, rtol=1e-9, atol=1e-11).y[:, -1])
    return np.array(states)

"""Tunes a controller's weights by gradient descent on what its closed loop really costs.

The controller balances a pendulum, looks only 0.3 s ahead, and does not know that the motor is a fifth weaker.
The gradient passes back through every solve of the flight, with one reverse pass for each.

    python examples/tune_weights.py
"""

import casadi as ca
import numpy as np

from innerconvex.control import Controller
from innerconvex.trajectory import Trajectory

PERIOD, STEPS, START = 0.05, 40, np.array([0.6, 0.0])
ROUNDS, RATE = 15, 1.5


def rates(state, torque):
    return ca.vertcat(state[1], 9 * ca.sin(state[0]) + torque)


plan = Trajectory(6 * PERIOD, 7, hold="zero")
state, torque = plan.state("state", 2), plan.control("torque", lower=-9, upper=9)
weights = ca.exp(plan.parameter("log_weights", 2))  # which keeps them positive
plan.start(state=plan.parameter("measured", 2, default=START))
plan.dynamics(state=rates(state, torque))
plan.minimize(running=ca.dot(weights, state**2) + 0.01 * torque**2)
controller = Controller(plan)

# One period of the true plant, with its cost, and how a later cost's gradient passes back through it.
x, u, later = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("later", 2)
moved, price = x + PERIOD * rates(x + PERIOD / 2 * rates(x, 0.8 * u), 0.8 * u), PERIOD * (10 * x[0] ** 2 + 0.01 * u**2)
plant = ca.Function("plant", [x, u], [moved, price])
plant_back = ca.Function("back", [x, u, later], [ca.gradient(price + ca.dot(later, moved), own) for own in (x, u)])


def flown_cost(log_weights):
    """Return the cost of one flight, and its gradient."""
    controller.reset()
    now, cost, steps = START, 0.0, []
    for _ in range(STEPS):
        command = controller.step(now, {"log_weights": log_weights})
        steps.append((now, command))
        now, own = (value.full().ravel() for value in plant(now, command.control))
        cost += own[0]

    gradient, of_state = np.zeros(2), np.zeros(2)
    for now, command in reversed(steps):
        of_state, of_torque = (value.full().ravel() for value in plant_back(now, command.control, of_state))
        of_plan = np.eye(*command.result["torque"].shape) * of_torque  # only its first torque is flown
        of_weights, of_measured = np.split(command.result.sensitivity().reverse({"torque": of_plan}), 2)
        gradient, of_state = gradient + of_weights, of_state + of_measured
    return cost, gradient


def tune(log_weights, rounds=ROUNDS):
    """Yield the cost and the weights of each round."""
    for _ in range(rounds):
        cost, gradient = flown_cost(log_weights)
        yield cost, np.exp(log_weights)
        log_weights = log_weights - RATE * gradient / cost


if __name__ == "__main__":
    for number, (cost, (of_angle, of_spin)) in enumerate(tune(np.zeros(2))):
        print(f"round {number:2d}: cost {cost:.4f}, weights {of_angle:.3g} on the angle and {of_spin:.3g} on the spin")

"""Each package solves a model of ours with its own IPOPT, and then with one more line."""

import warnings

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # of its optional features
    import do_mpc


def tank_loop():
    model = do_mpc.model.Model("continuous")
    level, inflow = model.set_variable("_x", "level"), model.set_variable("_u", "inflow")
    model.set_rhs("level", inflow - 0.6 * ca.sqrt(level))
    model.setup()
    controller = do_mpc.controller.MPC(model)
    controller.set_param(n_horizon=8, t_step=0.5, store_solver_stats=["success", "iter_count", "t_wall_total"])
    controller.settings.supress_ipopt_output()
    controller.set_objective(mterm=(level - 2) ** 2, lterm=(level - 2) ** 2)
    controller.set_rterm(inflow=0.3)
    controller.bounds["lower", "_x", "level"], controller.bounds["upper", "_u", "inflow"] = 0.1, 1.2
    controller.setup()
    controller.x0 = state = np.array([[0.5]])
    controller.set_initial_guess()
    controls = []
    for _ in range(8):
        controls.append(controller.make_step(state).item())
        state = state + 0.5 * (controls[-1] - 0.6 * np.sqrt(state))
    return controls, controller.solver_stats


def swing():
    import rockit

    problem = rockit.Ocp(T=rockit.FreeTime(3))
    angle, spin, torque = problem.state(), problem.state(), problem.control()
    problem.set_der(angle, spin)
    problem.set_der(spin, torque - ca.sin(angle))
    for condition in (
        problem.at_t0(angle) == 0,
        problem.at_t0(spin) == 0,
        problem.at_tf(angle) == 1,
        problem.at_tf(spin) == 0,
    ):
        problem.subject_to(condition)
    problem.subject_to((torque <= 1) >= -1)
    problem.add_objective(problem.T + problem.integral(torque**2))
    problem.method(rockit.MultipleShooting(N=8, intg="rk"))
    problem.solver("ipopt", {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False})
    solution = problem.solve()
    return solution.sample(angle, grid="control")[1], solution.stats


def wing():
    import aerosandbox as asb

    opti = asb.Opti()
    span, chord = (opti.variable(init_guess=guess, log_transform=True) for guess in (10, 1))
    speed, height = (
        opti.variable(init_guess=30, lower_bound=5),
        opti.variable(init_guess=500, lower_bound=100, upper_bound=3000),
    )
    pressure = asb.Atmosphere(altitude=height).density() * speed**2 / 2
    lift = (3000 + 8 * span**2) / (pressure * span * chord)
    opti.subject_to(lift <= 1.1)
    opti.minimize(pressure * speed * (0.3 + span * chord * (0.012 + lift**2 * chord / (2.8 * span))) / 1e3)
    solution = opti.solve(verbose=False)
    return [solution(value) for value in (span, chord, speed, height)], solution.stats()


@pytest.mark.parametrize("program", [tank_loop, swing, wing])
def test_a_package(program):
    original = ca.nlpsol, dict(vars(ca.Opti))
    with ic.route_casadi():
        ours, our_stats = program()
    assert (ca.nlpsol, dict(vars(ca.Opti))) == original
    theirs, their_stats = program()
    assert our_stats["status"] == "converged" and "status" not in their_stats
    np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5)


def test_opti_keeps_its_ways_of_failing():
    opti = ca.Opti()
    x = opti.variable(2)
    opti.minimize((1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2)
    with ic.route_casadi():
        opti.solver("ipopt", {}, {"max_iter": 2})
        with pytest.raises(RuntimeError, match="Maximum_Iterations_Exceeded"):
            opti.solve()
        assert opti.debug.stats()["iter_count"] == 2 and opti.return_status() == "Maximum_Iterations_Exceeded"
        assert opti.solve_limited().value(opti.f) == opti.value(opti.f) < 1
    with ic.route_casadi({"time_limit": 0}):
        assert opti.solve().stats()["admissible"]
    with pytest.raises(ValueError, match="time_limit"):
        ic.route_casadi({"timelimit": 1})

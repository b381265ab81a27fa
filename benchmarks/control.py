"""Predictive control beside acados: cold solves, and a closed loop under a deadline."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.support import acados
from benchmarks.support.closed_loop import Controller
from benchmarks.support.manoeuvres import bicycle, chain, quadrotor, van_der_pol
from benchmarks.support.measuring import print_table

STARTS, STEPS = 8, 30
SCATTER = 0.1  # of each state's travel in the nominal plan, or of one unit if that is less
FEASIBLE = 1e-6
WHOLE_SOLVE = {"nlp_solver_max_iter": 200, "nlp_solver_tol_stat": 1e-3, "nlp_solver_tol_comp": 1e-3}
PROBLEMS = van_der_pol, bicycle, quadrotor, chain


def starts(controller: Controller) -> Iterator[np.ndarray]:
    manoeuvre, rng = controller.manoeuvre, np.random.default_rng(0)
    first = np.array(manoeuvre.first, dtype=float)
    path = manoeuvre.unpack(controller.solver.solve(manoeuvre.guess(), first).x)[0]
    for _ in range(STARTS):
        yield first + SCATTER * np.minimum(np.ptp(path, axis=0), 1) * rng.uniform(-1, 1, len(first))


def cold_row(controller: Controller) -> list[str]:
    """acados gets the quickest setting that solves half of the starts, and is compared on those that it solves."""
    cases = [(state, controller.guess(state)) for state in starts(controller)]
    trials = []
    for settings in acados.SETTINGS:
        if settings is acados.SETTINGS[-1] and max(map(len, trials)) >= STARTS / 2:
            break  # an exact Hessian takes minutes to compile for a large model
        peer, ours, pairs = acados.Peer(controller.manoeuvre, WHOLE_SOLVE | settings), [], []
        for state, guess in cases:
            own = min((controller.solver.solve(guess, state) for _ in range(3)), key=lambda r: r.timings.total)
            answer = peer.solve(state, guess)
            cost, violation = controller.judge(answer.point, state)
            ours.append(own)
            if answer.has_converged and violation <= 10 * FEASIBLE and cost <= own.cost + 1e-2 * abs(own.cost):
                pairs.append((own.timings.total, answer.seconds))
        trials.append(np.array(pairs))
    cells = [
        f"{sum(own.status == 'converged' for own in ours)}/{STARTS}",
        f"{np.median([own.newton_steps for own in ours]):.0f}",
        f"{1e3 * np.median([own.timings.total for own in ours]):.2f}",
    ]
    rivals = [(np.median(times[:, 0] / times[:, 1]), times) for times in trials if len(times) >= STARTS / 2]
    if not rivals:
        return [*cells, f"{max(map(len, trials))}/{STARTS}", "-", "-"]
    ratio, times = max(rivals, key=lambda rival: rival[0])
    return [*cells, f"{len(times)}/{STARTS}", f"{1e3 * np.median(times[:, 1]):.2f}", f"{ratio:.2f}"]


def loop_row(controller: Controller) -> list[str]:
    peer, whole = acados.Peer(controller.manoeuvre, {"nlp_solver_type": "SQP_RTI"}), list(controller.fly(STEPS))
    answers = [peer.solve(step.state, step.shifted) for step in whole]
    theirs = sum(controller.judge(a.point, step.state)[1] <= FEASIBLE for a, step in zip(answers, whole, strict=True))
    deadline = 2 * float(np.median([answer.seconds for answer in answers]))
    hurried = list(controller.fly(STEPS, deadline))
    ours = sum(s.result.admissible and controller.judge(s.result.x, s.state)[1] <= FEASIBLE for s in hurried)
    extra = sum(step.cost for step in hurried) / sum(step.cost for step in whole) - 1
    warm_steps = np.median([step.result.newton_steps for step in whole])
    return [f"{1e3 * deadline:.2f}", f"{ours}/{STEPS}", f"{theirs}/{STEPS}", f"{extra:+.1%}", f"{warm_steps:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[make.__name__ for make in PROBLEMS])
    only = parser.parse_args().only
    if not acados.is_installed():
        print("Skipped: ACADOS_FOLDER is not set. See benchmarks/support/acados.py.")
        return
    chosen = [make for make in PROBLEMS if not only or make.__name__ in only]
    controllers = {make.__name__.replace("_", " "): Controller(make()) for make in chosen}
    header = ["Problem", "We solve", "Newton steps", "Ours (ms)", "acados solves", "acados (ms)", "Our time / its"]
    print_table(header, [[name, *cold_row(controller)] for name, controller in controllers.items()])
    print()
    controllers.pop("van der pol", None)  # its cost is a state, so it has no running cost to compare
    header = ["Problem", "Deadline (ms)", "Our plans", "acados's plans", "Cost over whole solves", "Steps of those"]
    print_table(header, [[name, *loop_row(controller)] for name, controller in controllers.items()])


if __name__ == "__main__":
    main()

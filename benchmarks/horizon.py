"""How the flight problem's time and memory grow with the number of nodes."""

from __future__ import annotations

from functools import partial

import numpy as np

import innerconvex as ic
from benchmarks.support import peers
from benchmarks.support.measuring import best_seconds, print_table, timed
from innerconvex.gallery import flight

MOST_PEER_NODES = 100  # compiling Fatrop's derivatives takes minutes beyond this


def main() -> None:
    rows, shortest = [], ic.Solver(flight.problem(), tolerance=1e-2)
    for nodes in (25, 100, 250, 1000, 2500):
        cases = flight.random_cases(100 if nodes < 1000 else 20, seed=7)
        build_seconds, solver = timed(lambda nodes=nodes: ic.Solver(flight.problem(nodes), tolerance=1e-2))
        results = [solver.solve(parameters=case) for case in cases]
        rivals = [partial(solver.solve, None), partial(shortest.solve, None)]
        rivals += [peers.build("fatrop-fast", nodes)] if nodes <= MOST_PEER_NODES else []
        # Each case goes to all in turn, so that they see the same machine.
        times = [[best_seconds(partial(rival, case)) for rival in rivals] for case in cases]
        seconds, on_shortest, *peer = np.median(times, axis=0)
        plan = sum(array.nbytes for array in solver._plan.arrays.values())
        rows.append([
            nodes,
            f"{sum(result.admissible for result in results)}/{len(cases)}",
            f"{np.median([result.newton_steps for result in results]):.0f}",
            f"{1e3 * seconds:.3g}",
            f"{seconds / on_shortest:.3g}",
            f"{seconds / peer[0]:.2f}" if peer else "-",
            f"{build_seconds:.1f}",
            f"{(plan + 8 * solver._workspace_size) / nodes / 1e3:.1f}",
        ])  # fmt: skip
    header = ["Nodes", "Solved", "Newton steps", "Median (ms)", "Over 25 nodes", "Over fatrop-fast", "Build (s)"]
    print_table([*header, "Plan and workspace (kB a node)"], rows)


if __name__ == "__main__":
    main()

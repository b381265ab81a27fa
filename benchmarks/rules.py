"""What each heuristic rule is worth: every case is solved with it and without it.

The cases are the gallery with random flights, fields of discs and black boxes, the manoeuvres and their neighbours,
the closed loops, and the corpus in a folder if one is given. Steps are counted, so the table does not depend on the
machine's speed.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import innerconvex as ic
from benchmarks.support import ablation
from benchmarks.support.measuring import print_table
from innerconvex.solving.rules import RULES, bits_of

SAME_COST = 1e-2  # relative, which covers the loosest tolerance


class Outcome(NamedTuple):
    solved: int
    cost: float
    steps: int
    steps_to_admissible: int


def outcome_of(results: Sequence[ic.Result]) -> Outcome:
    first = (next((own.newton_steps for own in r.history if own.admissible), r.newton_steps) for r in results)
    return Outcome(
        sum(result.status == "converged" for result in results),
        sum(result.cost for result in results),
        sum(result.newton_steps for result in results),
        sum(first),
    )


def is_costlier(one: Outcome, other: Outcome) -> bool:
    return one.cost > other.cost + SAME_COST * max(abs(other.cost), SAME_COST)


def row_of(rule: str, pairs: dict[str, tuple[Outcome, Outcome]]) -> list[object]:
    """Each pair is with the rule and without it."""
    changed = [(on, off) for on, off in pairs.values() if on != off]
    solved = [(on, off) for on, off in changed if on.solved == off.solved > 0]

    def ratio(field: str) -> str:
        ratios = [(getattr(off, field) + 1) / (getattr(on, field) + 1) for on, off in solved]
        return f"{geometric_mean(ratios):.2f}" if ratios else ""

    return [
        f"`{rule}`",
        len(changed),
        f"{sum(off.solved < on.solved for on, off in changed)} / {sum(off.solved > on.solved for on, off in changed)}",
        f"{sum(is_costlier(off, on) for on, off in solved)} / {sum(is_costlier(on, off) for on, off in solved)}",
        ratio("steps"),
        ratio("steps_to_admissible"),
    ]


def compare(rule: str, cases: Sequence[ablation.Case], usual: Sequence[Outcome]) -> dict[str, tuple[Outcome, Outcome]]:
    solvers = {id(case.solver): case.solver for case in cases}
    twins = {key: ablation.with_options(solver, switched_off=bits_of(rule)) for key, solver in solvers.items()}
    return {
        case.name: (on, outcome_of(case.run(twins[id(case.solver)]))) for case, on in zip(cases, usual, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="a corpus, as for benchmarks.corpus")
    parser.add_argument("--details", action="store_true", help="also list each case that a rule changes")
    arguments = parser.parse_args()
    cases = [*ablation.gallery(), *ablation.neighbours(), *ablation.loops()]
    cases += ablation.corpus(arguments.folder) if arguments.folder else []
    usual, rows = [outcome_of(case.run(case.solver)) for case in cases], []
    for rule in RULES:
        pairs = compare(rule, cases, usual)
        rows.append(row_of(rule, pairs))
        for name, (on, off) in pairs.items():
            if arguments.details and on != off:
                print(f"{rule}, {name}: {tuple(on)} with, {tuple(off)} without", flush=True)
    print(f"Without each rule, over {len(cases)} cases:\n")
    print_table(["Rule", "Changed", "Lost / won", "Costlier / cheaper", "Steps", "Steps to admissible"], rows)


if __name__ == "__main__":
    main()

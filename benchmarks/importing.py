"""CPU time of a process that imports innerconvex, against one that imports CasADi. Needs a POSIX system."""

from __future__ import annotations

import resource
import subprocess
import sys

from benchmarks.support.measuring import print_table

REPEATS = 7


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def import_seconds(module: str) -> float:
    before = children_seconds()
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)
    return children_seconds() - before


def main() -> None:
    # In turns, so that a change of load falls on both.
    rounds = [(import_seconds("innerconvex"), import_seconds("casadi")) for _ in range(REPEATS)]
    ours, casadi = map(min, zip(*rounds, strict=True))
    print_table(
        ["import innerconvex, CPU s", "import casadi, CPU s", "Ratio"],
        [[f"{ours:.3f}", f"{casadi:.3f}", f"{ours / casadi:.2f}"]],
    )


if __name__ == "__main__":
    main()

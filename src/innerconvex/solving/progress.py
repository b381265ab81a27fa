"""The iteration table that `verbose=True` prints."""

from __future__ import annotations

import math

from innerconvex.result import Iterate, Result


class IterationTable:
    def __init__(self) -> None:
        self._count = 0
        print(f"{'iter':>4} {'cost':>16} {'predicted':>16} {'violation':>10} {'admissible':>10} {'newton':>6}")

    def add(self, iterate: Iterate) -> None:
        predicted = "-" if math.isnan(iterate.predicted_cost) else f"{iterate.predicted_cost:.9g}"
        print(
            f"{self._count:4d} {iterate.cost:16.9g} {predicted:>16} {iterate.violation:10.2e} "
            f"{'yes' if iterate.admissible else 'no':>10} {iterate.newton_steps:6d}",
            flush=True,
        )
        self._count += 1

    def close(self, result: Result) -> None:
        print(f"{result.status}: {result.message}")

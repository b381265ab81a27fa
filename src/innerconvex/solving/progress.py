"""The tables that `verbose` prints: a row for each iterate, or for each Newton step."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any, NamedTuple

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


class StepReport(NamedTuple):
    """The fields of `ic_step_report`."""

    number: int
    phase: str
    rules: str
    length: float
    barrier: float
    regularisation: float
    cost: float
    primal_residual: float
    dual_residual: float


class StepTable(IterationTable):
    """The iterates stand between the steps, on lines of their own."""

    def __init__(self) -> None:
        self._count = 0
        columns = " ".join(f"{name:>8}" for name in ("primal", "dual", "barrier", "regular.", "length"))
        print(f"{'step':>5} {'phase':<11} {'cost':>15} {columns}  rules")

    def add(self, iterate: Iterate) -> None:
        verdict = "admissible" if iterate.admissible else f"violation {iterate.violation:.2e}"
        print(f"{'':5} {f'iterate {self._count}':<11} {iterate.cost:15.8g} {verdict}", flush=True)
        self._count += 1

    def add_step(self, *fields: Any) -> None:
        step = StepReport(*fields)
        figures = step.primal_residual, step.dual_residual, step.barrier, step.regularisation, step.length
        columns = " ".join(f"{figure:8.1e}" for figure in figures)
        print(f"{step.number:5d} {step.phase:<11} {step.cost:15.8g} {columns}  {step.rules}".rstrip(), flush=True)


def table_for(verbose: object) -> IterationTable | None:
    if not verbose:
        return None
    return StepTable() if isinstance(verbose, Integral) and int(verbose) >= 2 else IterationTable()

"""The .sol file in which a solver answers AMPL and Pyomo, after Gay's "Hooking Your Solver to AMPL"."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from innerconvex.reporting.status import Status
from innerconvex.result import Result

# The codes at an admissible point and without one. AMPL reads the hundreds as solved, infeasible, unbounded, stopped
# short and failed. 300 to 349 and 400 to 449 promise a feasible point, and 350 to 399 and 470 to 499 deny one.
_CODES = {
    Status.CONVERGED: (0, 0),
    Status.INFEASIBLE: (200, 200),
    Status.UNBOUNDED: (300, 350),
    Status.ITERATION_LIMIT: (400, 470),
    Status.TIME_LIMIT: (401, 471),
    Status.INTERRUPTED: (402, 472),
    Status.STALLED: (403, 500),
    Status.INVALID_NUMBER: (501, 501),
}


def require_replaceable(path: Path) -> None:
    """The protocol reuses one name for each solve of a model, so an earlier answer may go, but nothing else."""
    if path.exists() and (content := path.read_bytes()).strip() and b"Options" not in content.split():
        raise FileExistsError(f"{path} exists and is not a solver's answer, so it is not overwritten; move it away")


def write_sol(path: Path, heading: str, result: Result, header_options: Sequence[int], maximizes: bool) -> None:
    # AMPL's dual is the rise of the objective with the constraint's limit.
    duals = np.nan_to_num(result.constraint_multipliers * (1 if maximizes else -1)).tolist()
    code = _CODES[result.status][not result.admissible]
    counts = [len(header_options), *header_options, len(duals), len(duals), len(result.x), len(result.x)]
    message = " ".join(f"{heading}: {result.message}".split())
    lines = [message, "", "Options", *map(repr, [*counts, *duals, *result.x.tolist()]), f"objno 0 {code}", ""]
    path.write_text("\n".join(lines), encoding="ascii", errors="backslashreplace")

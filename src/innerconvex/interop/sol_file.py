"""The .sol file in which a solver answers AMPL and Pyomo, after Gay's "Hooking Your Solver to AMPL"."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from innerconvex.reporting.status import Status
from innerconvex.result import Result

# AMPL reads the hundreds: solved, infeasible, unbounded, stopped short, and failed.
_CODES = {
    Status.CONVERGED: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 403,
    Status.INVALID_NUMBER: 501,
}
_STALLED_INADMISSIBLE = 500


def require_replaceable(path: Path) -> None:
    """The protocol reuses one name for each solve of a model, so an earlier answer may go, but nothing else."""
    if path.exists() and (content := path.read_bytes()).strip() and b"Options" not in content.split():
        raise FileExistsError(f"{path} exists and is not a solver's answer, so it is not overwritten; move it away")


def write_sol(path: Path, heading: str, result: Result, header_options: Sequence[int], maximizes: bool) -> None:
    # AMPL's dual is the rise of the objective with the constraint's limit.
    duals = np.nan_to_num(result.constraint_multipliers * (1 if maximizes else -1)).tolist()
    code = _STALLED_INADMISSIBLE if result.status is Status.STALLED and not result.admissible else _CODES[result.status]
    counts = [len(header_options), *header_options, len(duals), len(duals), len(result.x), len(result.x)]
    message = " ".join(f"{heading}: {result.message}".split())
    lines = [message, "", "Options", *map(repr, [*counts, *duals, *result.x.tolist()]), f"objno 0 {code}", ""]
    path.write_text("\n".join(lines), encoding="ascii", errors="backslashreplace")

"""Default options against IPOPT's on a folder of problems, each a straight-line program in JSON.

A file has `n`, `ops` (each a name and its operands), the indices `f` and `g`, `x0`, the four
bounds with null for none, `class`, and `reference.best`, the best known cost.
"""

from __future__ import annotations

import argparse
import json
import operator
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import innerconvex as ic
from benchmarks.support.measuring import best_seconds, print_table

LARGE = 1000  # variables plus constraints
_OPERATIONS = {"div": operator.truediv, "sq": lambda a: a**2} | {
    name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")
}


class Outcome(NamedTuple):
    name: str
    kind: str
    size: int
    solved: tuple[bool, bool]  # by us, and by IPOPT
    ratio: float


def nlp_of(data: dict[str, Any]) -> dict[str, ca.SX]:
    x, values = ca.SX.sym("x", data["n"]), []
    for name, *operands in data["ops"]:
        if name in ("x", "const"):
            values.append(x[operands[0]] if name == "x" else ca.SX(float(operands[0])))
        else:
            values.append((_OPERATIONS.get(name) or getattr(ca, name))(*(values[k] for k in operands)))
    return {"x": x, "f": values[data["f"]], "g": ca.vertcat(ca.SX(0, 1), *(values[k] for k in data["g"]))}


def bounds_of(data: dict[str, Any]) -> dict[str, np.ndarray]:
    return {
        name: np.array([sign * np.inf if value is None else value for value in data[name]], dtype=float)
        for name, sign in (("lbx", -1), ("ubx", 1), ("lbg", -1), ("ubg", 1))
    }


def compare(path: Path) -> Outcome:
    data = json.loads(path.read_text(encoding="utf-8"))
    nlp, best, start = nlp_of(data), data["reference"]["best"], np.array(data["x0"], dtype=float)
    bounds = bounds_of(data)
    evaluate = ca.Function("evaluate", [nlp["x"]], [nlp["f"], nlp["g"]])

    def is_solved(x: Any) -> bool:
        f, g = (value.full().ravel() for value in evaluate(x))
        excess = np.r_[bounds["lbx"] - x, x - bounds["ubx"], bounds["lbg"] - g, g - bounds["ubg"]]
        return bool(excess.max() <= 1e-6 and f[0] <= best + 1e-4 * max(1, abs(best)))

    ours = partial(ic.Solver(ic.Problem.from_nlp(nlp, **bounds)).solve, start, time_limit=20)
    settings = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0}  # relaxed bounds would count as violated
    quiet = {"print_time": False, "show_eval_warnings": False, "ipopt": settings}
    arguments = {name: ca.DM(value) for name, value in (bounds | {"x0": start}).items()}
    theirs = partial(ca.nlpsol("ipopt", "ipopt", nlp, quiet).call, arguments)
    solved = is_solved(ours().x), is_solved(theirs()["x"].full().ravel())
    ratio = best_seconds(ours, 2) / best_seconds(theirs, 2) if all(solved) else np.nan
    return Outcome(path.stem, data["class"], data["n"] + len(data["g"]), solved, ratio)


def summary(label: str, outcomes: Sequence[Outcome]) -> list[object]:
    ours, theirs = np.sum([outcome.solved for outcome in outcomes], axis=0)
    return [label, len(outcomes), ours, theirs, f"{np.exp(np.nanmean(np.log([o.ratio for o in outcomes]))):.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    if folder is None:
        print("Skipped: the problems are not part of the project. Run python -m benchmarks.corpus FOLDER.")
        return
    outcomes = [compare(path) for path in sorted(folder.glob("*.json"))]
    if not outcomes:
        parser.error(f"{folder} holds no .json file")
    subsets = {kind: [o for o in outcomes if o.kind == kind] for kind in sorted({o.kind for o in outcomes})}
    subsets |= {"all": outcomes, "large": [o for o in outcomes if o.size >= LARGE]}
    header = ["Problems", "Count", "We solve", "IPOPT solves", "Our time / IPOPT's"]
    print_table(header, [summary(label, subset) for label, subset in subsets.items() if subset])
    print(
        "\nSlower than IPOPT:", ", ".join(f"{o.name} ({o.ratio:.1f} times)" for o in outcomes if o.ratio > 1) or "none"
    )
    print("Solved by IPOPT alone:", ", ".join(o.name for o in outcomes if o.solved == (False, True)) or "none")


if __name__ == "__main__":
    main()

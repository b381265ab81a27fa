"""The text of each file in an export."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np

from innerconvex.export.declarations import Structure, listed, number, table
from innerconvex.export.sample import Sample
from innerconvex.model.nlp import Nlp
from innerconvex.plan.tables import Plan
from innerconvex.reporting.status import Status

_TEMPLATES = Path(__file__).parent / "templates"
_RUNTIME = Path(__file__).parents[1] / "runtime" / "c"
_LEAST_SAMPLE_TOLERANCE = 1e-6  # leaves room for another maths library's rounding


class Built(NamedTuple):
    """What a solver holds once it is built."""

    nlp: Nlp
    plan: Plan
    options: Mapping[str, float]
    workspace_size: int


class _Template(Template):
    delimiter = "@"  # Make and CMake use the dollar sign


def project_files(solver: Built, prefix: str, sample: Sample) -> dict[str, str]:
    """Return the files by their paths in the export."""
    fields = {"prefix": prefix, "PREFIX": prefix.upper(), "version": metadata.version("innerconvex")}
    fields |= _interface(solver) | _plan(solver) | _sample(solver, prefix, sample)
    files = {
        path.stem.replace("PREFIX", prefix): _Template(path.read_text("utf-8")).substitute(fields)
        for path in sorted(_TEMPLATES.glob("*.in"))
    }
    sources = sorted(_RUNTIME.rglob("*.[ch]"))
    runtime = {f"runtime/{path.relative_to(_RUNTIME).as_posix()}": path.read_text("utf-8") for path in sources}
    header = (_TEMPLATES / "PREFIX.h.in").read_text("utf-8")
    public = {prefix + suffix for suffix in re.findall(r"@\{prefix\}(_\w+)", header)}
    if taken := public.intersection(re.findall(r"\w+", " ".join(runtime.values()))):
        raise ValueError(f"the prefix {prefix!r} gives {min(taken)}, which the runtime uses; choose another")
    return files | runtime


def _interface(solver: Built) -> dict[str, str]:
    names = solver.nlp.names
    fields = {}
    for kind, layout in names._asdict().items():
        structure = Structure(layout)
        fields[f"{kind}_size"], fields[f"{kind}_members"] = str(layout.size), structure.declaration()
        fields[f"{kind}_blocks"] = listed([*structure.blocks(), "{NULL, 0}"])
    # The wrapper keeps flat copies of the inputs and outputs, padded so that the runtime's part stays aligned.
    copies = names.parameters.size + 4 * names.variables.size + 3 * names.constraints.size
    copies += -copies % 4
    return fields | {
        "copies_size": str(copies),
        "workspace_size": str(copies + solver.workspace_size),
        "workspace_bytes": f"{8 * (copies + solver.workspace_size):,}",
        "cost_meaning": "minus the objective, which is maximised" if solver.nlp.maximizes else "at x",
        "default_parameters": Structure(names.parameters).initialiser(solver.nlp.defaults),
        "status_names": listed(f'"{status}"' for status in Status),
    }


def _plan(solver: Built) -> dict[str, str]:
    sizes, arrays = solver.plan.sizes, solver.plan.arrays
    kinds = {name: "double" if array.dtype.kind == "f" else "ic_index" for name, array in arrays.items()}
    largest = max(np.abs(array).max(initial=0) for name, array in arrays.items() if kinds[name] == "ic_index")
    operations = {*arrays["run_field"][::6].tolist(), *arrays["tape_code"].ravel()[::4].tolist()}
    return {
        "used_operations": f"{sum(1 << code for code in operations):#x}ULL",
        "index_type": "int16_t" if largest <= np.iinfo(np.int16).max else "int32_t",
        "has_equalities": str(int(sizes["nonlinear_end"] > sizes["inequality_end"])),
        "keeps_rows": str(int(sizes["kept"] > 0)),
        "tables": "\n".join(table(kinds[name], f"ic_table_{name}", array) for name, array in arrays.items()),
        "plan_fields": listed(
            [*(f".{name} = {size}" for name, size in sizes.items()), *(f".{name} = ic_table_{name}" for name in arrays)]
        ),
        "option_fields": listed(f".{name} = {number(value)}" for name, value in solver.options.items()),
    }


def _sample(solver: Built, prefix: str, sample: Sample) -> dict[str, str]:
    answer, names = sample.answer, solver.nlp.names
    variables = Structure(names.variables)
    tolerance = max(_LEAST_SAMPLE_TOLERANCE, 10 * solver.options["tolerance"])
    origin = "Parameters that had no value were made up." if sample.is_made_up else "It was chosen at export."
    return {
        "sample_origin": origin,
        "sample_parameters": Structure(names.parameters).initialiser(answer.parameters),
        "sample_start": "NULL; /* the model's own guess */"
        if sample.start is None
        else f"&(const {prefix}_variables){variables.initialiser(sample.start)};",
        "sample_status": answer.status.name,
        "sample_admissible": str(int(answer.admissible)),
        "sample_cost": number(answer.cost),
        "sample_x": listed(map(number, answer.x.tolist())),
        "sample_tolerance": number(tolerance),
    }

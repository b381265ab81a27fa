"""The text of each file in an export."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from innerconvex.export.declarations import Structure, listed, number, table
from innerconvex.export.sample import Sample
from innerconvex.export.sampled_rows import sample_code
from innerconvex.model.names import Layout
from innerconvex.model.nlp import Nlp
from innerconvex.model.samples import sample_layout
from innerconvex.plan.tables import Plan
from innerconvex.reporting.status import Status

_TEMPLATES = Path(__file__).parent / "templates"
_RUNTIME = Path(__file__).parents[1] / "runtime" / "c"
_CODE_STRIDES = {"run_field": 6, "tape_code": 4}  # of the arrays that begin each entry with an operation
_LEAST_SAMPLE_TOLERANCE = 1e-6  # leaves room for another maths library's rounding


class Looped(NamedTuple):
    """What a controller adds to its solver."""

    states: Layout
    controls: Layout
    program: Plan
    tables: Plan
    numbers: Mapping[str, float]
    size: int
    lasting: int


class Built(NamedTuple):
    """What a solver holds once it is built."""

    nlp: Nlp
    plan: Plan
    options: Mapping[str, float]
    workspace_size: int
    derivatives_size: int  # zero leaves them out
    loop: Looped | None


class _Template(Template):
    delimiter = "@"  # Make and CMake use the dollar sign


def project_files(solver: Built, prefix: str, sample: Sample) -> dict[str, str]:
    """Return the files by their paths in the export."""
    fields = {"prefix": prefix, "PREFIX": prefix.upper(), "version": metadata.version("innerconvex")}
    fields |= (
        _interface(solver, prefix)
        | _plan(solver)
        | _sample(solver, prefix, sample)
        | _derivatives(solver)
        | _loop(solver)
    )
    extras = ["derivatives"] * bool(solver.derivatives_size) + ["controller"] * bool(solver.loop)
    parts = {
        kind: "".join((_TEMPLATES / f"{name}.{kind}.part").read_text("utf-8") for name in extras)
        for kind in ("c", "h", "md")
    }
    fields |= {f"more_{kind}": _Template(text).substitute(fields) for kind, text in parts.items()}
    files = {
        path.stem.replace("PREFIX", prefix): _Template(path.read_text("utf-8")).substitute(fields)
        for path in sorted(_TEMPLATES.glob("*.in"))
    }
    sources = sorted(_RUNTIME.rglob("*.[ch]"))
    runtime = {f"runtime/{path.relative_to(_RUNTIME).as_posix()}": path.read_text("utf-8") for path in sources}
    header = (_TEMPLATES / "PREFIX.h.in").read_text("utf-8") + parts["h"]
    public = {prefix + suffix for suffix in re.findall(r"@\{prefix\}(_\w+)", header)}
    if taken := public.intersection(re.findall(r"\w+", " ".join(runtime.values()))):
        raise ValueError(f"the prefix {prefix!r} gives {min(taken)}, which the runtime uses; choose another")
    return files | runtime


def _structures(layouts: Mapping[str, Layout]) -> dict[str, str]:
    fields = {}
    for kind, layout in layouts.items():
        structure = Structure(layout)
        fields[f"{kind}_size"], fields[f"{kind}_members"] = str(layout.size), structure.declaration()
        fields[f"{kind}_blocks"] = listed([*structure.blocks(), "{NULL, 0}"])
    return fields


def _memory(name: str, copies: int, own: int) -> dict[str, str]:
    """A wrapper keeps flat copies of its inputs and outputs, padded so that the runtime's part stays aligned."""
    copies += -copies % 4
    return {
        f"{name}_copies": str(copies),
        f"{name}_size": str(copies + own),
        f"{name}_bytes": f"{8 * (copies + own):,}",
    }


def _interface(solver: Built, prefix: str) -> dict[str, str]:
    names, hidden = solver.nlp.names, solver.plan.sizes["hidden"]
    copies = names.parameters.size + 5 * names.variables.size + 3 * names.constraints.size
    margins = f"    double margins[{hidden}]; /* where and how far inside they were imposed, for derivatives */\n"
    sampled, scratch = _sampled_rows(solver.nlp, prefix)
    return (
        _structures(names._asdict())
        | sampled
        | _memory("workspace", copies, max(solver.workspace_size, scratch))
        | {
            "margins_member": margins if hidden else "",
            "cost_meaning": "minus the objective, which is maximised" if solver.nlp.maximizes else "at x",
            "default_parameters": Structure(names.parameters).initialiser(solver.nlp.defaults),
            "status_names": listed(f'"{status}"' for status in Status),
        }
    )


def _sampled_rows(nlp: Nlp, prefix: str) -> tuple[dict[str, str], int]:
    """Return the text for the rows "NAME at samples", and how much of the workspace they need after a solve."""
    layout = sample_layout(nlp)
    if not layout.size:
        return {"samples_size": "0", "samples_members": "", "samples_c": "", "samples_call": ""}, 0
    code, taken = sample_code(nlp), Structure(nlp.names.constraints).members.values()
    note = (
        f"    /* The rest is output only, and lies behind the flat vector of {prefix.upper()}_CONSTRAINTS doubles. */"
    )
    source = _Template((_TEMPLATES / "samples.c.part").read_text("utf-8")).substitute(code.fields, prefix=prefix)
    return {
        "samples_size": str(layout.size),
        "samples_members": f"{note}\n{Structure(layout, taken).declaration()}\n",
        "samples_c": source,
        "samples_call": "    ic_deliver_samples(&output, given, given + IC_COPIES, result);\n",
    }, code.slots


def _derivatives(solver: Built) -> dict[str, str]:
    variables, parameters, constraints = (layout.size for layout in solver.nlp.names)
    return _memory("derivatives", 1 + parameters + 2 * variables + constraints, solver.derivatives_size)


def _tables(family: str, arrays: Mapping[str, NDArray[Any]]) -> str:
    kinds = {name: "double" if array.dtype.kind == "f" else "ic_index" for name, array in arrays.items()}
    return "\n".join(table(kinds[name], f"ic_{family}_{name}", array) for name, array in arrays.items())


def _fields(family: str, numbers: Mapping[str, float], arrays: Iterable[str]) -> str:
    values = (f".{name} = {number(value)}" for name, value in numbers.items())
    return listed([*values, *(f".{name} = ic_{family}_{name}" for name in arrays)])


def _with_scalars(signals: Layout) -> Layout:
    return Layout({name: () if shape == (1,) else shape for name, shape in signals.shapes.items()})


def _loop(solver: Built) -> dict[str, str]:
    if (loop := solver.loop) is None:
        return {"loop_tables": ""}
    (variables, parameters, constraints), states, controls = solver.nlp.names, loop.states.size, loop.controls.size
    copies = states + parameters.size + controls * (1 + states) + 2 * (variables.size + constraints.size)
    slots = [name for name in loop.program.arrays if name.endswith("_slot")]
    program = _fields("loop", loop.program.sizes, (name for name in loop.program.arrays if name not in slots))
    own = _fields("loop", {**loop.tables.sizes, **loop.numbers}, [*loop.tables.arrays, *slots])
    tables = (
        f"\n{_tables('loop', loop.program.arrays | loop.tables.arrays)}\n\n"
        f"static const ic_plan ic_exported_motion = {{\n{program}\n}};\n\n"
        f"static const ic_loop_plan ic_exported_loop = {{\n"
        f"    .plan = &ic_exported_plan, .motion = &ic_exported_motion,\n{own}\n}};\n"
    )
    fields = {"loop_tables": tables, "lasting_size": str(loop.lasting)}
    fields |= {name: number(loop.numbers[name]) for name in ("period", "delay")}
    fields |= _structures({"states": _with_scalars(loop.states), "controls": _with_scalars(loop.controls)})
    return fields | _memory("controller", copies + solver.plan.sizes["hidden"], loop.size)


def _plan(solver: Built) -> dict[str, str]:
    sizes, arrays = solver.plan.sizes, solver.plan.arrays
    plans = [solver.plan, *((solver.loop.program, solver.loop.tables) if solver.loop else ())]
    indices = (array for plan in plans for array in plan.arrays.values() if array.dtype.kind != "f")
    largest = max(np.abs(array).max(initial=0) for array in indices)
    codes = (plan.arrays.get(name, np.zeros(0))[::stride] for plan in plans for name, stride in _CODE_STRIDES.items())
    operations = {code for own in codes for code in own.tolist()}
    return {
        "used_operations": f"{sum(1 << code for code in operations):#x}ULL",
        "index_type": "int16_t" if largest <= np.iinfo(np.int16).max else "int32_t",
        "has_equalities": str(int(sizes["nonlinear_end"] > sizes["inequality_end"])),
        "has_kinks": str(int(sizes["branch_end"] > sizes["trust_end"])),
        "chooses_loop": str(int(bool(solver.options["loop"] or solver.options["slack_alone"]))),
        "explores": str(sizes["explores"]),
        "has_spans": str(int(sizes["spans"] > 0)),
        "keeps_rows": str(int(sizes["kept"] > 0)),
        "tables": _tables("table", arrays),
        "plan_fields": _fields("table", sizes, arrays),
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

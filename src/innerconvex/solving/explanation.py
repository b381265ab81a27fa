"""The text of `Solver.explain`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from innerconvex.convexify.groups import Group
from innerconvex.model.black_box import BlackBox, label_of
from innerconvex.model.guards import Guard
from innerconvex.model.names import Names
from innerconvex.plan.tables import Plan
from innerconvex.structure.lookups import Lookups
from innerconvex.structure.opaque import OpaqueCall
from innerconvex.structure.rows import Role, SmoothProblem

_PROMISE = (
    "From the first admissible iterate on, every iterate is admissible and no costlier. Each is verified on "
    "your own functions, whether or not its bounds are proven. Optima are local."
)
_NO_PROMISE = (
    "Linearisation carries no promise: iterates may be inadmissible or costlier. The result is the best "
    "admissible one. Optima are local."
)


def explain(
    names: Names,
    problem: SmoothProblem,
    groups: Sequence[Group],
    features: list[str],
    plan: Plan,
    method: str,
    keeps_promise: bool,
) -> str:
    sizes = plan.sizes
    kept = sizes["rows"] - sizes["nonlinear_end"]
    lines = [
        f"Method {method!r} on {sizes['variables']} variables and {sizes['constraints']} constraints.",
        f"Linear rows are kept exactly: {sizes['linear_end']} inequalities and bounds, "
        f"{sizes['eliminated']} equalities eliminated, {kept} equalities in the Newton system.",
    ]
    counts: Counter[tuple[str, str]] = Counter()
    sources = defaultdict(set)
    for group in groups:
        key = (
            (f"term {group.choice.name!r}: " if group.choice else "") + group.piece.description,
            "proven" if group.piece.proven else "checked at the iterates" if group.piece.adaptive else "no bound",
        )
        counts[key] += len(group.inputs)
        sources[key].update(group.sources)
    for row in problem.rows:
        if row.role is Role.DEFINITION:
            key = ("piece of a maximum, absolute value or long sum, kept exactly as a row", "proven")
            counts[key] += 1
            sources[key].add(row.source)
    for key, count in counts.items():
        lines.append(f"  {count} x {key[0]} [{key[1]}], in {_listed(names, sorted(sources[key]))}")
    lines += features
    equalities = sizes["nonlinear_end"] - sizes["inequality_end"]
    if equalities and keeps_promise:
        lines.append(f"Newton steps lead, and their points are projected onto the {equalities} nonlinear equalities.")
    lines.append(_PROMISE if keeps_promise else _NO_PROMISE)
    return "\n".join(lines)


def features_of(
    names: Names, problem: SmoothProblem, lookups: Sequence[Lookups], calls: Iterable[tuple[OpaqueCall, BlackBox]]
) -> list[str]:
    """Return a line for each table, opaque function and kind of jump."""
    lines = [
        f"Table {own.table.name!r} ({'B-spline' if own.table.degrees else 'linear'}, "
        f"{' by '.join(map(str, own.table.sizes))}) is read in the runtime, at {own.count} varying points."
        for own in lookups
    ]
    opaque = Counter((label_of(call.function), box.has_slopes, call.varying > 0) for call, box in calls)
    for (name, has_slopes, varies), count in opaque.items():
        slopes = "its own derivatives" if has_slopes else "finite differences"
        model = f"with {slopes} and a quasi-Newton curvature" if varies else "at parameters"
        lines.append(
            f"Opaque term {name!r} is evaluated by the host in {count} places, {model}. It cannot be exported."
        )
    lines += [
        f"May jump: {name} in {_listed(names, sources)}. Each piece is bounded apart, and each point is checked."
        for name, sources in problem.jumps.items()
    ]
    return lines


def guards_of(guards: Mapping[str, Guard]) -> list[str]:
    return [
        f"Between the nodes, {name!r} is {'proven' if guard.is_exact else 'checked on the integrated path'} by "
        f"enclosures on {guard.spans} spans, and imposed at two samples in each."
        for name, guard in guards.items()
    ]


def _listed(names: Names, sources: list[int]) -> str:
    shown = sources if len(sources) <= 4 else [*sources[:3], sources[-1]]
    labels = [names.source(source).removeprefix("constraint ") for source in shown]
    return ", ".join(labels if len(sources) <= 4 else [*labels[:3], "...", labels[3]])

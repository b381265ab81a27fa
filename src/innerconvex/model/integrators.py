"""The steps of CasADi's `rk` integrator, and of its derivatives, as one SX function."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.model.fields import Fields, MissingField
from innerconvex.model.translation import expansion_of

_Ports = dict[str, ca.MX]  # inputs or outputs, by CasADi's names


def unrolled(integrator: ca.Function) -> ca.Function | None:
    """Return None if the integrator has events or algebraic states, or its grid cannot be read.

    A derivative of an integrator is another integrator with more columns. At each output time, it has a block of
    columns for the values and one for each forward direction. An adjoint block has a column for each adjoint direction.
    """
    if integrator.nnz_in("z0") or integrator.oracle().nnz_out("zero"):
        return None
    try:
        # An integrator within the dynamics is serialised before the one that calls it.
        fields = Fields(integrator)
        times = np.r_[fields.number("Integrator::t0", is_last=True), fields.vector("Integrator::tout", is_last=True)]
        counts = np.diff(fields.vector("FixedStepIntegrator::disc", is_last=True)).astype(int)
    except MissingField:
        return None
    blocks = integrator.size2_in("x0")
    if len(counts) != len(times) - 1 or integrator.size2_out("xf") != blocks * len(counts):
        return None
    symbols = integrator.mx_in()
    parts = [
        _block(name, own, number, blocks, len(counts))
        for number in range(blocks)
        for name, own in zip(integrator.name_in(), symbols, strict=True)
    ]
    shapes = {name: part.shape for name, part in zip(integrator.name_in(), parts, strict=False)}
    outputs = _by_blocks(integrator, shapes, times.tolist(), counts.tolist()).call(parts)
    return expansion_of(ca.Function(integrator.name(), symbols, outputs))


def _by_blocks(
    integrator: ca.Function, shapes: dict[str, tuple[int, int]], times: list[float], counts: list[int]
) -> ca.Function:
    """Return the integrator's outputs as a function of each block of each input.

    The steps are differentiated in MX, as CasADi's own are. Its forward mode in SX is wrong through some calls.
    """
    given, *seeds = blocks = [
        {name: ca.MX.sym(name, *shape) for name, shape in shapes.items()} for _ in range(integrator.size2_in("x0"))
    ]
    results = _stepped(integrator.get_function("step"), given, times, counts)
    if adjoints := integrator.numel_out("adj_x0") // integrator.numel_in("x0"):
        results |= _adjoints(given, results, adjoints)
    by_block = [results, *_tangents(given, results, seeds)]
    outputs = [
        _joined(name, [block[name] for block in by_block], len(counts))
        if integrator.nnz_out(name)
        else ca.MX(integrator.sparsity_out(name))
        for name in integrator.name_out()
    ]
    return ca.Function("steps", [symbol for block in blocks for symbol in block.values()], outputs)


def _by_time(name: str, matrix: ca.MX, intervals: int) -> list[ca.MX]:
    """Split the columns by output time, if the port has some for each."""
    return ca.horzsplit_n(matrix, intervals) if name.removeprefix("adj_") in ("u", "xf", "qf") else [matrix]


def _block(name: str, matrix: ca.MX, number: int, blocks: int, intervals: int) -> ca.MX:
    if not matrix.numel():
        return ca.MX(0, 1)
    return ca.horzcat(*(ca.horzsplit_n(part, blocks)[number] for part in _by_time(name, matrix, intervals)))


def _joined(name: str, blocks: list[ca.MX], intervals: int) -> ca.MX:
    """Undo `_block`."""
    parts = zip(*(_by_time(name, block, intervals) for block in blocks), strict=True)
    return ca.densify(ca.horzcat(*(part for at_one_time in parts for part in at_one_time)))


def _stepped(step: ca.Function, given: _Ports, times: list[float], counts: list[int]) -> _Ports:
    state, total, states, totals = given["x0"], ca.MX.zeros(step.numel_out("qf"), 1), [], []
    for k, count in enumerate(counts):
        length = (times[k + 1] - times[k]) / max(count, 1)
        control = given["u"][:, k] if given["u"].numel() else given["u"]
        for taken in range(count):
            after = step(t=times[k] + taken * length, h=length, x0=state, p=given["p"], u=control)
            state, total = after["xf"], total + ca.vec(after["qf"])
        states.append(state)
        totals.append(total)
    return {"xf": ca.horzcat(*states), "qf": ca.horzcat(*totals)}


def _adjoints(given: _Ports, results: _Ports, count: int) -> _Ports:
    inputs = [name for name in ("x0", "p", "u") if given[name].numel()]
    outputs = [name for name, value in results.items() if value.numel()]
    seeds = [[given[f"adj_{name}"][:, direction::count] for name in outputs] for direction in range(count)]
    found = ca.reverse([results[name] for name in outputs], [given[name] for name in inputs], seeds)
    intervals = results["xf"].size2()
    return {f"adj_{name}": _joined(name, [own[k] for own in found], intervals) for k, name in enumerate(inputs)}


def _tangents(given: _Ports, results: _Ports, seeds: list[_Ports]) -> list[_Ports]:
    if not seeds:
        return []
    inputs, outputs = ([name for name, value in ports.items() if value.numel()] for ports in (given, results))
    directions = [[seed[name] for name in inputs] for seed in seeds]
    found = ca.forward([results[name] for name in outputs], [given[name] for name in inputs], directions)
    return [dict(zip(outputs, own, strict=True)) for own in found]

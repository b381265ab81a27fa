"""The parts of MX functions: their instructions, maps and conditionals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import casadi as ca


class Instruction(NamedTuple):
    operation: int
    node: ca.MX
    sources: list[int]
    targets: list[int]  # -1 for an output that nothing reads


def mx_instructions(function: ca.Function) -> Iterator[Instruction]:
    readers = function.instruction_id, function.instruction_MX, function.instruction_input, function.instruction_output
    return (Instruction(*(reader(k) for reader in readers)) for k in range(function.n_instructions()))


def alone(node: ca.MX, name: str = "operation", options: Mapping[str, bool] | None = None) -> ca.Function:
    """Return one operation as a function of its operands."""
    operands = [ca.MX.sym("operand", node.dep(k).sparsity()) for k in range(node.n_dep())]
    return ca.Function(name, operands, node.eval_mx(operands) if operands else [node], dict(options or {}))


def is_map(function: ca.Function) -> bool:
    return function.class_name() in ("Map", "ThreadMap", "OmpMap", "MapSum")


def repeats(function: ca.Function) -> int:
    body = function.get_function("f")
    sizes = [(function.nnz_in(k), body.nnz_in(k)) for k in range(body.n_in())]
    sizes += [(function.nnz_out(k), body.nnz_out(k)) for k in range(body.n_out())]
    return max((whole // one for whole, one in sizes if one), default=1)


def all_branches(switch: ca.Function) -> ca.Function:
    """Return what a conditional function expands to: every branch, and a choice between their results."""
    index, *arguments = symbols = switch.mx_in()
    results = switch.info()["f_def"].call(arguments)
    for k, branch in enumerate(switch.info()["f"]):
        pairs = zip(branch.call(arguments), results, strict=True)
        results = [ca.if_else(index == k, chosen, other) for chosen, other in pairs]
    results = [ca.project(result, switch.sparsity_out(k)) for k, result in enumerate(results)]
    return ca.Function("branches", symbols, results)

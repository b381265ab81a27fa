"""The parts of MX functions: their instructions, maps and conditionals."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.model.fields import Fields, MissingField, decoded, marked

_PARTIAL_SOLVERS = ("ldl", "csparsecholesky", "tridiag")
_WHOLE_RESULTS = frozenset(getattr(ca, f"OP_{name}") for name in "LT LE EQ NE NOT AND OR SIGN FLOOR CEIL".split())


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
    """Return how often a map calls its body."""
    body = function.get_function("f")
    sizes = [(function.size2_in(k), body.size2_in(k)) for k in range(body.n_in())]
    sizes += [(function.size2_out(k), body.size2_out(k)) for k in range(body.n_out())]
    count = max((whole // one for whole, one in sizes if one), default=1)
    if count > 1 or function.class_name() != "MapSum":
        return count
    # If all inputs are shared and all outputs summed, no size shows the count.
    try:
        return int(Fields(function).number("MapSum::n", is_last=True))  # a map in the body is serialised first
    except MissingField:
        if named := re.match(r"mapsum_?(\d+)_", function.name()):
            return int(named[1])
        raise ModelError(f"the number of calls in the map {function.name()!r} cannot be read") from None


def is_switch(function: ca.Function) -> bool:
    return function.class_name() == "Switch"


def is_whole(value: ca.MX) -> bool:
    """Return whether a scalar is sure to be a whole number."""
    return value.op() in _WHOLE_RESULTS or (value.is_constant() and float(value).is_integer())


def all_branches(switch: ca.Function, is_index_whole: bool = False) -> ca.Function:
    """Return what a conditional function expands to: every branch, and a choice between their results.

    CasADi rounds the index towards zero, and takes the default if that numbers no branch.
    """
    index, *arguments = symbols = switch.mx_in()
    results = default = switch.info()["f_def"].call(arguments)
    branches = [branch.call(arguments) for branch in switch.info()["f"]]
    if is_index_whole:
        choices = [(index == k, branch) for k, branch in enumerate(branches)]
    else:  # the last that holds is taken
        choices = [(index < k + 1, branch) for k, branch in enumerate(branches)][::-1]
        choices.append((index <= -1, default))
    for condition, chosen in choices:
        results = [ca.if_else(condition, *pair) for pair in zip(chosen, results, strict=True)]
    results = [ca.project(result, switch.sparsity_out(k)) for k, result in enumerate(results)]
    return ca.Function("branches", symbols, results)


def partial_solver(solve: ca.MX) -> str:
    """Return the plugin of a linear solve if it reads only part of the matrix, and otherwise nothing.

    A model may hold thousands of solves, so this searches the plain serialisation, which is quicker than `Fields`.
    """
    try:
        stream = decoded(alone(solve).serialize())
    except RuntimeError:  # which none of these plugins raises
        return ""
    return next((plugin for plugin in _PARTIAL_SOLVERS if marked(plugin) in stream), "")

"""Rewrites an MX function so that it can be evaluated on SX symbols.

Each operation that CasADi cannot expand goes into a function of its own, which SX keeps as a call. The analysis then
gives that call a formula, or leaves it to the host.
"""

from __future__ import annotations

from collections.abc import Hashable

import casadi as ca

from innerconvex.model.mx import (
    all_branches,
    alone,
    is_map,
    is_switch,
    is_whole,
    mx_instructions,
    partial_solver,
    repeats,
)

# What these compute follows from the sparsities, `info` and the linear solver, so equal ones can share a function.
_MATRIX_OPERATIONS = frozenset({ca.OP_SOLVE, ca.OP_INVERSE, ca.OP_DETERMINANT, ca.OP_LOGSUMEXP})
_KEPT = {
    getattr(ca, f"OP_{name}"): name.lower()
    for name in """SOLVE INVERSE DETERMINANT LOGSUMEXP BSPLINE LOW FIND CONVEXIFY GETNONZEROS_PARAM SETNONZEROS_PARAM
    ADDNONZEROS_PARAM""".split()
}
_MOST_LONE_INSTRUCTIONS = 6


def lone_operation(function: ca.Function) -> int | None:
    """Return the operation that does not expand, if the function does nothing but apply it to its arguments."""
    if not function.is_a("MXFunction") or function.n_instructions() > _MOST_LONE_INSTRUCTIONS:
        return None
    steps = [step for step in mx_instructions(function) if step.operation not in (ca.OP_INPUT, ca.OP_OUTPUT)]
    if len(steps) != 1 or steps[0].operation not in _KEPT or function.n_out() != 1:
        return None
    node, symbols = steps[0].node, function.mx_in()
    is_in_order = node.n_dep() == len(symbols) and all(ca.is_equal(node.dep(k), s) for k, s in enumerate(symbols))
    return steps[0].operation if is_in_order and node.sparsity() == function.sparsity_out(0) else None


def expandable(function: ca.Function) -> ca.Function:
    return _Translator().translated(function)


def expansion_of(function: ca.Function) -> ca.Function:
    """Return an MX function as an SX one, even if it was told never to be inlined."""
    symbols = function.sx_in()
    return ca.Function(
        function.name(), symbols, _Translator().rebuilt(function).call(symbols), function.name_in(), function.name_out()
    )


class _Translator:
    def __init__(self) -> None:
        self._functions: dict[int, tuple[ca.Function, ca.Function]] = {}  # the first keeps its hash from reuse
        self._whole_switches: dict[int, tuple[ca.Function, ca.Function]] = {}
        self._wrappers: dict[Hashable, ca.Function] = {}

    def translated(self, function: ca.Function) -> ca.Function:
        """Return the function itself if nothing in it needs to change."""
        if hash(function) not in self._functions:
            self._functions[hash(function)] = function, self._translate(function)
        return self._functions[hash(function)][1]

    def _changes(self, function: ca.Function) -> bool:
        return hash(self.translated(function)) != hash(function)

    def _translate(self, function: ca.Function) -> ca.Function:
        if function.is_a("MXFunction"):
            return self.rebuilt(function) if self._needs_rebuilding(function) else function
        if is_map(function) and self._changes(body := function.get_function("f")):
            count = repeats(function)
            shared = [k for k in range(body.n_in()) if count > 1 and body.size_in(k) == function.size_in(k)]
            summed = [k for k in range(body.n_out()) if count > 1 and body.size_out(k) == function.size_out(k)]
            return self.translated(body).map(function.name(), "serial", count, shared, summed)
        if is_switch(function):  # CasADi's own expansion takes the default branch at a fractional index
            return self.translated(all_branches(function))
        return function

    def _needs_rebuilding(self, function: ca.Function) -> bool:
        if not _KEPT.keys().isdisjoint(map(function.instruction_id, range(function.n_instructions()))):
            return True
        callees = function.find_functions(0)
        if not any(map(is_switch, callees)):
            return any(map(self._changes, callees))
        calls = (step.node for step in mx_instructions(function) if step.operation == ca.OP_CALL)
        return any(hash(self._callee(call)) != hash(call.which_function()) for call in calls)

    def _callee(self, call: ca.MX) -> ca.Function:
        """A switch on a comparison keeps its tests for equality, in which the analysis finds that comparison."""
        function = call.which_function()
        if not (is_switch(function) and is_whole(call.dep(0))):
            return self.translated(function)
        if hash(function) not in self._whole_switches:
            branches = all_branches(function, is_index_whole=True)
            translated = self.translated(branches) if self._changes(branches) else function
            self._whole_switches[hash(function)] = function, translated
        return self._whole_switches[hash(function)][1]

    def rebuilt(self, function: ca.Function) -> ca.Function:
        symbols = [ca.MX.sym("argument", function.sparsity_in(k)) for k in range(function.n_in())]
        parts: list[dict[int, ca.MX]] = [{} for _ in range(function.n_out())]
        registers: dict[int, ca.MX] = {}
        for operation, node, sources, targets in mx_instructions(function):
            if operation == ca.OP_INPUT:
                first = node.info()["offset"]
                made = [ca.sparsity_cast(symbols[sources[0]].nz[first : first + node.nnz()], node.sparsity())]
            elif operation == ca.OP_OUTPUT:
                parts[targets[0]][node.info()["offset"]] = ca.vec(registers[sources[0]].nz[:])
                continue
            else:
                # An operand that nothing computes, such as the sum that a product adds to, is left out of the list.
                operands = [registers[k] if k >= 0 else ca.MX(node.dep(i).sparsity()) for i, k in enumerate(sources)]
                made = self._applied(node, operands, function.name())
            registers |= dict(zip(targets, made, strict=True))
        columns = (ca.vertcat(ca.MX(0, 1), *(part[offset] for offset in sorted(part))) for part in parts)
        results = [ca.sparsity_cast(column, function.sparsity_out(k)) for k, column in enumerate(columns)]
        return ca.Function(function.name(), symbols, results)

    def _applied(self, node: ca.MX, operands: list[ca.MX], owner: str) -> list[ca.MX]:
        """Return the node's results for these operands, with the sparsity that later instructions expect."""
        if node.op() == ca.OP_CALL:
            function = self._callee(node)
        elif node.op() in _KEPT:
            function = self._wrapper(node, owner)
        else:
            results = node.eval_mx(operands) if operands else [node]
            expected = [node.get_output(k) for k in range(len(results))] if node.has_output() else [node]
            return [ca.project(result, like.sparsity()) for result, like in zip(results, expected, strict=True)]
        return [ca.project(result, function.sparsity_out(k)) for k, result in enumerate(function.call(operands))]

    def _wrapper(self, node: ca.MX, owner: str) -> ca.Function:
        patterns = tuple(node.dep(k).sparsity().serialize() for k in range(node.n_dep()))
        plugin = partial_solver(node) if node.op() == ca.OP_SOLVE else ""
        key = (node.op(), patterns, str(node.info()), plugin) if node.op() in _MATRIX_OPERATIONS else hash(node)
        if key not in self._wrappers:
            name = owner if node.op() == ca.OP_BSPLINE and owner != "model" else _KEPT[node.op()]
            self._wrappers[key] = alone(node, name, {"never_inline": True})
        return self._wrappers[key]

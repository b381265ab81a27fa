"""How expressions depend on symbols. Derivatives would not tell, since those of steps such as sign(v) vanish."""

from __future__ import annotations

import casadi as ca

_CONSTANT, _AFFINE, _NONLINEAR = range(3)


def depends(column: ca.SX, symbols: ca.SX) -> list[bool]:
    """Return whether each entry involves the symbols."""
    return [degree > _CONSTANT for degree in _degrees(column, symbols)]


def is_nonlinear(column: ca.SX, symbols: ca.SX) -> list[bool]:
    """Return whether each entry is anything but affine in the symbols."""
    return [degree > _AFFINE for degree in _degrees(column, symbols)]


def _degrees(column: ca.SX, symbols: ca.SX) -> list[int]:
    function = ca.Function("entries", [symbols], [ca.densify(column)], {"allow_free": True})
    degrees, registers = [_CONSTANT] * column.numel(), dict[int, int]()
    for k in range(function.n_instructions()):
        operation, outputs = function.instruction_id(k), function.instruction_output(k)
        if operation == ca.OP_INPUT:
            registers[outputs[0]] = _AFFINE
            continue
        operands = [registers[register] for register in function.instruction_input(k)]
        if operation == ca.OP_OUTPUT:
            degrees[outputs[1]] = operands[0]
        else:
            registers.update(dict.fromkeys(outputs, _degree(operation, operands)))
    return degrees


def _degree(operation: int, operands: list[int]) -> int:
    if operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE):
        return max(operands)
    if operation == ca.OP_MUL or (operation == ca.OP_DIV and not operands[1]):
        return min(sum(operands), _NONLINEAR)
    if operation == ca.OP_IF_ELSE_ZERO and not operands[0]:
        return operands[1]
    return _NONLINEAR if any(operands) else _CONSTANT

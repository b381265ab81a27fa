"""Reads one expression of an .nl file, which is in prefix order with one item on each line."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import casadi as ca

from innerconvex.interop.ampl_files.nl_lines import Lines

# By AMPL's operator codes.
_UNARY = {
    13: ca.floor, 14: ca.ceil, 15: ca.fabs, 16: operator.neg, 34: ca.logic_not, 37: ca.tanh, 38: ca.tan, 39: ca.sqrt,
    40: ca.sinh, 41: ca.sin, 42: ca.log10, 43: ca.log, 44: ca.exp, 45: ca.cosh, 46: ca.cos, 47: ca.atanh, 49: ca.atan,
    50: ca.asinh, 51: ca.asin, 52: ca.acosh, 53: ca.acos, 77: lambda a: a**2,
}  # fmt: skip
_BINARY = {
    0: ca.plus, 1: ca.minus, 2: ca.times, 3: ca.rdivide, 5: ca.power, 20: ca.logic_or, 21: ca.logic_and, 22: ca.lt,
    23: ca.le, 24: ca.eq, 28: ca.ge, 29: ca.gt, 30: ca.ne, 48: ca.atan2, 4: ca.fmod, 76: ca.power, 78: ca.power,
    6: lambda a, b: ca.fmax(a - b, 0),
    55: lambda a, b: _rounded(a / b, ca.SX(0), 0),
    57: lambda a, digits: _rounded(a, digits, 0.5),
    58: lambda a, digits: _rounded(a, digits, 0),
    73: lambda a, b: ca.eq(ca.logic_not(a), ca.logic_not(b)),
}  # fmt: skip
_IF_THEN_ELSE = (35, 72)
_SUM, _PIECEWISE_LINEAR = 54, 64
_OF_LISTS = {11: ca.fmin, 12: ca.fmax, _SUM: ca.plus, 70: ca.logic_and, 71: ca.logic_or}
_REFUSED = {56: "precision", 59: "count", 60: "numberof", 65: "if-then-else on strings", 74: "alldiff"}


class _Pending(NamedTuple):
    """An operator that waits for operands."""

    apply: Callable[..., ca.SX]
    needed: int
    operands: list[ca.SX]


def variable(lines: Lines, variables: Mapping[int, ca.SX], index: int) -> ca.SX:
    if index not in variables:
        raise lines.error(f"variable {index} is neither in the header nor defined before this line")
    return variables[index]


def read_expression(lines: Lines, variables: Mapping[int, ca.SX]) -> ca.SX:
    """Keeps its own stack, as expressions nest deeper than Python or C can recurse."""
    pending: list[_Pending] = []
    while True:
        line = lines.next("an expression is complete")
        kind, rest = line[0], line[1:]
        if kind == "o":
            pending.append(_operator(lines, lines.count(rest, "the operator's code")))
        else:
            value = _leaf(lines, kind, rest, variables)
            if not pending:
                return value
            pending[-1].operands.append(value)
        while len(pending[-1].operands) == pending[-1].needed:
            complete = pending.pop()
            value = complete.apply(*complete.operands)
            if not pending:
                return value
            pending[-1].operands.append(value)


def _leaf(lines: Lines, kind: str, rest: str, variables: Mapping[int, ca.SX]) -> ca.SX:
    if kind == "v":
        return variable(lines, variables, lines.count(rest, "the variable's index"))
    if kind in "nsl":
        return ca.SX(lines.real(rest, "a constant"))
    if kind in "fh":
        raise lines.error("imported functions and strings are not supported")
    raise lines.error(f"expected an operator, a variable or a constant, not {kind + rest!r:.60}")


def _operator(lines: Lines, code: int) -> _Pending:
    if code in _UNARY:
        return _Pending(_UNARY[code], 1, [])
    if code in _BINARY:
        return _Pending(_BINARY[code], 2, [])
    if code in _IF_THEN_ELSE:
        return _Pending(ca.if_else, 3, [])
    if code == _PIECEWISE_LINEAR:
        if not (slopes := lines.count(lines.next("the number of slopes"), "the number of slopes")):
            raise lines.error("a piecewise-linear term needs at least one slope")
        return _Pending(_piecewise_linear, 2 * slopes, [])
    if code not in _OF_LISTS:
        raise lines.error(f"the operator {_REFUSED.get(code, f'o{code}')} is not supported")
    count = lines.count(lines.next("the length of a list"), "the length of a list")
    if not count and code != _SUM:
        raise lines.error("a minimum, a maximum or a list of conditions needs at least one operand")
    return _Pending(lambda *operands: reduce(_OF_LISTS[code], operands or [ca.SX(0)]), count, [])


def _rounded(value: ca.SX, digits: ca.SX, offset: float) -> ca.SX:
    return ca.sign(value) * ca.floor(ca.fabs(value) * 10**digits + offset) / 10**digits


def _piecewise_linear(*operands: ca.SX) -> ca.SX:
    """Slopes and breakpoints alternate, and the argument comes last. The term is zero at zero."""
    slopes, breakpoints, x = operands[:-1:2], operands[1:-1:2], operands[-1]
    bends = zip(slopes, slopes[1:], breakpoints, strict=False)
    return sum(
        ((after - before) * (ca.fmax(x - at, 0) - ca.fmax(-at, 0)) for before, after, at in bends), slopes[0] * x
    )

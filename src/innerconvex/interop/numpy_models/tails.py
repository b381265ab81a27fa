"""Logistic and Gaussian functions, in forms whose values and derivatives hold far into their tails.

Each is one `if_else` between two forms of the same smooth function. A form with `fmax` and `fabs` would
be shorter, but the analysis would take those for kinks. It cannot see that an `if_else` is monotone, though,
which it must know to lift a norm inside one. `SHORT_FORMS` show that, and have less range.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import casadi as ca

Form = Callable[[ca.SX], ca.SX]

_ROOT_TWO = math.sqrt(2)
_GAUSSIAN_TAIL = 2.0  # up to here, 1 - erf keeps 13 digits
_FRACTION_TERMS = 24  # enough for full precision from there on


def logaddexp(a: ca.SX, b: ca.SX) -> ca.SX:
    for empty, other in ((a, b), (b, a)):
        if empty.is_constant() and float(empty) == -math.inf:
            return other
    return _joined(a - b, 0, lambda gap: b + ca.log1p(ca.exp(gap)), lambda gap: a + ca.log1p(ca.exp(-gap)))


def expit(a: ca.SX) -> ca.SX:
    return _joined(a, 0, lambda t: ca.exp(t) / (1 + ca.exp(t)), lambda t: 1 / (1 + ca.exp(-t)))


def log_expit(a: ca.SX) -> ca.SX:
    return -logaddexp(ca.SX(0), -a)


def quotient(a: ca.SX, b: ca.SX) -> ca.SX:
    """Return a / b. A written-out logistic, a / (c + exp(t)), has a value where exp overflows but no slope."""
    if b.is_op(ca.OP_ADD):
        for offset, growth in ((b.dep(0), b.dep(1)), (b.dep(1), b.dep(0))):
            if offset.is_constant() and 0 < float(offset) < math.inf and growth.is_op(ca.OP_EXP):
                return a / offset * expit(ca.log(offset) - growth.dep(0))
    return a / b


def erfc(a: ca.SX) -> ca.SX:
    return _joined(a, _GAUSSIAN_TAIL, lambda t: 1 - ca.erf(t), lambda t: ca.exp(-(t**2)) * _far_erfcx(t))


def erfcx(a: ca.SX) -> ca.SX:
    return _joined(a, _GAUSSIAN_TAIL, lambda t: ca.exp(t**2) * (1 - ca.erf(t)), _far_erfcx)


def ndtr(a: ca.SX) -> ca.SX:
    return erfc(-a / _ROOT_TWO) / 2


def log_ndtr(a: ca.SX) -> ca.SX:
    return _joined(
        -a / _ROOT_TWO, _GAUSSIAN_TAIL, lambda t: ca.log1p(-erfc(-t) / 2), lambda t: ca.log(_far_erfcx(t) / 2) - t**2
    )


SHORT_FORMS: dict[str, Callable[..., ca.SX]] = {
    "logaddexp": lambda a, b: ca.log(ca.exp(a) + ca.exp(b)),
    "logaddexp2": lambda a, b: ca.log(ca.exp(math.log(2) * a) + ca.exp(math.log(2) * b)) / math.log(2),
    "expit": lambda a: 1 / (1 + ca.exp(-a)),
    "log_expit": lambda a: -ca.log1p(ca.exp(-a)),
    "erfc": lambda a: 1 - ca.erf(a),
    "ndtr": lambda a: (1 + ca.erf(a / _ROOT_TWO)) / 2,
    "divide": lambda a, b: a / b,
    "reciprocal": lambda a: 1 / a,
}


def _far_erfcx(a: ca.SX) -> ca.SX:
    """Return exp(a^2) erfc(a) from the even part of Laplace's continued fraction."""
    square, rest = a**2, ca.SX(0)
    for k in range(_FRACTION_TERMS, 0, -1):
        rest = k * (k - 0.5) / (square + (2 * k + 0.5) - rest)
    return 1 / (math.sqrt(math.pi) * (a + (0.5 - rest) / a))


def _joined(a: ca.SX, joint: float, below: Form, above: Form) -> ca.SX:
    # The form not in use is evaluated at the joint, since its overflow would put NaN into a gradient.
    is_below = ca.sign(a - joint) == -1  # `<` would get a switch and a row, which only a kink needs
    return ca.if_else(is_below, below(ca.if_else(is_below, a, joint)), above(ca.if_else(is_below, joint, a)))

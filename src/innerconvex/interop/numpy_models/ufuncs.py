"""The CasADi form of each NumPy and SciPy ufunc, by name."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

import casadi as ca

from innerconvex.interop.numpy_models import tails

_SAME_NAME = """sqrt exp expm1 log log10 log1p sin cos tan sinh cosh tanh fabs fmax fmin fmod hypot sign copysign floor
ceil erf""".split()

UFUNCS: dict[str, Callable[..., ca.SX]] = {
    **{name: getattr(ca, name) for name in _SAME_NAME},
    **{f"arc{name}": getattr(ca, f"a{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": tails.quotient,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "absolute": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "square": lambda a: a**2,
    "reciprocal": lambda a: tails.quotient(ca.SX(1), a),
    "exp2": lambda a: ca.exp(math.log(2) * a),
    "log2": lambda a: ca.log(a) / math.log(2),
    **{name: getattr(tails, name) for name in "logaddexp expit log_expit erfc erfcx ndtr log_ndtr".split()},
    "logaddexp2": lambda a, b: tails.logaddexp(math.log(2) * a, math.log(2) * b) / math.log(2),
    "logit": lambda a: ca.log(a) - ca.log1p(-a),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": ca.logic_and,
    "logical_or": ca.logic_or,
    "logical_not": ca.logic_not,
    # A float has no bits to combine, so these only ever meet conditions.
    "bitwise_and": ca.logic_and,
    "bitwise_or": ca.logic_or,
    "invert": ca.logic_not,
}

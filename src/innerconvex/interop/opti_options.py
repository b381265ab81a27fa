"""Recovers the options given to `opti.solver`, some of which change the problem.

Opti has no way to read them. So its solver is built for a trivial model, and serialised with a label on each field.
"""

from __future__ import annotations

import contextlib
import io
import threading
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.errors import ModelError

_LABELLED = {"debug": True}
_COUNT_BYTES = 8
_REDIRECTION = threading.Lock()  # the standard streams belong to the whole process


class Declared(NamedTuple):
    plugin: str | None = None
    options: dict[str, Any] | None = None  # the plugin's, by name without a prefix
    error_on_fail: bool = False
    is_compiled: bool = False  # with `jit`, each reading runs a compiler


def declared_in(model: ca.OptiAdvanced) -> Declared:
    """Return what `opti.solver` was given, or nothing if CasADi cannot build such a solver."""
    solver = _stand_in_solver(model)
    if solver is None:
        return Declared()
    text = solver.serialize(_LABELLED)
    discrete = _field(text, b"Nlpsol::discreteVJ")
    count = int.from_bytes(_decoded(discrete[: 2 * _COUNT_BYTES]), "little")
    if 1 in _decoded(discrete[2 * _COUNT_BYTES :][: 4 * count]):  # each flag is a type's tag and a byte
        raise _discrete_error()
    return Declared(
        solver.class_name().removesuffix("Interface").lower(),
        _dictionary(_field(text, solver.class_name().encode() + b"::opts")),
        _is_set(text, b"ProtoFunction::error_on_fail"),
        _is_set(text, b"FunctionInternal::jit"),
    )


def _stand_in_solver(model: ca.OptiAdvanced) -> ca.Function | None:
    # The second try is for options with an entry for each variable or row.
    for variables, parameters, rows in ((1, 0, 0), (model.x.nnz(), model.p.nnz(), model.g.nnz())):
        stand_in = model.copy()
        stand_in.subject_to()
        x, p = stand_in.variable(variables), stand_in.parameter(parameters)
        stand_in.set_value(p, 0)
        stand_in.minimize(ca.sum1(x) + ca.sum1(p))
        if rows:
            stand_in.subject_to(ca.repmat(x[0], rows) >= 0)
        try:
            with _REDIRECTION, contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                function = stand_in.to_function("stand_in", [], [x])
        except RuntimeError as error:
            if "integer support" in str(error):
                raise _discrete_error() from None
            if "You must call 'solver'" in str(error):
                return None
        else:
            return next((inner for inner in function.find_functions(0) if inner.is_a("Nlpsol", True)), None)
    return None


def _discrete_error() -> ModelError:
    return ModelError("integer variables are not supported, and the option 'discrete' of opti.solver asks for them")


def _field(text: str, label: bytes) -> str:
    """Return the text from a label's value onwards, or nothing if there is no such label."""
    return text.partition(_encoded(label))[2]


def _is_set(text: str, label: bytes) -> bool:
    return _encoded(label + b"b\x01") in text


def _dictionary(field: str) -> dict[str, Any]:
    if not field:
        return {}
    serializer = ca.StringSerializer(_LABELLED)
    serializer.pack({})
    header = serializer.encode().rpartition(_encoded(b"DJ"))[0]  # all that precedes a dictionary's own bytes
    return ca.StringDeserializer(header + field).unpack()


def _encoded(data: bytes) -> str:
    """CasADi writes a byte as two letters, the low half first."""
    return "".join(chr(ord("a") + half) for byte in data for half in (byte % 16, byte // 16))


def _decoded(text: str) -> bytes:
    halves = [ord(letter) - ord("a") for letter in text]
    return bytes(low + 16 * high for low, high in zip(halves[::2], halves[1::2], strict=True))

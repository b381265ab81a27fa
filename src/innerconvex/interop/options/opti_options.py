"""Recovers the options given to `opti.solver`, some of which change the problem.

Opti has no way to read them. So its solver is built for a trivial model, and serialised with a label on each field.
"""

from __future__ import annotations

import contextlib
import io
import threading
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.model.fields import decoded

_LABELLED = {"debug": True}
_COUNT_BYTES = 8
_REDIRECTION = threading.Lock()  # the standard streams belong to the whole process


class Declared(NamedTuple):
    plugin: str | None = None
    options: dict[str, Any] | None = None  # the plugin's, by name without a prefix
    error_on_fail: bool = False
    is_costly: bool = False  # each reading runs a compiler, builds the whole model, or may print a banner


def declared_in(model: ca.OptiAdvanced) -> Declared:
    """Return what `opti.solver` was given, or nothing if CasADi cannot build such a solver."""
    stand_in = _stand_in(model)
    # Options with an entry for each variable or row fit only the model itself.
    for candidate in (stand_in, model.copy()):
        try:
            with _REDIRECTION, contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                holder = candidate.to_function("holder", [], [candidate.x])
        except RuntimeError as error:
            if "integer support" in str(error):
                raise _discrete_error() from None
            # Fatrop has nothing that is worth building a large model for.
            if "You must call 'solver'" in str(error) or "FatropInterface" in str(error):
                return Declared()
        else:
            return _read(holder, is_whole=candidate is not stand_in)
    return Declared(is_costly=True)


def _stand_in(model: ca.OptiAdvanced) -> ca.Opti:
    """Return a copy with one stage of a control problem for its model. HPIPM crashes on anything less."""
    copy = model.copy()
    copy.subject_to()
    state, control, following = (copy.variable() for _ in range(3))
    copy.minimize(state**2 + control**2 + following**2)
    copy.subject_to(following == state + control)
    return copy


def _read(holder: ca.Function, is_whole: bool) -> Declared:
    inner = holder.find_functions()
    # An SQP method holds a conic solver of its own, so the order matters.
    solver = next(function for kind in ("Nlpsol", "Conic") for function in inner if function.is_a(kind, True))
    is_conic = solver.is_a("Conic", True)
    text = solver.serialize(_LABELLED)
    discrete = _field(text, b"Conic::discreteVJ" if is_conic else b"Nlpsol::discreteVJ")
    count = int.from_bytes(decoded(discrete[: 2 * _COUNT_BYTES]), "little")
    if 1 in decoded(discrete[2 * _COUNT_BYTES :][: 4 * count]):  # each flag is a type's tag and a byte
        raise _discrete_error()
    if is_conic:
        return Declared(is_costly=True)
    return Declared(
        solver.class_name().removesuffix("Interface").lower(),
        _dictionary(_field(text, solver.class_name().encode() + b"::opts")),
        _is_set(text, b"ProtoFunction::error_on_fail"),
        is_whole or _is_set(text, b"FunctionInternal::jit"),
    )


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

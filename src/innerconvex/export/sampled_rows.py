"""The C text that computes the rows "NAME at samples" from an answer, as tables of CasADi's instructions."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.export.declarations import table
from innerconvex.model.nlp import Nlp
from innerconvex.model.samples import multiplier_pairs, sample_values
from innerconvex.structure.instructions import instructions

# CasADi prints every other operation as C.
_FORMULAS = {ca.OP_SQ: "a * a", ca.OP_SIGN: "a < 0 ? -1 : a > 0 ? 1 : a", ca.OP_ERFINV: "ic_inverse_erf(a)"}


class SampleCode(NamedTuple):
    fields: dict[str, str]  # for the template
    slots: int  # the doubles of scratch that it needs


def sample_code(nlp: Nlp) -> SampleCode:
    x, p = ca.SX.sym("x", nlp.names.variables.size), ca.SX.sym("p", nlp.names.parameters.size)
    function = ca.Function("samples", [x, p], [ca.densify(sample_values(nlp, x, p))])
    code, constants, cases = [], dict[str, int](), {}
    for k, (operation, source, target) in enumerate(instructions(function)):
        if operation == ca.OP_OUTPUT:
            code.append((operation, target[1], source[0], 0))
            continue
        if operation == ca.OP_CONST:
            source = [constants.setdefault(float(function.instruction_constant(k)).hex(), len(constants))]
        elif operation != ca.OP_INPUT and operation not in cases:
            cases[operation] = _formula(operation, len(source))
        code.append((operation, target[0], source[0], source[-1]))
    pairs = multiplier_pairs(nlp)
    indices = {"code": np.ravel(code), "pairs": pairs.ravel()}
    kind = "int16_t" if max(array.max() for array in indices.values()) <= np.iinfo(np.int16).max else "int32_t"
    tables = [table(kind, f"ic_sample_{name}", array) for name, array in indices.items()]
    tables.append(table("double", "ic_sample_constants", np.array([float.fromhex(text) for text in constants])))
    fields = {
        "sample_tables": "\n".join(tables),
        "sample_cases": "".join(
            f"    case {operation}: return {formula};\n" for operation, formula in sorted(cases.items())
        ),
        "sample_instructions": str(len(code)),
        "sample_pairs": str(len(pairs)),
        "op_input": str(ca.OP_INPUT),
        "op_output": str(ca.OP_OUTPUT),
        "op_constant": str(ca.OP_CONST),
    }
    return SampleCode(fields, function.nnz_out(0) + function.sz_w())


def _formula(operation: int, operands: int) -> str:
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    return _FORMULAS.get(operation) or str(
        ca.SX.unary(operation, a) if operands == 1 else ca.SX.binary(operation, a, b)
    )

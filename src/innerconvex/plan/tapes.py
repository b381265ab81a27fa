"""Three instruction tapes for each group: its tangent, its series, and its weighted Hessian."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from innerconvex.convexify.derivatives import hessian
from innerconvex.convexify.groups import Group
from innerconvex.plan.fusion import Step, fused, scheduled
from innerconvex.plan.operations import COLLECT, LITERAL, LOAD, SEED, SPREAD, STORE, SUMS
from innerconvex.structure.shapes import Shape

_MOST_LANES = 64  # in one pass, which keeps the registers in cache
# A long term is swept: its tape is one directional derivative. Written out, the tape would grow with the square of the
# inputs. With few instances, as in single shooting, the lanes hold the directions. With many, as for a network at each
# node, each direction takes a pass.
_WRITTEN_OUT, _ACROSS_LANES, _IN_PASSES = range(3)
_SWEEP_LANES = 16
_MOST_SWEPT_INSTANCES = 2
_LONGEST_WRITTEN_OUT = {_ACROSS_LANES: 20_000, _IN_PASSES: 50_000}  # operations times inputs
_FEWEST_IN_PASSES = 8000  # operations. Passes repeat some work, which a shorter term need not pay for


def _tangent(shape: Shape, expression: ca.SX) -> tuple[ca.SX, list[int]]:
    """Return the values and slopes, one sweep after another so that few registers are live, and their slots."""
    outputs, inputs = expression.numel(), shape.inputs.numel()
    is_forward = shape.has_branches or inputs < outputs
    slopes = ca.jacobian(expression, shape.inputs, {"allow_reverse" if is_forward else "allow_forward": False})
    slopes = slopes if is_forward else slopes.T
    first, second = (np.array(indices, dtype=int) for indices in slopes.sparsity().get_triplet())
    slots = outputs + (first * inputs + second if is_forward else second * inputs + first)
    return ca.vertcat(expression, ca.vec(slopes)), [*expression.sparsity().row(), *slots.tolist()]


def _triangle(shape: Shape, expression: ca.SX) -> tuple[ca.SX, list[int]]:
    triangle = ca.tril(hessian(shape, expression))
    rows, columns = (np.array(indices, dtype=int) for indices in triangle.sparsity().get_triplet())
    return triangle, (rows * (rows + 1) // 2 + columns).tolist()


def _across_seeds(step: Step, given: int) -> Step:
    operation, operands, factor, slot = step
    if operation != LOAD:
        return step
    return (SPREAD, operands, factor, slot) if slot < given else (SEED, operands, factor, slot - given)


class Tapes:
    """Collects instructions in the layout of `runtime/c/model/tape.c`."""

    def __init__(self) -> None:
        self.code: list[int] = []
        self.sums: list[int] = []
        self.literals: dict[float, int] = {}

    def add(self, group: Group) -> list[int]:
        """Return the group's fields from where its tapes start to which of them are swept."""
        shape, expression, count = group.shape, group.piece.expression, len(group.inputs)
        weights = ca.SX.sym("weight", expression.numel())
        given = ca.vertcat(shape.inputs, shape.constants, group.scales, weights)
        seeds, size, outputs = ca.SX.sym("seed", shape.inputs.numel()), shape.inputs.numel(), expression.numel()
        sweep = _ACROSS_LANES if count <= _MOST_SWEPT_INSTANCES and size >= _SWEEP_LANES else _IN_PASSES
        sweep = sweep if size * shape.operations > _LONGEST_WRITTEN_OUT[sweep] else _WRITTEN_OUT
        sweep = _WRITTEN_OUT if sweep == _IN_PASSES and shape.operations < _FEWEST_IN_PASSES else sweep
        sweeps_tangent = sweep if 2 * outputs >= min(size, _SWEEP_LANES) else _WRITTEN_OUT
        sweeps_hessian = _WRITTEN_OUT if shape.has_branches else sweep
        passes = -(-count // _MOST_LANES)
        lanes = -(-count // (4 * passes)) * 4

        def written_out(values: ca.SX, slots: Sequence[int]) -> int:
            return self._append(fused(ca.Function("tape", [given], [values]), slots), lanes, {})

        def swept(values: ca.SX, rows: dict[int, int]) -> int:
            """`rows` holds the first slot of each value, and along how many seeds it is wanted."""
            function = ca.Function("tape", [ca.vertcat(given, seeds)], [ca.densify(values)])
            steps = fused(function, list(rows), stores_plainly=True)
            steps = [_across_seeds(step, given.numel()) for step in steps]
            return self._append(steps, _SWEEP_LANES if sweep == _ACROSS_LANES else lanes, rows)

        marks, room = [len(self.code) // 4], []
        if sweeps_tangent:
            rows = dict.fromkeys(range(outputs), 1) | {outputs + k * size: size for k in range(outputs)}
            room.append(swept(ca.vertcat(expression, ca.jtimes(expression, shape.inputs, seeds)), rows))
        else:
            room.append(written_out(*_tangent(shape, expression)))
        marks.append(len(self.code) // 4)
        room.append(written_out(group.piece.series, group.piece.series.sparsity().row()))
        marks.append(len(self.code) // 4)
        if sweeps_hessian:
            gradient = ca.gradient(ca.dot(weights, expression), shape.inputs)
            room.append(swept(ca.jtimes(gradient, shape.inputs, seeds), {k * (k + 1) // 2: k + 1 for k in range(size)}))
        else:
            room.append(written_out(*_triangle(shape, ca.dot(weights, expression))))
        return [*marks, len(self.code) // 4, max(room), lanes, sweeps_tangent, sweeps_hessian]

    def _append(self, steps: Sequence[Step], lanes: int, swept_rows: Mapping[int, int]) -> int:
        """Return the room that the registers need."""
        order = scheduled(steps)
        last_use = {operand: number for number in order for operand in steps[number][1]}
        register = [0] * len(steps)
        free: list[int] = []
        used, previous, code, literals = 0, -1, self.code, self.literals
        for number in order:
            operation, operands, factor, slot = steps[number]
            sources = [register[operand] for operand in operands]
            free += {register[operand] for operand in operands if last_use[operand] == number}
            literal = literals.setdefault(factor, len(literals))
            if operation == STORE:
                code += (
                    (COLLECT, slot, sources[0], swept_rows[slot]) if swept_rows else (STORE, slot, sources[0], literal)
                )
            else:
                if not free:
                    free.append(used * lanes)
                    used += 1
                target = register[number] = free.pop()
                if operation >= SUMS:
                    if operation != previous:
                        code += (operation, 0, len(self.sums), 0)
                    code[-3] += 1
                    self.sums += (target, literal, *sources)
                elif sources:
                    code += (operation, target, sources[0], sources[-1])
                else:
                    code += (operation, target, literal if operation == LITERAL else slot, 0)
            previous = operation
        return used * lanes

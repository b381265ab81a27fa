"""The runs of the program, in the layout of `runtime/c/model/program.c`."""

from __future__ import annotations

import casadi as ca
import numpy as np

from innerconvex.plan.operations import code_of
from innerconvex.plan.patterns import Integers

SHORTEST_LINE = 8
_INDEXED, _LEFT_MOVES, _RIGHT_MOVES, _BOTH_MOVE = range(4)
_MUL = code_of(ca.OP_MUL)
_LINE_CODES = frozenset(map(code_of, (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV)))


class Runs:
    """Collects runs of six integers: operation, how the operands lie, first result, count, and left and right.

    Those two are the first slots of a line. For an indexed run, left is where its pairs of slots begin.
    """

    def __init__(self, size: int, one: int) -> None:
        self.size, self._one = size, one
        self.runs: list[list[int]] = []
        self.operands: list[Integers] = []
        self._pairs = self._first_open = 0

    def open_stage(self) -> int:
        self._first_open = len(self.runs)
        return self._first_open

    def add_indexed(self, codes: Integers, left: Integers, right: Integers) -> None:
        if not len(codes):
            return
        self.operands.append(np.column_stack([left, right]))
        bounds = np.r_[0, np.flatnonzero(np.diff(codes)) + 1, len(codes)]
        for code, count in zip(codes[bounds[:-1]].tolist(), np.diff(bounds).tolist(), strict=True):
            if len(self.runs) > self._first_open and self.runs[-1][:2] == [code, _INDEXED]:
                self.runs[-1][3] += count
            else:
                self.runs.append([code, _INDEXED, self.size, count, 2 * self._pairs, 0])
            self.size += count
            self._pairs += count

    def add(self, code: int, left: Integers, right: Integers) -> Integers:
        """Add instructions that do not depend on each other, and return their slots."""
        slots = np.empty(len(left), dtype=np.int64)
        loose = np.arange(len(left))
        for layout in (_BOTH_MOVE, _LEFT_MOVES, _RIGHT_MOVES) if code in _LINE_CODES else ():
            if len(loose) < SHORTEST_LINE:
                break
            a, b = left[loose], right[loose]
            fixed, moving = {_BOTH_MOVE: (b - a, a), _LEFT_MOVES: (b, a), _RIGHT_MOVES: (a, b)}[layout]
            order = np.argsort(fixed << 32 | moving, kind="stable")
            breaks = np.flatnonzero((np.diff(fixed[order]) != 0) | (np.diff(moving[order]) != 1)) + 1
            bounds = np.concatenate([[0], breaks, [len(order)]])
            is_left = np.ones(len(loose), dtype=bool)
            for k in np.flatnonzero(np.diff(bounds) >= SHORTEST_LINE).tolist():
                line = order[bounds[k] : bounds[k + 1]]
                self.runs.append([code, layout, self.size, len(line), int(a[line[0]]), int(b[line[0]])])
                slots[loose[line]] = np.arange(self.size, self.size + len(line))
                self.size += len(line)
                is_left[line] = False
            loose = loose[is_left]
        loose = loose[np.argsort(np.maximum(left[loose], right[loose]), kind="stable")]
        slots[loose] = np.arange(self.size, self.size + len(loose))
        self.add_indexed(np.full(len(loose), code), left[loose], right[loose])
        return slots

    def add_copies(self, sources: Integers) -> int:
        """Copy these slots to consecutive ones, and return the first."""
        first, count = self.size, len(sources)
        if count >= SHORTEST_LINE and (np.diff(sources) == 1).all():
            self.runs.append([_MUL, _LEFT_MOVES, first, count, int(sources[0]), self._one])
            self.size += count
        else:
            self.add_indexed(np.full(count, _MUL), sources, np.full(count, self._one))
        return first

    def add_step(self, code: int, first: int, count: int, left: int, right: int) -> None:
        """Add an operation that works in place on a block of slots."""
        self.runs.append([code, _INDEXED, first, count, left, right])

"""The parts of the program that own a block of slots: lists that depend on parameters, and calls to the host."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from innerconvex.plan.operations import CALL, FIT
from innerconvex.plan.patterns import Integers
from innerconvex.plan.runs import Runs
from innerconvex.structure import graph as nodes
from innerconvex.structure.opaque import OpaqueCall
from innerconvex.structure.rows import SmoothProblem


class Blocks:
    def __init__(self, problem: SmoothProblem, calls: Sequence[OpaqueCall]) -> None:
        self._graph, self._calls = problem.graph, calls
        self._limits = [_limits(problem, call.arguments[: call.varying].tolist()) for call in calls]
        self._numbers = [np.zeros(0)]
        self.places: dict[int, float] = {}  # of each list: an offset into the plan's numbers, or minus its first slot

    @property
    def needed(self) -> list[int]:
        return [node for limits in self._limits for node in limits]

    @property
    def numbers(self) -> np.ndarray:
        return np.concatenate(self._numbers)

    def lay_out(self, node: int, slot: Integers, source: nodes.Nodes, runs: Runs) -> None:
        """Add the runs of a list or a call. Its operands have their slots. A call's own is its block's first."""
        graph = self._graph
        if graph.operation[node] == nodes.CALL:
            number = int(graph.number[graph.right[node]])
            call = self._calls[number]
            slot[node] = first = runs.add_copies(slot[source[[*call.arguments, *self._limits[number]]]])
            runs.add_step(CALL, first, call.size, number, 0)
            runs.size = first + call.size
            return
        numbers, members, fits = graph.lists[node]
        if numbers is not None:
            self.places[node] = self._store(numbers)
            return
        sources = slot[source[members]]
        first = int(sources[0]) if not fits and (np.diff(sources) == 1).all() else runs.add_copies(sources)
        self.places[node] = -first
        for stride, factors in fits:
            runs.add_step(FIT, first, len(sources), stride, self._store(np.r_[factors.shape, factors.ravel()]))

    def _store(self, numbers: np.ndarray) -> int:
        self._numbers.append(numbers)
        return sum(map(len, self._numbers[:-1]))


def _limits(problem: SmoothProblem, arguments: list[int]) -> list[int]:
    """Return the nodes of the least value that the bounds allow each argument, and then of the greatest."""
    graph, sides = problem.graph, []
    for argument in arguments:
        constant, linear, terms = problem.sums.of(argument)
        if terms or not all(weight in graph.number and index < problem.variables for index, weight in linear.items()):
            sides.append([graph.literal(limit) for limit in problem.signs.interval(argument)])
            continue
        sides.append([constant, constant])
        for index, weight in linear.items():
            ends = [problem.lower[index], problem.upper[index]][:: 1 if graph.number[weight] > 0 else -1]
            sides[-1] = [
                graph.plus(total, graph.times(weight, end)) for total, end in zip(sides[-1], ends, strict=True)
            ]
    return [side[0] for side in sides] + [side[1] for side in sides]

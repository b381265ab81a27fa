"""A plan that is loaded into the runtime, and one run of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.convexify.base import Approximation
from innerconvex.model.nlp import Nlp
from innerconvex.model.tables import Remark, require_rising_grids
from innerconvex.result import Context, Result
from innerconvex.runtime import _native
from innerconvex.solving.compilation import compile_nlp
from innerconvex.solving.host import Host

Observer = Callable[[bytes], bool]


class Run(NamedTuple):
    """The arguments of a solve, packed for the runtime."""

    start: bytes | None  # None for the model's guess
    parameters: bytes
    multipliers: bytes = b""
    time_limit: float = 0.0  # with none, the run only evaluates the start
    observer: Observer | None = None
    may_explore: bool = False
    listener: Callable[..., object] | None = None  # takes the fields of each step's report


class LoadedPlan:
    def __init__(
        self,
        terms: Mapping[str, tuple[Any, ...]],
        method: Approximation,
        options: dict[str, float],
        nlp: Nlp,
        black_boxes: Sequence[ca.Function],
    ) -> None:
        self.compiled = compiled = compile_nlp(nlp, terms, method, options, black_boxes)
        plan = compiled.plan
        self._has_loose_grids = any(notice.remark is Remark.DISORDER for notice in compiled.notices)
        arrays = {name: array.tobytes() for name, array in plan.arrays.items()}
        self.handle, self.workspace_size, self.derivatives_size = _native.load(plan.sizes, arrays, options)
        self.context = Context(
            nlp.names,
            nlp.maximizes,
            compiled.declarations,
            frozenset(plan.arrays["settled_source"].tolist()),
            nlp,
            compiled.notices,
            plan.sizes["groups"],
            None if compiled.calls else self.handle,
        )

    def host(self) -> Host | None:
        return Host(self.compiled.calls, self.compiled.boxes) if self.compiled.calls else None

    def solve(self, run: Run, host: Host | None = None) -> Result:
        result = self.attempt(*run, host)
        assert result is not None
        return result

    def attempt(
        self,
        start: bytes | None,
        parameters: bytes,
        multipliers: bytes,
        time_limit: float,
        observer: Observer | None,
        may_explore: bool,
        listener: Callable[..., object] | None = None,
        host: Host | None = None,
    ) -> Result | None:
        """Return None if an argument has the wrong length, or is not finite."""
        if host is None and self.compiled.calls:
            host = self.host()
        answer = _native.solve(
            self.handle, start, parameters, multipliers, time_limit, observer, host, may_explore, listener
        )
        if answer is None:
            return None
        result = Result(self.context, *answer, parameters)
        if host:
            result._host = host
        if self._has_loose_grids:
            require_rising_grids(result._notices())
        return result

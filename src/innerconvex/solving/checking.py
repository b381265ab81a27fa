"""Checks a plan against CasADi's own evaluation of the model, and turns what differs into black boxes."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.common.warning import warn_user
from innerconvex.model.nlp import Nlp
from innerconvex.model.reference import Reference
from innerconvex.model.tables import is_batched
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.solving.loading import LoadedPlan, Run

_MOST_REPAIRS = 4  # each takes a build and a solve
_MOST_SUSPECTS = 6  # that are told apart, by a build for each
_MOST_NAMES = 3

Builder = Callable[[Nlp, Sequence[ca.Function]], LoadedPlan]  # from a problem and its black boxes


class _BlackBoxes(NamedTuple):
    """The parts of the model that CasADi evaluates because their translation differed."""

    functions: tuple[ca.Function, ...] = ()
    rows: tuple[int, ...] = ()  # the cost is the first


class _Mismatch(NamedTuple):
    result: Result
    is_answer: bool
    rows: list[int]
    found: float  # in the first of these rows
    expected: float


class CheckedPlan:
    """Holds a solver's plan, and replaces it if it differs from the model at the first start or the first answer.

    Threads that begin a solve before the check has ended each check their own.
    """

    def __init__(self, nlp: Nlp, build: Builder) -> None:
        self._nlp, self._build, self._reference = nlp, build, Reference(nlp)
        self.loaded = build(nlp, ())
        self.remarks: list[str] = []  # one for each repair
        translated, calls = self.loaded.compiled.translated, self.loaded.compiled.calls
        # Where black boxes are all that a model calls, a check would only repeat the user's calls.
        self._can_check = bool(nlp.original or translated or not calls) and not any(map(is_batched, translated))
        self.is_pending = self._can_check
        self._is_start_pending, self._has_values, self._refusal = True, False, ""
        self._boxes, self._lock = _BlackBoxes(), threading.RLock()

    def solve(self, run: Run) -> Result:
        """The time for both checks comes out of the limit. A repair cannot be interrupted."""
        deadline = perf_counter() + run.time_limit
        while not self._refusal:
            loaded, began, reserve = self.loaded, perf_counter(), 0.0
            host = loaded.host()  # which remembers the start's values
            if self._is_start_pending:
                start = loaded.solve(Run(run.start, run.parameters), host)
                if mismatch := self._mismatch(loaded, start, is_answer=False):
                    self._repair(loaded, mismatch)
                    continue
                if start.status is Status.INTERRUPTED:
                    return start
                self._is_start_pending, reserve = False, perf_counter() - began
            result = loaded.solve(run._replace(time_limit=max(deadline - perf_counter() - reserve, 0.0)), host)
            if not (mismatch := self._mismatch(loaded, result, is_answer=True)):
                self._accept(loaded, result)
                return result
            self._repair(loaded, mismatch)
            if result.status is Status.INTERRUPTED:  # the user asked to stop, so the point is only judged again
                run = run._replace(start=result.x.tobytes(), observer=lambda _: True)
        raise ModelError(self._refusal)

    def require_faithful(self, result: Result, holder: str) -> None:
        """Check a result's start and answer for a holder that cannot have black boxes, such as an export."""
        loaded = self.loaded
        start = loaded.solve(Run(result.history[0].x.tobytes(), result.parameters.tobytes()))
        if mismatch := self._mismatch(loaded, start, is_answer=False) or self._mismatch(loaded, result, is_answer=True):
            with self._lock:
                self.is_pending = True
                suspects, _ = self._faulty_functions(loaded, mismatch)
            part = self._described(mismatch, suspects)
            raise ModelError(f"{holder} cannot hold {part}. Write that part with elementary operations")
        self._accept(loaded, result)

    def _accept(self, loaded: LoadedPlan, result: Result) -> None:
        """Only an admissible point that the solve reached counts as the first answer."""
        if result.admissible and (result.iterations or result.status is Status.CONVERGED) and loaded is self.loaded:
            self.is_pending = False

    def _mismatch(self, loaded: LoadedPlan, result: Result, is_answer: bool) -> _Mismatch | None:
        x, parameters, found = result.x, result.parameters, np.concatenate([[result.cost], result.constraints])
        if self._nlp.guards:
            parameters = np.r_[parameters, result._hidden()]
        if not (self._can_check and np.isfinite(x).all()):
            return None
        expected = self._reference.values(x, parameters)
        if expected is not None:
            self._has_values = True
        elif self._has_values and is_answer and result.admissible:
            expected = np.full(len(found), np.nan)
        else:  # some operations have no numerical evaluation in CasADi
            return None
        if found.tobytes() == expected.tobytes():
            return None
        # The expansion drops products with zero, so it may be finite where the original is not. That does no harm
        # unless the point is called admissible. And after Ctrl-C the host gives NaN.
        is_exempt = ~np.isfinite(expected) & (not (is_answer and result.admissible))
        is_exempt |= ~np.isfinite(found) & (result.status is Status.INTERRUPTED and bool(loaded.compiled.calls))
        is_exempt[list(self._boxes.rows)] = True
        values = np.where(is_exempt, expected, found)
        approximate, has_black_boxes = loaded.compiled.approximate_rows, bool(loaded.compiled.calls)
        differs = self._reference.differs(x, parameters, values, expected, approximate, has_black_boxes)
        if not differs.any():
            return None
        rows = np.flatnonzero(differs).tolist()
        return _Mismatch(result, is_answer, rows, found[rows[0]], expected[rows[0]])

    def _repair(self, loaded: LoadedPlan, mismatch: _Mismatch) -> None:
        """Blame called functions if that mends the rows. Otherwise the rows themselves become a black box."""
        with self._lock:
            if loaded is not self.loaded or self._refusal:  # another thread came first
                return
            suspects, repaired = self._faulty_functions(loaded, mismatch)
            functions, rows = self._boxes
            boxes = _BlackBoxes((*functions, *suspects), rows if suspects else (*rows, *mismatch.rows))
            described, self.is_pending = self._described(mismatch, suspects), True
            try:
                if len(self.remarks) >= _MOST_REPAIRS:
                    raise ModelError(f"{_MOST_REPAIRS} other parts differed before it")
                self.loaded, self._boxes = repaired or self._built(boxes), boxes
            except ModelError as error:
                self._refusal = f"the solver cannot hold {described}. It cannot be a black box either: {error}"
                return
            self.remarks.append(remark := f"CasADi evaluates {described}. That is slower, and cannot be exported.")
        warn_user(remark, RuntimeWarning)

    def _faulty_functions(self, loaded: LoadedPlan, mismatch: _Mismatch) -> tuple[list[ca.Function], LoadedPlan | None]:
        """Return few functions that mend the mismatch as black boxes, and that plan. Return none if all do not."""
        symbols = self._nlp.guarded.sx_in()
        rows = ca.vertcat(*self._nlp.guarded.call(symbols)[:2])[mismatch.rows]
        translated = set(map(hash, loaded.compiled.translated))
        called = {hash(function): function for function in ca.Function("rows", symbols, [rows]).find_functions(0)}
        suspects = [function for key, function in called.items() if key in translated]
        if not suspects or not (repaired := self._mended(mismatch, suspects)):
            return [], None
        for cleared in suspects if len(suspects) <= _MOST_SUSPECTS else ():
            others = [function for function in suspects if function is not cleared]
            if others and (plan := self._mended(mismatch, others)):
                suspects, repaired = others, plan
        return suspects, repaired

    def _mended(self, mismatch: _Mismatch, suspects: list[ca.Function]) -> LoadedPlan | None:
        try:
            loaded = self._built(self._boxes._replace(functions=(*self._boxes.functions, *suspects)))
        except ModelError:
            return None
        result = loaded.solve(Run(mismatch.result.x.tobytes(), mismatch.result.parameters.tobytes()))
        return None if self._mismatch(loaded, result, mismatch.is_answer) else loaded

    def _built(self, boxes: _BlackBoxes) -> LoadedPlan:
        if not boxes.rows:
            return self._build(self._nlp, boxes.functions)
        nlp, function = self._reference.as_black_box(boxes.rows)
        return self._build(nlp, (*boxes.functions, function))

    def _described(self, mismatch: _Mismatch, functions: list[ca.Function]) -> str:
        names = self._nlp.names
        rows = [names.source(names.variables.size + row - 1 if row else -1) for row in mismatch.rows[:_MOST_NAMES]]
        parts = list(dict.fromkeys(repr(function.name()) for function in functions))
        count = len(parts or mismatch.rows)
        listed = ", ".join(parts[:_MOST_NAMES] or rows) + f" and {count - _MOST_NAMES} more" * (count > _MOST_NAMES)
        return (
            f"{listed}, whose translation differs from the model: it gives {mismatch.found:.12g} for {rows[0]}, "
            f"where CasADi gives {mismatch.expected:.12g}"
        )

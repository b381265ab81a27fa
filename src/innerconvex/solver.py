"""The solver: built once for a problem, then run any number of times."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.convexify import approximation_of
from innerconvex.convexify.base import Approximation
from innerconvex.model.black_box import label_of
from innerconvex.model.names import Array
from innerconvex.model.original import stored_original
from innerconvex.model.stored import VERSION, require_known_version
from innerconvex.plan.tables import Plan
from innerconvex.problem import Problem
from innerconvex.reporting.display import Summary, solver_summary
from innerconvex.result import Context, Iterate, Result
from innerconvex.solving.checking import CheckedPlan
from innerconvex.solving.idle_options import warn_of_idle_options, without_warning
from innerconvex.solving.loading import LoadedPlan, Run
from innerconvex.solving.options import runtime_options, seconds_of
from innerconvex.solving.progress import IterationTable, StepTable, table_for
from innerconvex.solving.warm_starts import present_multipliers, warm_start
from innerconvex.structure.opaque import OpaqueCall

_FLOAT = np.dtype(float)


class Solver:
    """Analyses a problem once, and then solves it in compiled code. Threads may share one solver.

    Under nonlinear equalities, `method`, `stopping` and `penalty` apply only with `"linearise"`. Otherwise
    the solver warns that they cannot.

    Args:
        problem: The problem, of which the solver takes a snapshot.
        method: `"auto"`, `"taylor"` (the paper's procedure), another approximation's name, or an
            approximation with its settings, such as `Taylor(order=4)`.
        tolerance: The relative accuracy of the cost.
        max_iterations: The most iterates after the start.
        feasibility_tolerance: The violation, in the constraint's own units, that still counts as
            admissible. It shrinks for a tiny constraint, and a large one is also allowed its
            rounding error. Bounds on variables always hold exactly.
        absolute_tolerance: An accuracy of the cost that suffices whatever its size.
        stopping: `"accuracy"` estimates the cost's error and checks the optimality conditions.
            `"decrease"` is the paper's rule: stop once one iteration gains less than the tolerance.
        penalty: What is minimised until a point is admissible. `"slack"` is the violation alone,
            `"cost"` adds the cost with a derived weight, and a number is the first weight of the
            violation. `"auto"` means `"slack"` for the Taylor method and `"cost"` otherwise.
        max_newton_steps: A cap on the work. By default it is 100 for each allowed iteration.
        explore: Whether to go on from other starts after the first optimum, until the time limit or
            `max_newton_steps`. With neither, it ends after 30 starts in a row that gain nothing.
        verbose: `True` prints a row for each iterate, and 2 a row for each Newton step.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Approximation = "auto",
        tolerance: float = 1e-8,
        max_iterations: int = 500,
        *,
        feasibility_tolerance: float = 1e-8,
        absolute_tolerance: float = 0.0,
        stopping: Literal["accuracy", "decrease"] = "accuracy",
        penalty: Literal["auto", "slack", "cost"] | float = "auto",
        max_newton_steps: int | None = None,
        explore: bool = False,
        verbose: int = False,
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {type(problem).__name__}; see Problem.from_nlp")
        options = {
            "method": method,
            "tolerance": tolerance,
            "max_iterations": max_iterations,
            "feasibility_tolerance": feasibility_tolerance,
            "absolute_tolerance": absolute_tolerance,
            "stopping": stopping,
            "penalty": penalty,
            "max_newton_steps": max_newton_steps,
            "verbose": verbose,
        }
        if explore is not False:  # stored solvers and checkpoints that do not explore stay as they were
            options["explore"] = explore
        self._options: dict[str, Any] = options
        self._nlp = nlp = problem._snapshot()
        self._problem_state = problem._state(nlp)
        terms = self._problem_state["terms"]
        approximations = [approximation_of(method), *(term[1] for term in terms.values() if term[1])]
        self._runtime_options = runtime_options(options, approximations)
        self._checked = CheckedPlan(nlp, partial(LoadedPlan, terms, approximations[0], self._runtime_options))
        self._warn_of_idle_options()

    def _warn_of_idle_options(self) -> bool:
        terms = self._problem_state["terms"]
        return warn_of_idle_options(self._options, terms, self._plan, self._runtime_options["loop"])

    # The check of the translation may replace the plan, so these are not kept.
    @property
    def _plan(self) -> Plan:
        return self._checked.loaded.compiled.plan

    @property
    def _calls(self) -> list[OpaqueCall]:
        return self._checked.loaded.compiled.calls

    @property
    def _handle(self) -> object:
        return self._checked.loaded.handle

    @property
    def _context(self) -> Context:
        return self._checked.loaded.context

    @property
    def _workspace_size(self) -> int:
        return self._checked.loaded.workspace_size

    def solve(
        self,
        x0: Any = None,
        parameters: Any = None,
        time_limit: float | None = None,
        callback: Callable[[Iterate], object] | None = None,
        *,
        multipliers: tuple[Any, Any] | None = None,
        verbose: int | None = None,
    ) -> Result:
        """Solve the problem. Ctrl-C stops the solve and returns the best point, as `interrupted`.

        Args:
            x0: The start: a flat vector, values by name, or an earlier `Result`, which also lends
                its multipliers. Variables left out start at their guess. It may break constraints.
            parameters: A flat vector or values by name. Those left out take their defaults.
            time_limit: Seconds, after which the best point so far is returned.
            callback: Called with the start and each iterate. Returning `True` stops the solve.
            multipliers: Those of the bounds and of the constraints, for a warm start.
            verbose: Overrides the solver's setting for this call.
        """
        return self._solve(x0, parameters, time_limit, callback, multipliers, verbose, True)

    def _solve(
        self,
        x0: Any,
        parameters: Any,
        time_limit: float | None,
        callback: Callable[[Iterate], object] | None,
        multipliers: tuple[Any, Any] | None,
        verbose: int | None,
        may_explore: bool,
    ) -> Result:
        if isinstance(x0, Result):
            x0, lent = warm_start(x0, self._nlp)
            multipliers = lent if multipliers is None else multipliers
        limit = math.inf if time_limit is None else seconds_of(time_limit)
        warm = b"" if multipliers is None else self._pack_multipliers(multipliers)
        table = table_for(self._options["verbose"] if verbose is None else verbose)
        observer = None if callback is None and table is None else self._observer(callback, table)
        listener = table.add_step if isinstance(table, StepTable) else None
        checked, result = self._checked, None
        if not checked.is_pending and _is_flat(x0) and (parameters is None or _is_flat(parameters)):
            # The binding checks lengths and finiteness itself, much faster than NumPy would.
            given = b"" if parameters is None else parameters.tobytes()
            result = checked.loaded.attempt(x0.tobytes(), given, warm, limit, observer, may_explore, listener)
        if result is None:
            values = self._pack_parameters(parameters)
            start = None if x0 is None else self._pack_start(x0, values).tobytes()
            run = Run(start, values.tobytes(), warm, limit, observer, may_explore, listener)
            result = checked.solve(run) if checked.is_pending else checked.loaded.solve(run)
        if table:
            table.close(result)
        return result

    def explain(self) -> str:
        """Return how each term was convexified, whether its bound is proven, and what is promised."""
        return "\n".join([self._checked.loaded.compiled.explanation, *self._checked.remarks])

    def export(
        self,
        folder: str | os.PathLike[str],
        *,
        prefix: str = "solver",
        parameters: Any = None,
        x0: Any = None,
        derivatives: bool = False,
    ) -> Result:
        """Write this solver as a C project that needs only C99 and libm, and return its sample's answer.

        The project's `main.c` solves one sample, and compares it with that answer.

        Args:
            folder: Where to write. Only unchanged files of an earlier export are replaced. If any
                other file is in the way, `FileExistsError` is raised and nothing is written.
            prefix: Begins every C symbol, and names the header.
            parameters: The sample's, as for `solve`. Those with no value and no default are made up.
            x0: The sample's start, as for `solve`. By default it is the problem's own guess.
            derivatives: Whether to add the functions for the answer's derivatives in the parameters.
        """
        return self._export(folder, prefix, parameters, x0, derivatives, None)

    def _export(
        self, folder: str | os.PathLike[str], prefix: str, parameters: Any, x0: Any, derivatives: bool, loop: Any
    ) -> Result:
        # Most programs never export, and need not load this.
        from innerconvex.export.folder import write_folder
        from innerconvex.export.identifiers import require_prefix
        from innerconvex.export.project import Built, project_files
        from innerconvex.export.sample import record_sample

        def solve_sample(choice: Any) -> tuple[Array | None, Result]:
            values = self._pack_parameters(choice)
            point = warm_start(x0, self._nlp)[0] if isinstance(x0, Result) else x0
            start = None if point is None else self._pack_start(point, values)
            run = Run(None if start is None else start.tobytes(), values.tobytes(), b"", math.inf, None, True)
            answer = loaded.solve(run)
            self._checked.require_faithful(answer, "an export")
            return start, answer

        loaded = self._checked.loaded
        if self._checked.remarks:
            raise ModelError(f"an export cannot hold a black box. {' '.join(self._checked.remarks)}")
        if self._calls:
            names = ", ".join(dict.fromkeys(repr(label_of(call.function)) for call in self._calls))
            raise ModelError(
                f"an export cannot hold {names}, which only Python can evaluate; "
                "replace it by elementary operations, a table or an 'rk' integrator"
            )
        require_prefix(prefix)
        sample = record_sample(self._nlp, parameters, solve_sample)
        derivatives_size = loaded.derivatives_size if derivatives else 0
        plan = loaded.compiled.plan
        built = Built(self._nlp, plan, self._runtime_options, loaded.workspace_size, derivatives_size, loop)
        write_folder(folder, project_files(built, prefix, sample))
        return sample.answer

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        return solver_summary(self._nlp.names, self._options, self.explain())

    def _pack_parameters(self, parameters: Any) -> Array:
        layout = self._nlp.names.parameters
        if not layout.shapes and parameters is not None and not isinstance(parameters, Mapping) and np.size(parameters):
            raise ValueError("parameters were given, but the problem has none")
        return layout.pack({} if parameters is None else parameters, "parameters", self._nlp.defaults)

    def _pack_start(self, x0: Any, parameters: Array) -> Array:
        layout, guess = self._nlp.names.variables, None
        if isinstance(x0, Mapping) and x0.keys() != layout.shapes.keys():
            guess = self._nlp.data(parameters)[2].full().ravel()
        return layout.pack(x0, "x0", guess)

    def _pack_multipliers(self, multipliers: tuple[Any, Any]) -> bytes:
        if not isinstance(multipliers, tuple | list) or len(multipliers) != 2:
            raise TypeError("multipliers must be a pair: those of the bounds, and those of the constraints")
        layouts = self._nlp.names.variables, self._nlp.names.constraints
        multipliers = multipliers[0], present_multipliers(multipliers[1], self._nlp)
        return b"".join(
            layout.pack(values, "multipliers", np.zeros(layout.size)).tobytes()
            for layout, values in zip(layouts, multipliers, strict=True)
        )

    def _observer(
        self, callback: Callable[[Iterate], object] | None, table: IterationTable | None
    ) -> Callable[[bytes], bool]:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")

        def observe(record: bytes) -> bool:
            iterate = Iterate._decode(np.frombuffer(record), self._nlp.names.variables)
            if table:
                table.add(iterate)
            answer = callback(iterate) if callback else None
            return isinstance(answer, bool | np.bool_) and bool(answer)

        return observe

    # A pickle holds the problem and not the plan, so that it opens in any later release.
    def __getstate__(self) -> dict[str, Any]:
        problem = self._problem_state | stored_original(self._nlp.original)
        return {"version": VERSION, "problem": problem, "options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_version(state, "solver")
        problem = Problem.__new__(Problem)
        problem.__setstate__(state["problem"])
        with without_warning():
            Solver.__init__(self, problem, **state["options"])


def _is_flat(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype == _FLOAT and values.ndim == 1

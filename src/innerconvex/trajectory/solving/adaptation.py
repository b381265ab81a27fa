"""Solves with ever better schemes and meshes, until the path is as accurate as was asked."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from innerconvex.reporting.status import Status
from innerconvex.trajectory.dynamics.nodes import Nodes
from innerconvex.trajectory.dynamics.system import Mesh
from innerconvex.trajectory.paths.errors import Errors, errors_of, has_finite_rates, is_approximate
from innerconvex.trajectory.result import Outcome, TrajectoryResult
from innerconvex.trajectory.solving import remeshing
from innerconvex.trajectory.solving.refinement import BUILDING, STOPPED, Refinement, Request
from innerconvex.trajectory.solving.shifting import Shift
from innerconvex.trajectory.solving.starts import Source
from innerconvex.trajectory.stating.statement import Outline
from innerconvex.trajectory.transcribing import schemes, sizes

_AIM = 0.1  # of the tolerance, so that a slightly different path passes without a new analysis
_GROSS = 0.1  # of a state's range. Such a path is no guide, nor is the verdict on it
_SOLVE_SHARE = 0.01  # of the mesh's accuracy, which is the default tolerance of each solve
_MOST_SCHEMES, _MOST_MESHES, _MOST_NODES = 4, 10, 2000
_KEPT_LEVELS = 32
_AT_A_SWITCH = "Make each side of a switch a phase, or ask for less."
_CUT_SHORT = (Status.TIME_LIMIT, Status.INTERRUPTED)


class Goals(NamedTuple):
    dynamics_tolerance: float
    accuracy: float | None


class _Attempt:
    """The outcome on one set of meshes."""

    def __init__(self, level: Refinement, outcome: Outcome) -> None:
        self.level, self.outcome = level, outcome
        self.path = TrajectoryResult(level.assembly.systems, outcome)

    @cached_property
    def errors(self) -> list[Errors]:
        result = self.outcome.result
        return [errors_of(leg.nodes, result.admissible, result.cost, self.level.tolerance) for leg in self.path._legs]

    @property
    def worst(self) -> float:
        is_exact = not any(map(is_approximate, self.level.assembly.systems))
        return 0.0 if is_exact else max(errors.worst() for errors in self.errors)

    def source(self) -> Source:
        variables = {name: self.outcome.result[name] for name in self.level.assembly.outline.variables()}
        return Source({leg.system.statement.phase: leg.on_grid for leg in self.path._legs}, variables)


class Adaptation:
    def __init__(self, outline: Outline, goals: Goals, options: dict[str, Any]) -> None:
        self._tolerance, self._accuracy = goals
        self._aim = _AIM * self._tolerance
        if self._accuracy:
            options = {"tolerance": _SOLVE_SHARE * self._accuracy} | options
            for phase in outline.phases:
                phase.rule = "accurate" if phase.rule == "auto" else phase.rule
        self._options, self._levels = options, dict[tuple[Mesh, ...], Refinement]()
        with BUILDING:
            self.first = Refinement(schemes.first_assembly(outline, min(self._aim, schemes.USUAL_AIM)), options)
        self.latest = self.first  # whose schemes the last solve without a deadline found to be needed

    def solved(self, request: Request, source: Source | None) -> TrajectoryResult:
        level = self.latest if request.deadline < math.inf else self.first
        # A search for routes takes all the time that it is given, and finer meshes need some.
        is_shared = self._accuracy and self._options.get("explore") and request.deadline < math.inf
        search = request._replace(deadline=(perf_counter() + request.deadline) / 2) if is_shared else request
        afresh = partial(_cold, request=search, source=source)
        request = request._replace(may_explore=False)
        attempt = self._integrated(request, afresh(level), afresh)
        if request.deadline == math.inf and attempt.path.admissible:
            self.latest = attempt.level
        return self._judged(self._refined(request, attempt, afresh) if self._accuracy else attempt, request)

    def replanned(self, request: Request, previous: TrajectoryResult, shift: Shift) -> TrajectoryResult:
        def from_shift(other: Refinement) -> _Attempt:
            return _Attempt(other, other.solved(request, shift.start_on(other.assembly.systems[0])))

        level = self._level([system.mesh for system in previous._systems], request)
        attempt = _Attempt(level, level.warm(request, previous._outcome, shift)) if level else from_shift(self.latest)
        return self._judged(self._integrated(request, attempt, from_shift), request)

    def _level(self, meshes: Sequence[Mesh], request: Request) -> Refinement | None:
        """Analysing a problem cannot be interrupted, so it is never begun under a deadline."""
        key = tuple(meshes)
        level = self.first if key == self.first.assembly.meshes else self._levels.get(key)
        if level is None and request.deadline == math.inf:
            with BUILDING:
                level = self._levels.get(key) or Refinement(self.first.assembly.on(key), self._options)
                self._levels = dict([*self._levels.items(), (key, level)][-_KEPT_LEVELS:])
        return level

    def _excess(self, meshes: tuple[Mesh, ...], request: Request) -> str | None:
        """Say which size limit forbids the analysis that these meshes would need, if any."""
        if meshes in self._levels or request.deadline < math.inf:
            return None
        with BUILDING:
            return sizes.excess_of(self.first.assembly.systems, meshes)

    def _integrated(self, request: Request, attempt: _Attempt, afresh: Callable[[Refinement], _Attempt]) -> _Attempt:
        """Improve the schemes on the same grids."""
        if self._tolerance == math.inf or not any(map(is_approximate, attempt.level.assembly.systems)):
            return attempt
        for count in range(_MOST_SCHEMES):
            is_admissible = attempt.outcome.result.admissible
            if count and is_admissible and attempt.worst <= self._tolerance:
                break  # an error that missed the aim falls slowly, as at a kink
            if attempt.outcome.status in _CUT_SHORT or not (is_admissible or self._is_unsound(attempt)):
                break
            pairs = zip(attempt.path._legs, attempt.errors, strict=True)
            meshes = tuple(
                schemes.improved(leg.nodes, errors, self._aim_of(leg.nodes, errors, is_admissible))
                for leg, errors in pairs
            )
            if meshes == attempt.level.assembly.meshes or self._excess(meshes, request):
                break
            if (level := self._level(meshes, request)) is None:
                break
            is_guide = is_admissible and attempt.worst < _GROSS
            later = _after(attempt, _cold(level, request, attempt.source()) if is_guide else afresh(level))
            if is_guide and not later.outcome.result.admissible:
                if attempt.worst <= self._tolerance:
                    return _after(later, attempt)
                later = _after(later, afresh(level))
            attempt = later
        return attempt

    def _aim_of(self, nodes: Nodes, errors: Errors, is_admissible: bool) -> float:
        """Splitting intervals lessens an error too, unless most hold a transient that is too fast to resolve."""
        if not self._accuracy or not is_admissible:
            return self._aim
        aim = min(self._aim, _AIM * self._accuracy)
        if nodes.system.flow.scheme == "radau":
            return aim if np.median(errors.by_interval()) > aim else math.inf
        return aim if errors.worst() > self._tolerance and schemes.is_stiff(nodes) else math.inf

    @staticmethod
    def _is_unsound(attempt: _Attempt) -> bool:
        """Whether a solve that found no admissible point may have failed for its scheme's sake."""
        nodes = (leg.nodes for leg in attempt.path._legs)
        return attempt.worst >= _GROSS and all(map(has_finite_rates, nodes))

    def _refined(self, request: Request, attempt: _Attempt, afresh: Callable[[Refinement], _Attempt]) -> _Attempt:
        assert self._accuracy
        change, remedy = math.nan, f"It has been refined {_MOST_MESHES} times. {_AT_A_SWITCH}"
        for _ in range(_MOST_MESHES):
            if not attempt.outcome.result.admissible or attempt.outcome.status in STOPPED:
                return attempt
            pairs = zip(attempt.path._legs, attempt.errors, strict=True)
            meshes = tuple(
                remeshing.split(leg.nodes, errors, self._accuracy, math.isnan(change)) for leg, errors in pairs
            )
            if meshes == attempt.level.assembly.meshes:
                return _remarked(attempt, cost_error=change)
            if sum(len(mesh.grid) for mesh in meshes) > _MOST_NODES:
                remedy = f"It has as many nodes as it may. {_AT_A_SWITCH}"
                break
            if excess := self._excess(meshes, request):
                remedy = f"A finer one would have {excess}. Ask for less."
                break
            if (level := self._level(meshes, request)) is None:
                remark = self._too_coarse(change, "Under a time limit, only meshes of earlier solves are used.")
                return _remarked(attempt, status=Status.TIME_LIMIT, remark=remark, cost_error=change)
            later = _after(attempt, _cold(level, request, attempt.source(), attempt))
            if not later.outcome.result.admissible and attempt.worst > self._tolerance:  # it was a poor guide
                later = _after(later, self._integrated(request, afresh(level), afresh))
            if not later.path.admissible and attempt.path.admissible and attempt.worst <= self._tolerance:
                status = later.outcome.status if later.outcome.status in _CUT_SHORT else Status.STALLED
                remark = self._too_coarse(change, f"On a finer one: {later.path.message}")
                return _remarked(_after(later, attempt), status=status, remark=remark, cost_error=change)
            change, attempt = abs(later.path.cost - attempt.path.cost), later
            if attempt.path.admissible and self._is_accurate(attempt, change):
                return _remarked(attempt, cost_error=change)
        return _remarked(attempt, status=Status.STALLED, remark=self._too_coarse(change, remedy), cost_error=change)

    def _is_accurate(self, attempt: _Attempt, change: float) -> bool:
        assert self._accuracy
        least = max(self._options.get("absolute_tolerance", 0.0), attempt.level.tolerance)
        if change > max(self._accuracy * abs(attempt.path.cost), least):
            return False
        return (
            attempt.worst <= self._tolerance
            and sum(errors.by_interval().sum() for errors in attempt.errors) <= self._accuracy
        )

    def _too_coarse(self, change: float, remedy: str) -> str:
        last = "" if math.isnan(change) else f" The last refinement changed the cost by {change:.3g}."
        return f"The mesh did not reach the accuracy of {self._accuracy:g}.{last} {remedy}"

    def _judged(self, attempt: _Attempt, request: Request) -> TrajectoryResult:
        """Withhold a verdict that holds only for the scheme, and not for the true dynamics."""
        outcome = attempt.outcome
        if self._tolerance == math.inf or attempt.worst <= self._tolerance:
            return attempt.path
        if not outcome.result.admissible and (outcome.status in _CUT_SHORT or not self._is_unsound(attempt)):
            return attempt.path
        leg, errors = max(zip(attempt.path._legs, attempt.errors, strict=True), key=lambda pair: pair[1].worst())
        if outcome.status == Status.INVALID_NUMBER and not schemes.is_stiff(leg.nodes):
            return attempt.path  # a step may as well have left the domain
        entry, interval = np.unravel_index(errors.states.argmax(), errors.states.shape)
        label = leg.system.name(leg.system.layout.label(int(entry)).removesuffix("[0]"))
        remedy = schemes.advice(leg.nodes)
        if request.deadline < math.inf and schemes.improved(leg.nodes, errors, self._aim) != leg.system.mesh:
            remedy = "Solve once with no time limit, which finds a better scheme and keeps it."
        remark = (
            f"The true dynamics miss the path: by {errors.worst():.2g} of the range of {label!r} at time "
            f"{leg.times[interval + 1]:.4g}, where `dynamics_tolerance` is {self._tolerance:g}. {remedy}"
        )
        status = outcome.status if outcome.status in (*_CUT_SHORT, Status.ITERATION_LIMIT) else Status.STALLED
        return _remarked(attempt, status=status, misses_dynamics=True, remark=remark).path


def _cold(level: Refinement, request: Request, source: Source | None, coarser: _Attempt | None = None) -> _Attempt:
    if source is None:
        return _Attempt(level, level.solved(request))
    solver = level.solver
    known, names, multipliers = dict(request.parameters), solver._nlp.names, None
    if coarser is None:
        guess = solver._pack_start({}, solver._pack_parameters(request.parameters))
        known |= {name: names.variables.read(name, guess) for name in names.variables.shapes}
    else:
        multipliers = tuple(
            remeshing.carried_multipliers(coarser.outcome.result, coarser.level.times, level.times, layout.shapes)
            for layout in (names.variables, names.constraints)
        )
    return _Attempt(level, level.solved(request, source.start(level.assembly, known), multipliers))


def _remarked(attempt: _Attempt, **fields: Any) -> _Attempt:
    changed = _Attempt(attempt.level, attempt.outcome._replace(**fields))
    changed.path._legs = attempt.path._legs
    if "errors" in vars(attempt):
        changed.errors = attempt.errors
    return changed


def _after(earlier: _Attempt, later: _Attempt) -> _Attempt:
    return _remarked(later, newton_steps=earlier.outcome.newton_steps + later.outcome.newton_steps)

"""Checks on checkpoints of format 1, which has no checksums and knows a model only by two samples.

Each record holds values of the model that it came from, so it is judged by computing them again.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import casadi as ca
import numpy as np

from innerconvex.model.names import Array
from innerconvex.model.nlp import Nlp
from innerconvex.reporting.status import Status
from innerconvex.result import Result
from innerconvex.solver import Solver
from innerconvex.structure.instructions import instructions
from innerconvex.studies.jobs import Job

_OPTIONS = """method tolerance max_iterations feasibility_tolerance absolute_tolerance stopping penalty
max_newton_steps""".split()
_ROUNDING = 1e-12  # relative; another CasADi or another libm may round differently
_ROUNDING_SAMPLES = 8
_LIFTING = 1e4  # a record's residuals are the lifted problem's, and the model's own may be this much larger
_KINKS = frozenset(
    getattr(ca, f"OP_{name}") for name in "FABS FMIN FMAX IF_ELSE_ZERO SQRT HYPOT SIGN COPYSIGN LT LE".split()
)


def audit_for(stored: object, solver: Solver, jobs: Sequence[Job], time_limit: float | None) -> Audit | None:
    """Return the judge of a file's records, or None if its stored fingerprint is that of other work.

    The file may hold the solver's own model, or the first release's transcription of the same trajectory.
    """
    nlp = solver._nlp
    if stored != _fingerprint(nlp, solver, jobs, time_limit):
        earlier = nlp.provenance.first_release and nlp.provenance.first_release()
        if earlier is None:
            return None
        nlp, jobs = earlier, [_restarted(job, solver._nlp, earlier) for job in jobs]
        if stored != _fingerprint(nlp, solver, jobs, time_limit):
            return None
    return Audit(nlp, solver._options["feasibility_tolerance"], jobs)


def _restarted(job: Job, present: Nlp, earlier: Nlp) -> Job:
    """Complete a start that was given by name with the earlier transcription's guess."""
    if job.named is None:
        return job
    start = earlier.data(job.parameters)[2].full().ravel()
    for name in earlier.names.variables.shapes.keys() & job.named:
        start[earlier.names.variables.slices[name]] = job.start[present.names.variables.slices[name]]
    return job._replace(start=start)


def _fingerprint(nlp: Nlp, solver: Solver, jobs: Sequence[Job], time_limit: float | None) -> str:
    """Return what a file of this format holds for this work. Any change here would lock such files out."""
    names, digest = nlp.names, hashlib.sha256()
    options = {name: solver._options[name] for name in _OPTIONS}
    digest.update(repr(([layout.shapes for layout in names], options, time_limit)).encode())
    for low, high in ((0.1, 0.9), (-3.0, 3.0)):
        x, p = (low + (high - low) * ((np.arange(1, layout.size + 1) * 0.618034) % 1) for layout in names[:2])
        values = np.concatenate([value.full().ravel() for value in nlp.function(x, p)])
        digest.update(" ".join(f"{value:.9g}" for value in values).encode())
    for job in jobs:
        digest.update(repr(job.number).encode())
        for given in (job.start, job.parameters):
            for array in (given.x,) if isinstance(given, Result) else () if given is None else (given,):
                digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


class Audit:
    """Compares stored results with the model that they should have come from."""

    def __init__(self, nlp: Nlp, tolerance: float, jobs: Sequence[Job]) -> None:
        self.nlp, self._tolerance, self._jobs = nlp, tolerance, {job.number: job for job in jobs}
        function = nlp.function
        x, p = function.sx_in()
        cost, g, lower, upper, guess, _ = function(x, p)
        size, multipliers = x.numel(), ca.SX.sym("multipliers", g.numel())
        self._values = ca.Function("values", [x, p], [ca.vertcat(cost, g, lower, upper)])
        self._start = ca.Function("start", [x, p], [guess, lower[:size], upper[:size]])
        self._constraints, self._slopes = g.numel(), None
        # At a kink the multipliers balance a subgradient, which need not be CasADi's.
        if not any(operation in _KINKS for operation, _, _ in instructions(ca.Function("rows", [x, p], [cost, g]))):
            slopes = [ca.gradient(cost, x), ca.gradient(ca.dot(multipliers, g), x)]
            self._slopes = ca.Function("slopes", [x, p, multipliers], slopes)

    def fault(self, result: Result, number: int) -> str | None:
        """Return the part of the result that is not this model's for this case, if any."""
        job = self._jobs[number]
        try:
            status, history, iterations = result.status, result.history, result.iterations
        except (ValueError, IndexError, OverflowError):
            return "layout"
        if len(history) != iterations + 1 or result.constraint_multipliers.size != self._constraints:
            return "length"
        if not np.array_equal(result.parameters, job.parameters):
            return "parameters"
        if (status is Status.CONVERGED) != result.message.startswith("Converged"):
            return "status"
        with np.errstate(all="ignore"):
            if not self._starts_alike(history[0].x, job):
                return "start"
            points = np.column_stack([result.x, *(iterate.x for iterate in history)])
            costs = [result.cost, *(iterate.cost for iterate in history)]
            violations = np.array([result.kkt.feasibility, *(iterate.violation for iterate in history)])
            if not self._agrees(points, job.parameters, np.array([costs, violations]), result.constraints):
                return "cost or constraints"
            flags = np.array([result.admissible, *(iterate.admissible for iterate in history)])
            if (flags & ~(violations <= self._tolerance)).any() or (status is Status.CONVERGED and not flags[0]):
                return "admissibility"
            if status is Status.CONVERGED and not (self._is_balanced(result) and self._rests_on_bounds(result)):
                return "multipliers"
        return None

    def _starts_alike(self, first: Array, job: Job) -> bool:
        guess, lower, upper = (value.full().ravel() for value in self._start(first, job.parameters))
        start = guess if job.start is None else job.start.x if isinstance(job.start, Result) else job.start
        expected = np.clip(start, lower, upper)
        return bool((np.abs(first - expected) <= _ROUNDING * np.abs(expected).max())[np.isfinite(expected)].all())

    def _measures(self, points: Array, parameters: Array) -> Array:
        """Return the cost at each point, the violation at each, and the constraints at the first."""
        values = self._values(points, parameters).full()
        cost, g, lower, upper = np.split(values, np.cumsum([1, self._constraints, len(points) + self._constraints]))
        rows = np.vstack([points, g])
        violation = np.fmax.reduce(np.fmax(lower - rows, rows - upper), axis=0, initial=0)
        violation[~np.isfinite(np.vstack([cost, rows])).all(axis=0)] = np.inf
        return np.r_[cost[0], violation, g[:, 0]]

    def _agrees(self, points: Array, parameters: Array, verdicts: Array, constraints: Array) -> bool:
        stored, present = np.r_[verdicts.ravel(), constraints], self._measures(points, parameters)
        is_same = (stored == present) | (np.isnan(stored) & np.isnan(present))
        if is_same.all():
            return True
        # A value's rounding error follows its terms, not its size. Perturbing the inputs reveals those.
        slack, generator = _ROUNDING * np.abs(present), np.random.default_rng(0)
        for _ in range(_ROUNDING_SAMPLES):
            x, p = (given * (1 + _ROUNDING * generator.uniform(-1, 1, given.shape)) for given in (points, parameters))
            slack = np.fmax(slack, np.abs(self._measures(x, p) - present))
        return bool((is_same | (np.abs(stored - present) <= np.where(np.isfinite(slack), slack, 0))).all())

    def _is_balanced(self, result: Result) -> bool:
        """Whether the multipliers cancel the cost's slope about as well as the record claims."""
        claimed = result.kkt.stationarity
        if self._slopes is None or claimed == np.inf:
            return True
        slopes = self._slopes(result.x, result.parameters, result.constraint_multipliers)
        terms = np.array([*(slope.full().ravel() for slope in slopes), result.bound_multipliers])
        return bool(np.abs(terms.sum(axis=0)).max() <= _LIFTING * claimed + 1e-6 * (1 + np.abs(terms[:2]).max()))

    def _rests_on_bounds(self, result: Result) -> bool:
        """Whether the bounds that hold the point back are where the record claims. Looser ones change no value."""
        multipliers = np.r_[result.bound_multipliers, result.constraint_multipliers]
        lower, upper = np.split(self._values(result.x, result.parameters).full()[1 + self._constraints :, 0], 2)
        rows = np.r_[result.x, result.constraints]
        gaps = np.where(multipliers > 0, upper - rows, rows - lower) - self._tolerance - _ROUNDING * np.abs(rows)
        products = np.abs(multipliers) * np.where(multipliers == 0, 0, gaps)
        return bool(products.max() <= _LIFTING * result.kkt.complementarity)

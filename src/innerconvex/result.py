"""What a solve returns. Fields are decoded on first use, which keeps a call cheap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from innerconvex.common.errors import ModelError, NoDerivativeError
from innerconvex.model.guards import VERDICTS, plain_hidden
from innerconvex.model.names import Array, Layout, Names
from innerconvex.model.nlp import Nlp
from innerconvex.model.samples import Samples, is_of_samples, samples_at
from innerconvex.model.stored import CERTIFIED_VERSION, VERSION, require_known_version
from innerconvex.model.tables import Notice
from innerconvex.reporting.certificate import KINDS, Certificate, Refusal
from innerconvex.reporting.display import Summary, result_summary
from innerconvex.reporting.messages import Check, Evidence, message_of
from innerconvex.reporting.status import Status
from innerconvex.sensitivity import Sensitivity

# The leading numbers of the binding's report, and of each record in its history.
_REPORT = """status cost admissible violation stationarity complementarity iterations newton_steps convex_problems
restarts culprit total convexification evaluation linear_algebra""".split()
_AT = {name: index for index, name in enumerate(_REPORT)}
_CERTIFICATE_FIELDS = 4  # its kind, the refusal, the bound and the limit
_ITERATE_FIELDS = 8
_STATUSES = list(Status)


class KktResiduals(NamedTuple):
    """The largest residual of each optimality condition, on the true functions and in the user's units."""

    stationarity: float
    feasibility: float
    complementarity: float


class Timings(NamedTuple):
    """Seconds in the runtime. The total also covers bookkeeping and callbacks."""

    total: float
    convexification: float
    evaluation: float
    linear_algebra: float


@dataclass(frozen=True, eq=False)
class Iterate:
    """The start or one accepted point. `iterate[name]` reads a variable."""

    x: Array
    cost: float
    admissible: bool
    violation: float
    """The largest violation of a constraint."""
    predicted_cost: float
    """The convex model's cost here, or NaN where no convex model chose the point."""
    merit: float
    """`cost + merit_weight * violation`, with no violation counted for an admissible point."""
    merit_weight: float
    newton_steps: int
    """Since the start of the solve."""
    time: float
    """Seconds since the start of the solve."""
    _variables: Layout = field(repr=False)

    @classmethod
    def _decode(cls, record: Array, variables: Layout) -> Iterate:
        cost, admissible, violation, predicted, merit, weight, steps, time = record[:_ITERATE_FIELDS].tolist()
        x = record[_ITERATE_FIELDS:].copy()
        return cls(x, cost, bool(admissible), violation, predicted, merit, weight, int(steps), time, variables)

    def __getitem__(self, name: str) -> Any:
        if name not in self._variables.shapes:
            raise KeyError(f"no variable is named {name!r}; the names are {list(self._variables.shapes)}")
        return self._variables.read(name, self.x)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = (self.cost, self.admissible, self.violation, self.predicted_cost, self.merit, self.merit_weight)
        record = np.r_[fields, self.newton_steps, self.time, self.x]
        return _load_iterate, ({"version": VERSION, "record": record, "shapes": self._variables.shapes},)


def _load_iterate(state: dict[str, Any]) -> Iterate:
    require_known_version(state, "iterate")
    return Iterate._decode(state["record"], Layout(state["shapes"]))


class Context(NamedTuple):
    """What all results of one solver share. A result that was unpickled has no `nlp`."""

    names: Names
    maximizes: bool
    declarations: dict[int, str]
    settled: frozenset[int]
    nlp: Nlp | None
    notices: Sequence[Notice] = ()
    groups: int = 0
    handle: object = None  # of the plan, unless it has opaque terms


class Result:
    """The outcome of a solve. `result[name]` reads a variable, a parameter or a constraint's value."""

    _host: Any = None  # that evaluated the opaque terms
    _version = CERTIFIED_VERSION  # of the report's layout; a stored result keeps its own

    def __init__(self, context: Context, report: bytes, history: bytes, parameters: bytes) -> None:
        self._context, self._report, self._history, self._parameters = context, report, history, parameters

    @cached_property
    def _numbers(self) -> Array:
        return np.frombuffer(self._report)

    def _field(self, name: str) -> float:
        return float(self._numbers[_AT[name]])

    def _vector(self, index: int) -> Array:
        """Return x (0), the constraints (1), the multipliers of either (2, 3), or the rest (4).

        That is each group's refutations, each guard's verdict, the hidden parameters, the watched values,
        two counts, and the source whose jump is in the way.
        """
        variables, _, constraints = (layout.size for layout in self._context.names)
        start = len(_REPORT) + (index + 1) // 2 * variables + index // 2 * constraints
        if index == 4:
            return self._numbers[start + self._check().size :].copy()
        return self._numbers[start : start + (variables, constraints)[index % 2]].copy()

    def _check(self) -> Array:
        """Return the fields of the last check and then its point, which lie between the multipliers and the rest."""
        variables, _, constraints = (layout.size for layout in self._context.names)
        size = _CERTIFICATE_FIELDS + variables if self._version >= CERTIFIED_VERSION else 0
        return self._numbers[len(_REPORT) + 2 * (variables + constraints) :][:size]

    def _counts(self) -> tuple[int, int]:
        """Return how often the model was evaluated, and how often its slopes were."""
        return int(self._numbers[-3]), int(self._numbers[-2])

    def _notices(self) -> list[Notice]:
        notices = self._context.notices
        return [notice for notice, value in zip(notices, self._numbers[-3 - len(notices) :], strict=False) if value > 0]

    @cached_property
    def x(self) -> Array:
        """The best admissible point found; without one, the least violating point."""
        return self._vector(0)

    @property
    def cost(self) -> float:
        """The cost at `x`."""
        return self._field("cost")

    @property
    def objective(self) -> float:
        """The cost, or for `Problem.maximize` the value that was maximised."""
        return -self.cost if self._context.maximizes else self.cost

    @property
    def admissible(self) -> bool:
        """Whether `x` meets every constraint on the user's own functions, whatever the status."""
        return bool(self._field("admissible"))

    @property
    def status(self) -> Status:
        """Why the solve ended. `converged`, `infeasible` and `unbounded` each rest on `certificate`."""
        return _STATUSES[int(self._field("status"))]

    @cached_property
    def certificate(self) -> Certificate | None:
        """The evidence that was checked for the status. It is None under any other status than those three, and in a
        result that an earlier release stored."""
        if not (check := self._check()).size:
            return None
        kind, _, bound, limit = check[:_CERTIFICATE_FIELDS].tolist()
        name = KINDS[int(kind)]
        return name and Certificate(name, check[_CERTIFICATE_FIELDS:].copy(), bound, limit)

    @cached_property
    def message(self) -> str:
        """What happened, which constraint is at fault, and what to try."""
        context, culprit = self._context, int(self._field("culprit"))
        assert context.nlp is not None
        refutations = self._vector(4)
        refuted = tuple(dict.fromkeys(name for group, name in context.declarations.items() if refutations[group]))
        kind, refusal, bound, limit = self._check()[:_CERTIFICATE_FIELDS].tolist()
        evidence = Evidence(
            self.status,
            Check(KINDS[int(kind)], Refusal(int(refusal)), self.cost - bound, limit),
            self.admissible,
            self._field("violation"),
            culprit,
            culprit in context.settled,
            int(self._field("restarts")),
            self._vector(0),
            self.parameters,
            np.r_[self._vector(2), self._vector(3)],
            refuted,
            int(self._numbers[-1]),
            self._notices(),
            self._host.failure if self._host else "",
        )
        return message_of(context.nlp, evidence)

    @cached_property
    def _verdicts(self) -> dict[str, str]:
        guards = self._context.nlp.guards if self._context.nlp else {}
        codes = self._vector(4)[self._context.groups :] if guards else ()
        return {name: VERDICTS[int(code)] for name, code in zip(guards, codes, strict=False)}

    def _hidden(self) -> Array:
        """Return the hidden parameters that the runtime chose for the guards."""
        guards = self._context.nlp.guards if self._context.nlp else {}
        return self._vector(4)[self._context.groups + len(guards) :][: len(plain_hidden(guards.values()))]

    @property
    def between_nodes(self) -> dict[str, str]:
        """For a trajectory's problem: `"proven"`, `"checked"` or `"unmet"`, by constraint that holds between nodes."""
        return dict(self._verdicts)

    @property
    def iterations(self) -> int:
        """The number of accepted iterates."""
        return int(self._field("iterations"))

    @property
    def newton_steps(self) -> int:
        """The number of Newton steps, which measures the work."""
        return int(self._field("newton_steps"))

    @property
    def convex_problems(self) -> int:
        """The number of convex models that were solved or begun, including repeats."""
        return int(self._field("convex_problems"))

    @cached_property
    def history(self) -> list[Iterate]:
        """The start, moved within its bounds, and then each accepted iterate."""
        variables = self._context.names.variables
        records = np.frombuffer(self._history).reshape(-1, _ITERATE_FIELDS + variables.size)
        return [Iterate._decode(record, variables) for record in records]

    @cached_property
    def parameters(self) -> Array:
        """The parameters of the solve, flat."""
        return np.frombuffer(self._parameters).copy()

    @cached_property
    def constraints(self) -> Array:
        """The value of each constraint at `x`, flat."""
        return self._vector(1)

    @cached_property
    def bound_multipliers(self) -> Array:
        """CasADi's `lam_x`: positive at an upper bound and negative at a lower one."""
        return self._vector(2)

    @cached_property
    def constraint_multipliers(self) -> Array:
        """CasADi's `lam_g`, with the same signs."""
        return self._vector(3)

    @property
    def kkt(self) -> KktResiduals:
        """How nearly `x` and the multipliers meet the optimality conditions. A kink uses a subgradient."""
        return KktResiduals(*map(self._field, ("stationarity", "violation", "complementarity")))

    @property
    def timings(self) -> Timings:
        """Where the time went."""
        return Timings(*map(self._field, Timings._fields))

    def sensitivity(self) -> Sensitivity:
        """Return the derivatives of this optimum in the parameters, or raise `NoDerivativeError` with the reason."""
        if self._context.nlp is None:
            raise ValueError("a result that was unpickled has no solver; solve again from it, and use that result")
        if self._context.handle is None:
            raise ModelError("the model has an opaque term, whose true Hessian is not known")
        if self.status is not Status.CONVERGED:
            raise NoDerivativeError(f"no derivative exists: the solve ended as '{self.status}', and not at an optimum")
        answer = [self._vector(0), self.parameters, np.r_[self._vector(2), self._vector(3)], self._hidden()]
        return Sensitivity(self._context.handle, self._context.names, answer)

    @cached_property
    def _samples(self) -> Samples:
        return samples_at(self._context.nlp, self._vector(0), self.parameters, self._vector(3))

    def __getitem__(self, name: str) -> Any:
        if is_of_samples(name) and name in self._samples.values:
            return self._samples.values[name]
        return self._named(name, zip(self._context.names, (self.x, self.parameters, self.constraints), strict=True))

    def multiplier(self, name: str) -> Any:
        """Return the multipliers of a named constraint, or of a named variable's bounds."""
        if is_of_samples(name) and name in self._samples.multipliers:
            return self._samples.multipliers[name]
        names = self._context.names
        return self._named(
            name, ((names.variables, self.bound_multipliers), (names.constraints, self.constraint_multipliers))
        )

    @staticmethod
    def _named(name: str, vectors: Any) -> Any:
        known: list[str] = []
        for layout, flat in vectors:
            if name in layout.shapes:
                return layout.read(name, flat)
            known += layout.shapes
        raise KeyError(f"nothing is named {name!r}; the names are {known}")

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        return result_summary(self._context.names, self)

    def _attach(self, context: Context) -> None:
        """Reunite a result that came from another process or a file with its solver's model."""
        self._context = context

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": self._version,
            "shapes": [layout.shapes for layout in self._context.names],
            "maximizes": self._context.maximizes,
            "message": self.message,
            "between_nodes": self._verdicts,
            "samples": tuple(self._samples),
            "numbers": [np.frombuffer(data) for data in (self._report, self._history, self._parameters)],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_version(state, "result")
        self._context = Context(Names(*map(Layout, state["shapes"])), state["maximizes"], {}, frozenset(), None)
        self._report, self._history, self._parameters = (array.astype(float).tobytes() for array in state["numbers"])
        self._version = state["version"]
        self.message, self._verdicts = state["message"], state.get("between_nodes", {})
        self._samples = Samples(*state.get("samples", ({}, {})))

"""The optimisation problem, written natively or taken from a CasADi NLP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

import casadi as ca
import numpy as np

from innerconvex.common.errors import ModelError
from innerconvex.convexify import approximation_of
from innerconvex.convexify.base import Approximation
from innerconvex.model import nlp as checks
from innerconvex.model.guards import SUFFIX, Guard
from innerconvex.model.names import Array, Dimensions, Layout, Names, flattened
from innerconvex.model.original import Original, restored_original, stored_original
from innerconvex.model.provenance import Provenance
from innerconvex.model.relations import rows_of
from innerconvex.model.stored import GUARDED_VERSION, VERSION, require_known_version
from innerconvex.reporting.display import Summary, problem_summary


class _Block(NamedTuple):
    """Variables or constraints under one name. The expressions are columns."""

    shape: Dimensions
    value: ca.SX
    lower: ca.SX
    upper: ca.SX


class _Parameter(NamedTuple):
    shape: Dimensions
    symbol: ca.SX
    default: Array


class _Term(NamedTuple):
    value: ca.SX
    method: Approximation | None
    curvature: str | None


class Problem:
    """A cost and constraints over named variables and parameters, written plainly in CasADi.

    Nothing needs marking, smoothing or scaling. A `Solver` takes a snapshot, so later changes to
    the problem do not reach it.
    """

    def __init__(self) -> None:
        self._variables: dict[str, _Block] = {}
        self._guesses: list[ca.SX] = []
        self._parameters: dict[str, _Parameter] = {}
        self._constraints: dict[str, _Block] = {}
        self._terms: dict[str, _Term] = {}
        self._guards: dict[str, Guard] = {}
        self._fractions = self._ceilings = ca.SX(0, 1)  # their hidden parameters
        self._cost = ca.SX(0)
        self._maximizes = False
        self._original: Original | None = None
        self._rows = 0  # variables plus constraints
        self._provenance = Provenance()

    @classmethod
    def from_nlp(
        cls, nlp: Mapping[str, Any], lbx: Any = None, ubx: Any = None, lbg: Any = None, ubg: Any = None
    ) -> Self:
        """Return the problem that `casadi.nlpsol` would solve, with blocks named `x`, `p` and `g`.

        Args:
            nlp: The variables `x` and cost `f`, and optionally constraints `g` and parameters `p`,
                as SX or MX.
            lbx: Lower bounds on `x`. A scalar applies to every row, and a missing bound is infinite.
            ubx: Upper bounds on `x`.
            lbg: Lower bounds on `g`.
            ubg: Upper bounds on `g`.
        """
        if not isinstance(nlp, Mapping):
            raise TypeError(f"nlp must be a dict with keys 'x', 'f', 'g' and 'p', not {type(nlp).__name__}")
        if unknown := [key for key in nlp if key not in ("x", "f", "g", "p")]:
            raise ValueError(f"unknown key {unknown[0]!r} in nlp; the keys are 'x', 'f', 'g' and 'p'")
        if not isinstance(nlp.get("x"), ca.SX | ca.MX):
            raise ValueError("nlp['x'] must hold the variables, as an SX or MX symbol")
        kind = type(nlp["x"])
        x, p, f, g = (_entry(nlp, key, kind) for key in "xpfg")
        checks.require_size(x.numel() + g.numel())
        function = checks.function_of([x, p], [f, g])
        if kind is ca.MX:
            x, p, (f, g) = checks.expanded(function)
        else:
            checks.require_operations(function, checks.MOST_OPERATIONS)
        problem = cls()
        problem._add_variable("x", ca.vec(x), (x.numel(),), (lbx, ubx, 0), ("lbx", "ubx", "guess"))
        if p.numel():
            problem._parameters["p"] = _Parameter((p.numel(),), ca.vec(p), np.full(p.numel(), np.nan))
        rows = _bounded(ca.vec(ca.densify(g)), (g.numel(),), (lbg, ubg), ("lbg", "ubg"), "g")
        problem._add_block(problem._constraints, "g", rows)
        problem.minimize(f if f.numel() else 0)
        problem._original = Original(function, 1.0) if kind is ca.MX else None
        return problem

    def variable(
        self, name: str, shape: int | tuple[int, ...] = (), *, lower: Any = None, upper: Any = None, guess: Any = 0
    ) -> ca.SX:
        """Add a scalar, vector or matrix of variables, and return its symbol.

        The bounds and the guess are numbers or expressions in the parameters. The guess is the
        start when a solve is given none.
        """
        dimensions = self._claim(name, shape)
        checks.require_size(self._rows + math.prod(dimensions))
        symbol = ca.SX.sym(name, *dimensions)
        labels = tuple(f"the {part} of {name!r}" for part in ("lower bound", "upper bound", "guess"))
        self._add_variable(name, ca.vec(symbol), dimensions, (lower, upper, guess), labels)
        return symbol

    def parameter(self, name: str, shape: int | tuple[int, ...] = (), *, default: Any = None) -> ca.SX:
        """Add numbers that each solve supplies, and return their symbol."""
        dimensions = self._claim(name, shape)
        symbol = ca.SX.sym(name, *dimensions)
        values = np.full(symbol.numel(), np.nan)
        if default is not None:
            values = flattened(default, dimensions, f"the default of {name!r}")
            if not np.isfinite(values).all():
                raise ValueError(f"the default of {name!r} must be finite")
        self._parameters[name] = _Parameter(dimensions, ca.vec(symbol), values)
        self._provenance = self._provenance.amended()
        return symbol

    def minimize(self, cost: Any) -> None:
        """Set the cost, replacing any earlier objective."""
        scalar = checks.expression(cost, "the cost")
        if scalar.numel() != 1:
            raise ModelError(f"the cost must be a scalar, but has shape {scalar.shape}")
        self._cost, self._maximizes, self._provenance = scalar, False, self._provenance.amended()
        self._scale_original_cost(0.0)

    def maximize(self, objective: Any) -> None:
        """Set the cost to minus the objective. `Result.objective` has the original sign."""
        self.minimize(-checks.expression(objective, "the objective"))
        self._maximizes = True

    def constrain(self, name: str, constraint: Any, *, lower: Any = None, upper: Any = None) -> None:
        """Add a comparison written with `<=`, `>=` or `==`, or an expression with its bounds.

        A comparison of matrices holds entry by entry, and a list of comparisons is stacked.
        """
        self._claim(name, ())
        value = checks.expression(constraint, f"constraint {name!r}")
        shape = checks.dimensions_of(value)
        checks.require_size(self._rows + value.numel())
        if lower is None and upper is None:
            rows = _Block(shape, *rows_of(value, self._stacked(self._variables, 1), name))
        else:
            labels = (f"the lower bound of {name!r}", f"the upper bound of {name!r}")
            rows = _bounded(ca.vec(value), shape, (lower, upper), labels, name)
        self._add_block(self._constraints, name, rows)

    def term(
        self,
        name: str,
        expression: Any,
        *,
        method: str | Approximation | None = None,
        curvature: Literal["convex", "concave"] | None = None,
    ) -> ca.SX:
        """Choose how one summand of the cost or of an inequality is convexified, and return it.

        Args:
            name: What `Solver.explain` and messages call the term.
            expression: The summand. A vector stands for one term in each entry.
            method: An approximation for this term, in place of the solver's.
            curvature: The expression's curvature, where the library cannot prove it. The claim is
                checked at the iterates, and the result names a term that breaks it.
        """
        if name in self._terms:
            raise ValueError(f"the name {name!r} is already in use")
        if curvature not in (None, "convex", "concave"):
            raise ValueError(f"curvature must be 'convex' or 'concave', not {curvature!r}")
        value = checks.expression(expression, f"term {name!r}")
        self._terms[name] = _Term(ca.vec(value), None if method is None else approximation_of(method), curvature)
        self._provenance = self._provenance.amended()
        return value

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        bounds = {name: (block.lower, block.upper) for name, block in (self._variables | self._constraints).items()}
        defaults = {name: parameter.default for name, parameter in self._parameters.items()}
        return problem_summary(self._names(), bounds, defaults, self._maximizes)

    def _guard(self, name: str, samples: ca.SX, fractions: ca.SX, is_exact: bool) -> None:
        """Add rows that may not be positive for any fractions from 0 to 1, of which each span has a column."""
        spans = fractions.size2()
        ceilings = ca.SX.sym("ceiling", samples.numel() // (2 * spans), spans)
        self.constrain(name + SUFFIX, samples, upper=ca.reshape(ca.repmat(ceilings, 2, 1), samples.shape))
        self._guards[name] = Guard(ceilings.size1(), spans, is_exact)
        self._fractions = ca.vertcat(self._fractions, ca.vec(fractions))
        self._ceilings = ca.vertcat(self._ceilings, ca.vec(ceilings))

    def _scale_original_cost(self, factor: float) -> None:
        if self._original:
            self._original = self._original._replace(cost_factor=factor * self._original.cost_factor)

    def _claim(self, name: str, shape: int | tuple[int, ...]) -> Dimensions:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a name must be a non-empty string, not {name!r:.60}")
        if any("\ud800" <= character <= "\udfff" for character in name):  # these would crash CasADi
            raise ValueError(f"the name {name!r} is not valid Unicode")
        if name in self._variables or name in self._parameters or name in self._constraints:
            raise ValueError(f"the name {name!r} is already in use")
        dimensions = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if len(dimensions) > 2 or not all(isinstance(size, int | np.integer) and size >= 0 for size in dimensions):
            raise ValueError(f"the shape of {name!r} must be a length or (rows, columns), not {shape!r}")
        checks.require_size(math.prod(dimensions))
        return tuple(map(int, dimensions))

    def _add_variable(
        self, name: str, symbol: ca.SX, shape: Dimensions, data: tuple[Any, ...], labels: tuple[str, ...]
    ) -> None:
        guess = checks.filled(data[2], shape, labels[2])
        self._add_block(self._variables, name, _bounded(symbol, shape, data[:2], labels, name))
        self._guesses.append(guess)

    def _add_block(self, blocks: dict[str, _Block], name: str, block: _Block) -> None:
        blocks[name] = block
        self._rows += block.value.numel()
        self._provenance = self._provenance.amended()

    @staticmethod
    def _stacked(blocks: Mapping[str, tuple[Any, ...]], field: int) -> ca.SX:
        return ca.vertcat(ca.SX(0, 1), *(block[field] for block in blocks.values()))

    def _names(self) -> Names:
        groups: tuple[Mapping[str, _Block | _Parameter], ...] = (self._variables, self._parameters, self._constraints)
        return Names(*(Layout({name: block.shape for name, block in blocks.items()}) for blocks in groups))

    def _expressions(self) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
        """Return x, p with any hidden parameters, the cost and the constraints."""
        x, p, g = (self._stacked(blocks, 1) for blocks in (self._variables, self._parameters, self._constraints))
        p = ca.vertcat(p, self._fractions, self._ceilings) if self._guards else p
        return x, p, self._cost, g

    def _rebounded(self, sign: float, parameters: ca.SX, lower: ca.SX, upper: ca.SX) -> Problem:
        """Return a problem from an NLP with these bounds on x and then g, in these further parameters."""
        problem, size = Problem(), self._variables["x"].value.numel()
        vars(problem).update(vars(self))
        problem._cost = sign * self._cost
        problem._scale_original_cost(sign)
        problem._variables = {"x": self._variables["x"]._replace(lower=lower[:size, 0], upper=upper[:size, 0])}
        problem._constraints = {"g": self._constraints["g"]._replace(lower=lower[size:, 0], upper=upper[size:, 0])}
        added = _Parameter((parameters.numel(),), parameters, np.full(parameters.numel(), np.nan))
        problem._parameters = self._parameters | {"bounds": added}
        return problem

    def _snapshot(self) -> checks.Nlp:
        x, p, _, g = self._expressions()
        lower, upper = (
            ca.vertcat(self._stacked(self._variables, k), self._stacked(self._constraints, k)) for k in (2, 3)
        )
        outputs = [self._cost, g, lower, upper, ca.vertcat(ca.SX(0, 1), *self._guesses), self._stacked(self._terms, 0)]
        function = checks.function_of([x, p], outputs)
        defaults = np.concatenate([np.zeros(0), *(parameter.default for parameter in self._parameters.values())])
        guards = dict(self._guards)
        return checks.Nlp(function, self._names(), defaults, self._maximizes, guards, self._provenance, self._original)

    def __getstate__(self) -> dict[str, Any]:
        return self._state(self._snapshot()) | stored_original(self._original)

    def _state(self, nlp: checks.Nlp) -> dict[str, Any]:
        guards = {"version": GUARDED_VERSION, "guards": {name: tuple(guard) for name, guard in nlp.guards.items()}}
        return (guards if nlp.guards else {"version": VERSION}) | {
            "function": nlp.guarded,
            "shapes": [layout.shapes for layout in nlp.names],
            "defaults": nlp.defaults,
            "maximizes": nlp.maximizes,
            "terms": {name: (term.value.numel(), term.method, term.curvature) for name, term in self._terms.items()},
            **nlp.provenance.stored(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_version(state, "problem")
        Problem.__init__(self)
        variables, parameters, constraints = map(Layout, state["shapes"])
        x, p = ca.SX.sym("x", variables.size), ca.SX.sym("p", state["function"].numel_in(1))
        self._guards = {name: Guard(*fields) for name, fields in state.get("guards", {}).items()}
        first_ceiling = parameters.size + 2 * sum(guard.spans for guard in self._guards.values())
        self._fractions, self._ceilings = ca.vertsplit(p, [0, parameters.size, first_ceiling, p.numel()])[1:]
        self._cost, g, lower, upper, guess, terms = state["function"](x, p)
        self._maximizes, self._guesses, self._original = state["maximizes"], [guess], restored_original(state)
        for blocks, layout, values, first in (
            (self._variables, variables, x, 0),
            (self._constraints, constraints, g, x.numel()),
        ):
            for name, part in layout.slices.items():
                bounds = slice(first + part.start, first + part.stop)
                block = _Block(layout.shapes[name], values[part, 0], lower[bounds, 0], upper[bounds, 0])
                self._add_block(blocks, name, block)
        for name, part in parameters.slices.items():
            self._parameters[name] = _Parameter(parameters.shapes[name], p[part, 0], state["defaults"][part])
        for name, part in Layout({name: (term[0],) for name, term in state["terms"].items()}).slices.items():
            self._terms[name] = _Term(terms[part, 0], *state["terms"][name][1:])
        self._provenance = Provenance.restored(state)


def _entry(nlp: Mapping[str, Any], key: str, kind: Any) -> Any:
    value = nlp.get(key)
    parts = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    try:
        return kind(parts[0]) if len(parts) == 1 else ca.vertcat(kind(0, 1), *(ca.vec(kind(part)) for part in parts))
    except (NotImplementedError, TypeError):
        raise TypeError(f"nlp[{key!r}] must be {kind.__name__} like nlp['x'], not {type(value).__name__}") from None


def _bounded(value: ca.SX, shape: Dimensions, bounds: tuple[Any, ...], labels: tuple[str, ...], name: str) -> _Block:
    lower = checks.filled(-math.inf if bounds[0] is None else bounds[0], shape, labels[0])
    upper = checks.filled(math.inf if bounds[1] is None else bounds[1], shape, labels[1])
    if lower.is_constant() and upper.is_constant():
        low, high = ca.DM(lower).full().ravel(), ca.DM(upper).full().ravel()
        if len(crossed := np.flatnonzero((low > high) | (low == math.inf) | (high == -math.inf))):
            index = int(crossed[0])
            raise ValueError(
                f"no value of {Layout({name: shape}).label(index)} lies between "
                f"{labels[0]} ({low[index]:g}) and {labels[1]} ({high[index]:g})"
            )
    return _Block(shape, value, lower, upper)

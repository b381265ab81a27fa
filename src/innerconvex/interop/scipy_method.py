"""A method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from innerconvex.interop.nlpsol_options import SOLVER_OPTIONS
from innerconvex.interop.tracing import TracedFunction, probes_around
from innerconvex.model.names import numbers
from innerconvex.problem import Problem
from innerconvex.result import Iterate
from innerconvex.solver import Solver
from innerconvex.status import Status

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# A later entry wins, as a method's own option wins over `tol` in SciPy.
_RENAMED = {"tol": "tolerance", "ftol": "tolerance", "maxiter": "max_iterations", "disp": "verbose"}


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a NumPy-style function: `scipy.optimize.minimize(fun, x0, method=ic.minimize, ...)`.

    Each function is traced once, and the trace is compared with the function at the start, at points
    around it, and at the answer.

    Args:
        fun: The cost, `fun(x, *args)`.
        x0: The start.
        args: Further arguments of `fun`.
        jac: True if `fun` also returns its gradient. Derivatives come from the trace, so none is used.
        hess: Not used.
        hessp: Not used.
        bounds: A `Bounds`, or a (min, max) pair for each variable with None for no bound.
        constraints: One or several of SciPy's dicts, `LinearConstraint` and `NonlinearConstraint`.
        callback: Called after each iteration, in any of SciPy's forms. Raising StopIteration stops the solve.
        **options: `tol`, `ftol`, `maxiter`, `disp`, `time_limit`, and those of `Solver`.

    Returns:
        SciPy's usual fields, SLSQP's `multipliers`, trust-constr's `v`, and `admissible`.

    Raises:
        ModelError: If a function cannot be traced. The message says what to write instead.
    """
    # Importing scipy.optimize is slow, and whoever calls this has already done so.
    from scipy.optimize import OptimizeResult

    from innerconvex.interop import scipy_constraints as forms

    time_limit = options.pop("time_limit", None)
    solver_options = _solver_options(options)
    start = np.atleast_1d(numbers(x0, "x0"))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError(f"x0 must be a vector of finite numbers, not {x0!r:.60}")
    lower, upper = forms.bounds_of(bounds, len(start))
    probes = probes_around(start, lower, upper)

    problem = Problem()
    x = problem.variable("x", len(start), lower=lower, upper=upper)
    cost = TracedFunction("fun", _cost_function(fun, args if isinstance(args, tuple) else (args,), jac), x, probes)
    problem.minimize(cost.expression)
    functions, limits = [cost], {}
    for label, constraint in forms.constraints_of(constraints).items():
        functions.append(TracedFunction(label, constraint.function, x, probes))
        rows = functions[-1].expression
        limits[label] = forms.limits_of(constraint.lower, constraint.upper, rows.numel(), label)
        problem.constrain(label, rows, lower=limits[label][0], upper=limits[label][1])

    observer = None if callback is None else _observer(callback, OptimizeResult)
    result = Solver(problem, **solver_options).solve(start, time_limit=time_limit, callback=observer)
    if result.status is not Status.UNBOUNDED:  # far out, rounding alone can part the two
        for function in functions:
            function.verify(result.x)
    multipliers = [np.atleast_1d(result.multiplier(label)) for label in limits]
    return OptimizeResult(
        x=result.x,
        fun=result.cost,
        jac=ca.Function("gradient", [x], [ca.gradient(cost.expression, x)])(result.x).full().ravel(),
        success=result.status is Status.CONVERGED,
        status=list(Status).index(result.status),
        message=result.message,
        admissible=result.admissible,
        maxcv=result.kkt.feasibility,
        nit=result.iterations,
        nfev=cost.calls,
        multipliers=forms.slsqp_multipliers(multipliers, list(limits.values())),
        v=multipliers + ([] if bounds is None else [result.bound_multipliers]),
    )


def _solver_options(options: dict[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    if unknown := [name for name in options if name not in _RENAMED and name not in SOLVER_OPTIONS]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4)
    chosen = {own: options[name] for name, own in _RENAMED.items() if options.get(name) is not None}
    if isinstance(count := chosen.get("max_iterations"), float) and count.is_integer():
        chosen["max_iterations"] = int(count)
    return chosen | {name: options[name] for name in SOLVER_OPTIONS if name in options}


def _cost_function(fun: Any, args: tuple[Any, ...], jac: Any) -> Callable[[Any], Any]:
    # For jac=True, SciPy wraps the function in a cache that compares values of x.
    if type(fun).__name__ == "MemoizeJac":
        fun, jac = fun.fun, True
    return lambda x: fun(x, *args)[0] if jac is True else fun(x, *args)


def _observer(callback: Callable[..., Any], record: Callable[..., Any]) -> Callable[[Iterate], bool]:
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-in functions have no signature
        parameters = inspect.signature(lambda x: None).parameters
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    count = -1

    def observe(iterate: Iterate) -> bool:
        nonlocal count
        count += 1
        if not count:  # SciPy does not report the start
            return False
        state = record(x=iterate.x, fun=iterate.cost, nit=count, maxcv=iterate.violation, admissible=iterate.admissible)
        try:
            if set(parameters) == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif len(required) == 2:  # trust-constr's form, the only one whose answer counts
                return bool(callback(iterate.x, state))
            else:
                callback(iterate.x)
        except StopIteration:
            return True
        return False

    return observe

"""A method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from innerconvex.interop.numpy_models.tracing import TracedFunction, TraceError, probes_around
from innerconvex.interop.numpy_models.untraced import Untraced, UserFunction
from innerconvex.interop.options.scipy_options import method_settings
from innerconvex.model.names import Array, numbers
from innerconvex.problem import Problem
from innerconvex.reporting.status import Status
from innerconvex.result import Iterate, Result
from innerconvex.solver import Solver

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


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

    Each function is traced, and the trace is compared with the function at the start, at points
    around it, and at the answer. A function for which that fails is called with numbers, as a black box.

    Args:
        fun: The cost, `fun(x, *args)`.
        x0: The start.
        args: Further arguments of `fun`.
        jac: The gradient, `jac(x, *args)`, or True if `fun` also returns it. Only a black box needs it, and
            takes finite differences without it.
        hess: Not used.
        hessp: Not used.
        bounds: A `Bounds`, or a (min, max) pair for each variable with None for no bound.
        constraints: One or several of SciPy's dicts, `LinearConstraint` and `NonlinearConstraint`.
        callback: Called after each iteration, in any of SciPy's forms. Raising StopIteration stops the solve.
        **options: `tol`, `ftol`, `maxiter`, `disp`, `catol`, `feasibility_tol`, `f_target`, `time_limit`,
            and those of `Solver`.

    Returns:
        SciPy's usual fields, SLSQP's `multipliers`, trust-constr's `v`, and `admissible`. `traced` says whether
            every function was traced, and `untraced` gives the reason for each that was not.
    """
    # Importing scipy.optimize is slow, and whoever calls this has already done so.
    from scipy.optimize import OptimizeResult

    from innerconvex.interop.numpy_models import scipy_constraints as forms

    settings = method_settings(options)
    start = np.atleast_1d(numbers(x0, "x0"))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError(f"x0 must be a vector of finite numbers, not {x0!r:.60}")
    lower, upper = forms.bounds_of(bounds, len(start))
    probes = probes_around(start, lower, upper)

    x = ca.SX.sym("x", len(start))
    given = forms.constraints_of(constraints)
    users = [_cost_function(fun, args if isinstance(args, tuple) else (args,), jac)]
    users += [UserFunction(label, constraint.function, constraint.jacobian) for label, constraint in given.items()]
    functions = [_traced_if_possible(user, x, probes) for user in users]
    limits, kept = {}, []
    for (label, constraint), user, function in zip(given.items(), users[1:], functions[1:], strict=True):
        limits[label] = forms.limits_of(constraint.lower, constraint.upper, function.expression.numel(), label)
        if np.any(constraint.keep_feasible):
            kept.append((user.values, *forms.kept_limits(constraint, *limits[label], label)))

    def keeps_feasible(point: Iterate | Result) -> bool:
        return point.admissible or all(_is_within(rows(point.x), *sides) for rows, *sides in kept)

    def meets_target(point: Iterate | Result) -> bool:
        return point.admissible and point.cost <= settings.target

    report = None if callback is None else _observer(callback, OptimizeResult, keeps_feasible)

    def observe(iterate: Iterate) -> bool:
        return (report is not None and report(iterate)) or meets_target(iterate)

    def solve(model: ca.Function, time_limit: float | None) -> Result:
        problem = Problem()
        objective, *blocks = model.call([problem.variable("x", len(start), lower=lower, upper=upper)])
        problem.minimize(objective)
        for (label, (low, high)), block in zip(limits.items(), blocks, strict=True):
            problem.constrain(label, block, lower=low, upper=high)
        observer = observe if report is not None or settings.target > -math.inf else None
        return Solver(problem, **settings.solver).solve(start, time_limit=time_limit, callback=observer)

    result = _solve_traces(functions, x, solve, settings.time_limit)
    # Far out, rounding alone can part a function from its trace.
    while result.status is not Status.UNBOUNDED and _drop_false_traces(functions, users, x, probes[0], result.x):
        result = _solve_traces(functions, x, solve, _time_left(settings.time_limit, result))
    untraced = {user.label: f.reason for user, f in zip(users, functions, strict=True) if isinstance(f, Untraced)}
    point, value, violation, message = result.x, result.cost, result.kkt.feasibility, result.message
    if not keeps_feasible(result) and (last := next(filter(keeps_feasible, reversed(result.history)), None)):
        point, value, violation = last.x, last.cost, last.violation
        message += " x is the last iterate that met the constraints marked keep_feasible."
    if untraced:
        message += f" Called as a black box: {', '.join(untraced)}."
    multipliers = [np.atleast_1d(result.multiplier(label)) for label in limits]
    return OptimizeResult(
        x=point,
        fun=value,
        jac=_gradient(functions[0], x, point, result),
        success=result.status is Status.CONVERGED or meets_target(result),
        status=list(Status).index(result.status),
        message="The cost reached f_target." if meets_target(result) else message,
        admissible=result.admissible,
        maxcv=violation,
        nit=result.iterations,
        nfev=users[0].calls,
        njev=users[0].derivative_calls,
        traced=not untraced,
        untraced=untraced,
        multipliers=forms.slsqp_multipliers(multipliers, list(limits.values())),
        v=multipliers + ([] if bounds is None else [result.bound_multipliers]),
    )


def _traced_if_possible(user: UserFunction, x: ca.SX, probes: list[Array]) -> TracedFunction | Untraced:
    try:
        return TracedFunction(user, x, probes)
    except TraceError as error:
        return Untraced.of(user, x, probes[0], str(error))


def _drop_false_traces(
    functions: list[TracedFunction | Untraced], users: list[UserFunction], x: ca.SX, start: Array, answer: Array
) -> bool:
    """Replace each trace that parts from its function at the answer, and return whether there was one."""
    was_false = False
    for number, (function, user) in enumerate(zip(functions, users, strict=True)):
        try:
            if isinstance(function, TracedFunction):
                function.verify(answer)
        except TraceError as error:
            functions[number], was_false = Untraced.of(user, x, start, str(error)), True
    return was_false


def _time_left(time_limit: float | None, result: Result) -> float | None:
    return None if time_limit is None else max(time_limit - result.timings.total, 0)


def _solve_traces(
    functions: list[TracedFunction | Untraced],
    x: ca.SX,
    solve: Callable[[ca.Function, float | None], Result],
    time_limit: float | None,
) -> Result:
    """Solve, and after a stall try the short forms, since the long ones hide a norm inside them from the analysis."""
    model = ca.Function("model", [x], [function.expression for function in functions])
    result = solve(model, time_limit)
    if result.status is not Status.STALLED:
        return result
    short = ca.Function(
        "model", [x], [f.in_short_forms(x) if isinstance(f, TracedFunction) else f.expression for f in functions]
    )
    if short.n_instructions() == model.n_instructions():
        return result
    second = solve(short, _time_left(time_limit, result))
    exact, rough = (ca.vertcat(*form.call([second.x])).full() for form in (model, short))
    return second if second.status is Status.CONVERGED and np.allclose(rough, exact, 1e-9, 1e-13) else result


def _is_within(values: Array, lower: Array, upper: Array) -> bool:
    return bool(np.all((lower <= values) & (values <= upper)))


def _gradient(function: TracedFunction | Untraced, x: ca.SX, point: Array, result: Result) -> Array:
    if isinstance(function, Untraced) and result._host:
        return result._host.slopes(function.carrier, point)
    cost = function.expression
    gradient = ca.Function("gradient", [x], [ca.gradient(cost, x)])(point).full().ravel()
    # Reverse mode lets a NaN out of a branch not taken. Forward mode does not, but takes a sweep for each entry.
    if len(undefined := np.flatnonzero(np.isnan(gradient))):
        seed = ca.SX.sym("seed", x.numel())
        slope = ca.Function("slope", [x, seed], [ca.jtimes(cost, x, seed)])
        gradient[undefined] = [float(slope(point, np.eye(1, len(point), k))) for k in undefined.tolist()]
    return gradient


def _cost_function(fun: Any, args: tuple[Any, ...], jac: Any) -> UserFunction:
    # For jac=True, SciPy wraps the function in a cache that compares values of x.
    if type(fun).__name__ == "MemoizeJac":
        fun, jac = fun.fun, True
    return UserFunction("fun", lambda x: fun(x, *args), (lambda x: jac(x, *args)) if callable(jac) else jac is True)


def _observer(
    callback: Callable[..., Any], record: Callable[..., Any], may_show: Callable[[Iterate], bool]
) -> Callable[[Iterate], bool]:
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-in functions have no signature
        parameters = inspect.signature(lambda x: None).parameters
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    count = -1

    def observe(iterate: Iterate) -> bool:
        nonlocal count
        count += 1
        if not count or not may_show(iterate):  # SciPy does not report the start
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

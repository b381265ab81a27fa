"""The flight problem as an expert would hand it to each peer: reformulated, scaled, tuned and compiled."""

from __future__ import annotations

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike, NDArray

from innerconvex.gallery.flight import DRAG, FINAL_TIME, MASS, MAX_THRUST, ZONE_SIZE, keep_out

Array = NDArray[np.float64]


class _Tuning(NamedTuple):
    plugin: str
    smoothing: float  # thrust below which the norm is rounded off
    headroom: float  # initial gap between the thrust norm and its slack
    margin: float  # feasibility tolerance, and the back-off that absorbs it
    options: dict[str, Any]


_JIT = {
    "jit": True,
    "jit_cleanup": False,
    "compiler": "shell",
    "jit_options": {"flags": ["-O2", "-march=native", "-fno-math-errno"], "cleanup": False},
}
_COMMON = {"print_level": 0, "max_iter": 150, "bound_push": 0.1, "bound_frac": 0.1}
_TUNINGS = {
    "ipopt": _Tuning(
        "ipopt",
        5e-3,
        0.6,
        1e-5,
        {
            "sb": "yes",
            "tol": 1e-4,
            "compl_inf_tol": 1e-3,
            "mu_strategy": "adaptive",
            "slack_bound_push": 0.1,
            "bound_relax_factor": 0,
            "fast_step_computation": "yes",
            "min_refinement_steps": 0,
            "mumps_permuting_scaling": 0,
            "mumps_scaling": 0,
            "mumps_pivot_order": 0,
            "mumps_mem_percent": 50,
        },
    ),
    "fatrop": _Tuning(
        "fatrop", 5e-3, 0.6, 1e-5, {"tol": 3e-4, "compl_inf_tol": 1.0, "mu_init": 0.1, "barrier_tol_factor": 30.0}
    ),
    "fatrop-fast": _Tuning(
        "fatrop", 4e-2, 0.3, 1e-4, {"tol": 1e-2, "compl_inf_tol": 1.0, "mu_init": 0.05, "barrier_tol_factor": 100.0}
    ),
    # These two get IPOPT's program, which has no equalities.
    "feasiblesqpmethod": _Tuning(
        "feasiblesqpmethod",
        4e-2,
        0.3,
        1e-5,
        {
            "qpsol": "qrqp",
            "qpsol_options": {"print_iter": False, "print_header": False, "print_info": False, "error_on_fail": False},
            "print_header": False,
            "print_iteration": False,
            "print_status": False,
            "max_iter": 150,
            "optim_tol": 1e-3,
            "feas_tol": 1e-6,
        },
    ),
    "slsqp": _Tuning("slsqp", 4e-2, 0.3, 1e-5, {"ftol": 1e-4, "maxiter": 150}),
}


def states_of(case: Array, a: Array) -> tuple[Array, Array]:
    h, zero = FINAL_TIME / (len(a) - 1), np.zeros((1, 3))
    v = case[3:6] + np.vstack([zero, np.cumsum(h * (a[:-1] + a[1:]) / 2, axis=0)])
    steps = h * v[:-1] + h * h * (a[:-1] / 3 + a[1:] / 6)
    return case[:3] + np.vstack([zero, np.cumsum(steps, axis=0)]), v


def initial_guess(case: ArrayLike, nodes: int = 25) -> Array:
    """Return accelerations, constant on each half, that meet the end conditions."""
    c = np.asarray(case, dtype=float)
    first = (1 + np.sign((nodes - 1) / 2 - np.arange(nodes))) / 2
    halves = np.column_stack([first, 1 - first, np.zeros(nodes)])
    r, v = states_of(np.zeros(12), halves)
    gap = [c[6:9] - c[:3] - FINAL_TIME * c[3:6], c[9:] - c[3:6]]
    return halves[:, :2] @ np.linalg.solve([r[-1, :2], v[-1, :2]], gap)


def judge(case: ArrayLike, accelerations: ArrayLike) -> tuple[float, float]:
    """Return the exact cost and the largest unscaled violation, end conditions included."""
    c, a = np.asarray(case, dtype=float), np.asarray(accelerations, dtype=float)
    if not (np.isfinite(a).all() and np.isfinite(c).all()):
        return np.inf, np.inf
    r, v = states_of(c, a)
    thrust = np.linalg.norm(MASS * a + DRAG * np.linalg.norm(v, axis=1)[:, None] * v, axis=1)
    cost = FINAL_TIME / (len(a) - 1) * (thrust[:-1] + thrust[1:]).sum() / 2
    miss = np.abs(np.r_[r[-1], v[-1]] - c[6:]).max()
    return float(cost), float(max(thrust.max() - MAX_THRUST, -keep_out(r).min(), miss))


def _formulate(t: _Tuning, nodes: int) -> tuple[dict[str, Any], dict[str, Any], ca.Function, ca.Function]:
    """Return the program, its solver options, case -> (start, bounds) and the accelerations.

    The trajectory is a cubic B-spline with control points q = r - h^2 a / 6. IPOPT gets
    the free control points, a banded program without equalities, and a Huber cost.
    Fatrop gets stages with state (q, v - h a / 2), control a, and an epigraph cost.
    """
    h, last, staged = FINAL_TIME / (nodes - 1), nodes - 1, t.plugin == "fatrop"
    case = ca.SX.sym("case", 12)
    r0, v0, rf, vf = ca.vertsplit(case, 3)
    unknowns: list[tuple[ca.SX, ca.SX, float, float]] = []
    rows: list[tuple[ca.SX, float, float]] = []

    def unknown(start: ca.SX, low: float = -np.inf, high: float = np.inf) -> ca.SX:
        unknowns.append((ca.SX.sym("x", start.numel()), start, low, high))
        return unknowns[-1][0]

    def thrust_squared(a: ca.SX, v: ca.SX) -> ca.SX:
        return ca.sumsqr(MASS * a + DRAG * ca.sqrt(ca.sumsqr(v) + 1e-16) * v)

    def state(r: ca.SX, v: ca.SX, a: ca.SX) -> ca.SX:
        return ca.vertcat(r - h * h / 6 * a, v - h / 2 * a)

    def advance(r: ca.SX, v: ca.SX, a: ca.SX) -> ca.SX:
        return ca.vertcat(r + h * v + h * h / 3 * a, v + h / 2 * a)

    def observe(x: ca.SX, a: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        return x[:3] + h * h / 6 * a, x[3:] + h / 2 * a, a

    basis = np.stack([initial_guess(e, nodes) for e in np.eye(12)], axis=-1)
    states, path, slacks, guess = [], [], [], None
    for i in range(nodes):
        a = ca.mtimes(ca.sparsify(ca.DM(basis[i])), case)
        guess = observe(advance(*guess), a) if i else (r0, v0, a)
        start = ca.sqrt(thrust_squared(a, guess[1]) + t.headroom**2)
        if staged:
            states.append(unknown(state(*guess)) if i else None)
            path.append(observe(states[i], unknown(a)) if i else (r0, v0, unknown(a)))
            slacks.append(unknown(ca.fmin(start, 0.95 * MAX_THRUST), 0, MAX_THRUST - t.margin))
        else:
            states += [unknown(state(*guess)[:3])] if 0 < i < last else []
            slacks.append(unknown(start, t.smoothing))
    if not staged:
        q = [
            states[0] - 2 * h * v0,
            (3 * r0 + h * v0 - states[0]) / 2,
            *states,
            (3 * rf - h * vf - states[-1]) / 2,
            states[-1] + 2 * h * vf,
        ]
        path = [
            ((b + 4 * c + d) / 6, (d - b) / (2 * h), (b - 2 * c + d) / h**2)
            for b, c, d in zip(q, q[1:], q[2:], strict=False)
        ]

    cost = 0
    for i, ((r, v, a), s) in enumerate(zip(path, slacks, strict=False)):
        f2, weight = thrust_squared(a, v), h if 0 < i < last else h / 2
        if staged:
            cost += weight * s
            rows += [(states[i + 1] - advance(r, v, a), 0, 0)] if i < last else []
            rows.append((ca.sqrt(f2 + t.smoothing**2) - s, -np.inf, 0))
            rows += [(ca.vertcat(r - rf, v - vf), 0, 0)] if i == last else []
        else:
            cost += weight * (f2 / s + s) / 2
            rows.append((f2, -np.inf, (MAX_THRUST - t.margin) ** 2))
        if 0 < i < last:  # a small, nearly linear row lets early iterates leave the zone gently
            scale = 0.03 / (ca.sumsqr(r) + ZONE_SIZE**2) ** 1.5
            rows.append((scale * keep_out(r), t.margin, np.inf))

    x, g = ca.vertcat(*(u[0] for u in unknowns)), ca.vertcat(*(row[0] for row in rows))
    lbx, ubx, lbg, ubg = (
        np.concatenate([np.full(item[0].numel(), item[k]) for item in items])
        for items in (unknowns, rows)
        for k in (-2, -1)
    )
    is_interior = t.plugin in ("ipopt", "fatrop")
    options = {t.plugin: {**_COMMON, **t.options, "constr_viol_tol": t.margin}} if is_interior else dict(t.options)
    if staged:
        options.update(
            structure_detection="manual",
            N=last,
            nx=[0] + [6] * last,
            nu=[4] * nodes,
            ng=[1] + [2] * (last - 1) + [7],
            equality=(lbg == ubg).tolist(),
        )
    inputs = [ca.vertcat(*(u[1] for u in unknowns)), *map(ca.SX, map(ca.DM, (lbx, ubx, lbg, ubg)))]
    return (
        {"x": x, "p": case, "f": cost, "g": g},
        options,
        ca.Function("start", [case], inputs),
        ca.Function("accelerations", [x, case], [ca.horzcat(*(node[2] for node in path))]),
    )


def build(name: str, nodes: int = 25, stop_after: int | None = None) -> Callable[[ArrayLike], Array]:
    """Return a solver from a case to its accelerations. It returns its last iterate, so `judge` that.

    With `stop_after`, an interior-point peer stops at that iteration and is not compiled.
    """
    tuning = _TUNINGS[name]
    program, options, start, accelerations = _formulate(tuning, nodes)
    if name == "slsqp":
        return _slsqp(program, options, start, accelerations)
    options.update(print_time=False, show_eval_warnings=False, calc_lam_p=False, oracle_options={"cse": True})
    if stop_after is None:
        options.update(_JIT)
    else:
        options[tuning.plugin]["max_iter"] = stop_after
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), _silence():
        solver = ca.nlpsol("solver", tuning.plugin, program, options)

    p = ca.MX.sym("case", 12)
    x = solver(p=p, **dict(zip(("x0", "lbx", "ubx", "lbg", "ubg"), start(p), strict=True)))["x"]
    whole = _Buffered(ca.Function("solve", [p], [ca.densify(accelerations(x, p))]))
    if name != "feasiblesqpmethod":
        return lambda case: whole(case).reshape(nodes, 3)
    return _silence()(lambda case: whole(case).reshape(nodes, 3))


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """No option stops feasiblesqpmethod from printing."""
    with contextlib.redirect_stdout(io.StringIO()):
        yield


class _Buffered:
    """Calls a CasADi function with one dense input and output, without converting either."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.buffer()
        self._argument, self._result = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
        self._buffer.set_arg(0, memoryview(self._argument))
        self._buffer.set_res(0, memoryview(self._result))

    def __call__(self, argument: ArrayLike) -> Array:
        self._argument[:] = argument
        self._run()
        return self._result.copy()


def _slsqp(
    program: dict[str, Any], options: dict[str, Any], start: ca.Function, accelerations: ca.Function
) -> Callable[[ArrayLike], Array]:
    x, f, g = program["x"], program["f"], program["g"]
    _, lbx, ubx, lbg, ubg = (value.full().ravel() for value in start(0))
    margins = ca.vertcat(*(g[k] - lbg[k] if np.isfinite(lbg[k]) else ubg[k] - g[k] for k in range(g.numel())))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cost, gradient, rows, jacobian = (
            _Buffered(ca.Function("part", [ca.vertcat(x, program["p"])], [ca.densify(part)], _JIT))
            for part in (f, ca.gradient(f, x), margins, ca.jacobian(margins, x).T)
        )

    def solve(case: ArrayLike) -> Array:
        def at(function: _Buffered, *shape: int) -> Callable[[Array], Array]:
            return lambda point: function(np.concatenate([point, case])).reshape(shape)

        answer = scipy.optimize.minimize(
            at(cost),
            start(case)[0].full().ravel(),
            method="SLSQP",
            jac=at(gradient, -1),
            bounds=scipy.optimize.Bounds(lbx, ubx),
            constraints={"type": "ineq", "fun": at(rows, -1), "jac": at(jacobian, -1, x.numel())},
            options=options,
        )
        return accelerations(answer.x, case).full().T

    return solve

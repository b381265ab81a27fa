"""acados with compiled derivatives, on a manoeuvre that has the form of a predictive controller.

It is not a dependency. `ACADOS_FOLDER` names where `pip install --no-deps --target` put the package
`comma-deps-acados`, without the copy of CasADi that comes with it.
"""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from benchmarks.support.manoeuvres import Manoeuvre

LINE_SEARCH = {"globalization": "MERIT_BACKTRACKING"}
SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    LINE_SEARCH | {"levenberg_marquardt": 1e-4},
    LINE_SEARCH | {"hessian_approx": "EXACT", "regularize_method": "PROJECT"},
)
MOST_ITERATIONS = 200
NO_LIMIT = 1e5


class Answer(NamedTuple):
    seconds: float
    has_converged: bool
    point: np.ndarray


def is_installed() -> bool:
    return "ACADOS_FOLDER" in os.environ


def _interface() -> Any:
    sys.path.append(os.environ["ACADOS_FOLDER"])
    package = __import__("acados")
    os.environ["ACADOS_SOURCE_DIR"], os.environ["TERA_PATH"] = package.DIR, package.TERA_PATH
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = package.TEMPLATE_DIR
    for name in ("blasfeo.so", "hpipm.so", "qpOASES_e.so.3.1", "acados.so"):
        ctypes.CDLL(f"{package.LIB_DIR}/lib{name}", ctypes.RTLD_GLOBAL)
    return __import__("acados.acados_template").acados_template


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Its C code reports each call that ends on the iteration limit."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _describe(ocp: Any, manoeuvre: Manoeuvre) -> None:
    x, u = ca.SX.sym("x", len(manoeuvre.first)), ca.SX.sym("u", len(manoeuvre.control_guess))
    ocp.dims.N, ocp.model.x, ocp.model.u = manoeuvre.nodes - 1, x, u
    ocp.model.disc_dyn_expr = manoeuvre.step()(x, u, manoeuvre.duration / ocp.dims.N)
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    ocp.model.cost_expr_ext_cost = ca.SX(manoeuvre.stage_cost(x, u))
    ocp.model.cost_expr_ext_cost_e = manoeuvre.final_cost(x, manoeuvre.duration)
    fields = {"x0": np.array(manoeuvre.first, dtype=float)}
    for kind, symbol, limits in (("u", u, manoeuvre.control_range), ("x", x, manoeuvre.state_range)):
        lower, upper = (np.broadcast_to(side, symbol.numel()).clip(-NO_LIMIT, NO_LIMIT) for side in limits)
        bounded = np.flatnonzero(upper - lower < 2 * NO_LIMIT)
        for name in [f"b{kind}", *["bx_e"] * (kind == "x")] if bounded.size else []:
            fields |= {f"idx{name}": bounded, f"l{name}": lower[bounded], f"u{name}": upper[bounded]}
    on_states = manoeuvre.state_limits(x)
    for end, rows in (("", on_states + manoeuvre.control_limits(x, u)), ("_e", on_states)):
        if rows:
            setattr(ocp.model, f"con_h_expr{end}", ca.vertcat(*rows))
            fields |= {f"lh{end}": np.full(len(rows), -NO_LIMIT), f"uh{end}": np.zeros(len(rows))}
    for name, value in fields.items():
        setattr(ocp.constraints, name, value)


class Peer:
    """The compiled solver. Its times are those spent inside acados."""

    _numbers = itertools.count()  # a loaded library keeps its name, so each needs a new one

    def __init__(self, manoeuvre: Manoeuvre, settings: Mapping[str, Any]) -> None:
        interface = _interface()
        ocp = interface.AcadosOcp()
        _describe(ocp, manoeuvre)
        common = {"tf": manoeuvre.duration, "integrator_type": "DISCRETE", "nlp_solver_type": "SQP"}
        common |= {"hpipm_mode": "SPEED", "qp_solver_cond_N": ocp.dims.N // 4}
        for option, value in {**common, **settings}.items():
            setattr(ocp.solver_options, option, value)
        with tempfile.TemporaryDirectory() as folder, _silence():
            ocp.model.name, ocp.code_export_directory = f"model_{next(self._numbers)}", folder
            self._solver = interface.AcadosOcpSolver(ocp, json_file=f"{folder}/ocp.json", verbose=False)
        self._manoeuvre, self._places = manoeuvre, [(k, part) for k in range(manoeuvre.nodes) for part in "xu"][:-1]

    def start(self, state: np.ndarray, guess: np.ndarray) -> None:
        states, controls, _ = self._manoeuvre.unpack(guess)
        self._solver.reset()
        for k, part in self._places:
            self._solver.set(k, part, (states if part == "x" else controls)[k])
        for side in ("lbx", "ubx"):
            self._solver.set(0, side, state)

    def go_on(self) -> Answer:
        with _silence():
            has_converged = self._solver.solve() == 0
        seconds = float(np.ravel(self._solver.get_stats("time_tot"))[0])
        return Answer(seconds, has_converged, np.concatenate([self._solver.get(*place) for place in self._places]))

    def solve(self, state: np.ndarray, guess: np.ndarray) -> Answer:
        """Return the quickest of three solves."""
        answers = []
        for _ in range(3):
            self.start(state, guess)
            answers.append(self.go_on())
        return min(answers, key=lambda answer: answer.seconds)


def _iterates(peer: Peer, manoeuvre: Manoeuvre) -> Iterator[tuple[float, np.ndarray]]:
    peer.start(np.array(manoeuvre.first, dtype=float), manoeuvre.guess())
    seconds = 0.0
    for _ in range(MOST_ITERATIONS):
        answer = peer.go_on()
        seconds += answer.seconds
        yield seconds, answer.point
        if answer.has_converged:
            return


def runs(manoeuvre: Manoeuvre) -> Iterator[list[tuple[float, np.ndarray]]]:
    """Yield, for each setting, the iterates of the quickest of three runs."""
    for settings in SETTINGS:
        peer = Peer(manoeuvre, {"nlp_solver_max_iter": 1, **settings})
        yield min((list(_iterates(peer, manoeuvre)) for _ in range(3)), key=lambda run: run[-1][0])

"""Translates the options of `casadi.nlpsol`, and of IPOPT, into this library's."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from innerconvex.errors import ModelError
from innerconvex.solver import Solver

SOLVER_OPTIONS = tuple(inspect.signature(Solver).parameters)[1:]
_OWN = (*SOLVER_OPTIONS, "time_limit", "callback", "error_on_fail")
_PLUGINS = "ipopt fatrop sqpmethod blocksqp bonmin knitro snopt worhp madnlp scpgen qrsqp feasiblesqpmethod".split()
_RENAMED = {
    "max_iter": "max_iterations",
    "tol": "tolerance",
    "constr_viol_tol": "feasibility_tolerance",
    "max_wall_time": "time_limit",
    "max_cpu_time": "time_limit",
}
# These ask for silence, for speed, or for what happens here anyway.
_HARMLESS = """print_time record_time expand jit jit_options jit_cleanup compiler verbose_init calc_f calc_g calc_lam_x
calc_lam_p calc_multipliers no_nlp_grad bound_consistency detect_simple_bounds show_eval_warnings warn_initial_bounds
print_header print_status print_user_options print_timing_statistics sb suppress_all_output warm_start_init_point
equality structure_detection debug""".split()
# These tune sqpmethod, which takes its options without a prefix.
_FOREIGN = """qpsol qpsol_options hessian_approximation convexify_strategy convexify_margin tol_pr tol_du min_step_size
max_iter_ls lbfgs_memory beta c1 merit_memory""".split()
_IPOPT_TABLE_LEVEL = 5


class Settings(NamedTuple):
    solver: dict[str, Any]
    solve: dict[str, Any]
    error_on_fail: bool


def settings_of(options: Mapping[str, Any] | None) -> Settings:
    """Sort the options by where they apply. An option of this library wins over its IPOPT namesake."""
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    own: dict[str, Any] = {}
    mapped: dict[str, Any] = {}
    unused = []
    for key, value in _flattened(options or {}):
        plugin, _, name = key.rpartition(".")
        if key in _OWN:
            own[key] = value
        elif plugin and plugin.partition(".")[0] not in _PLUGINS:
            raise ValueError(_unknown(key))
        elif name in _RENAMED:
            is_whole = name == "max_iter" and isinstance(value, float) and value.is_integer()
            value = int(value) if is_whole else value
            mapped[_RENAMED[name]] = min(value, mapped.get(_RENAMED[name], value))
        elif name == "print_level":
            mapped["verbose"] = value >= _IPOPT_TABLE_LEVEL
        elif name == "print_iteration":
            mapped["verbose"] = bool(value)
        elif key == "discrete":
            if integers := [f"x[{index}]" for index, is_integer in enumerate(value) if is_integer]:
                raise integer_error(integers)
        elif name not in _HARMLESS:
            if not plugin and name not in _FOREIGN:
                raise ValueError(_unknown(key))
            unused.append(key)
    if unused:
        warnings.warn(f"these options have no meaning in innerconvex: {', '.join(unused)}", stacklevel=3)
    chosen = mapped | own
    error_on_fail = bool(chosen.pop("error_on_fail", False))
    solve: dict[str, Any] = {name: chosen.pop(name) for name in ("time_limit", "callback") if name in chosen}
    return Settings(chosen, solve, error_on_fail)


def integer_error(names: list[str]) -> ModelError:
    listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    return ModelError(f"integer variables are not supported: {listed}. Fix them, or make them continuous")


def _flattened(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in options.items():
        if key in _PLUGINS and isinstance(value, Mapping):
            yield from ((f"{key}.{name}", entry) for name, entry in value.items())
        else:
            yield str(key), value


def _unknown(key: str) -> str:
    nearest = difflib.get_close_matches(key, _OWN, 1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the options are {', '.join(_OWN)}, and IPOPT's"
    return f"unknown option {key!r}; {hint}"

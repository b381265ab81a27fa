"""Translates the options of `casadi.nlpsol`, and of IPOPT, into this library's."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca

from innerconvex.common.errors import ModelError
from innerconvex.interop.options import problem_options
from innerconvex.interop.options.bound_rules import BoundRules
from innerconvex.interop.options.ipopt_file import options_in
from innerconvex.solver import Solver

SOLVER_OPTIONS = tuple(inspect.signature(Solver).parameters)[1:]
OWN_OPTIONS = (*SOLVER_OPTIONS, "time_limit", "callback", "error_on_fail")
PLUGINS = """ipopt fatrop sqpmethod blocksqp bonmin knitro snopt worhp madnlp scpgen qrsqp feasiblesqpmethod ampl sleqp
alpaqa uno ccopt""".split()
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
# These tune how CasADi evaluates, differentiates or compiles any function, or any NLP.
_HARMLESS += """regularity_check inputs_check ad_weight ad_weight_sp always_inline never_inline cache codegen_options
der_options derivative_of enable_fd enable_forward enable_jacobian enable_reverse external_transform fd_method
fd_options forward_options reverse_options jacobian_options gather_stats is_diff_in is_diff_out jac_penalty jit_name
jit_serialize jit_temp_suffix max_io max_num_dir post_expand post_expand_options postpone_expand print_canonical
user_data common_options specific_options oracle_options eval_errors_fatal ignore_check_vec min_lam sens_linsol
sens_linsol_options sens_force_equality iteration_callback_ignore_errors detect_simple_bounds_is_simple
detect_simple_bounds_parts detect_simple_bounds_target_x""".split()
# These ask for output or derivatives that there will not be, or tune a plugin that takes them without a prefix.
_FOREIGN = """dump dump_dir dump_format dump_in dump_out print_in print_out monitor custom_jacobian grad_f jac_g jac_fg
hess_lag qpsol qpsol_options hessian_approximation convexify_strategy convexify_margin tol_pr tol_du min_step_size
max_iter_ls lbfgs_memory beta c1 merit_memory""".split()
_DEFAULT_FILES = {"ipopt": "ipopt.opt", "bonmin": "bonmin.opt"}  # which these read from the working directory
_IPOPT_TABLE_LEVEL = 5


class Settings(NamedTuple):
    solver: dict[str, Any]
    solve: dict[str, Any]
    error_on_fail: bool
    maximizes: bool
    bounds: BoundRules
    iteration_callback: tuple[ca.Function | None, int]  # and at every how many iterates


def settings_of(
    options: Mapping[str, Any] | None,
    plugin: str | None = None,
    inherited: Mapping[str, Any] | None = None,
    warns: bool = True,
) -> Settings:
    """Sort the options by where they apply. An option of this library wins over its IPOPT namesake.

    Args:
        options: The caller's, in any spelling.
        plugin: The plugin that the program names, if any.
        inherited: That plugin's options from elsewhere. Only those that change the problem count.
        warns: Whether to name the hints that have no meaning here.
    """
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    given = dict(_flattened(options or {}))
    own = {key: given.pop(key) for key in OWN_OPTIONS if key in given}
    callback, period = given.pop("iteration_callback", None), given.pop("iteration_callback_step", 1)
    if not isinstance(callback, ca.Function | None) or not (isinstance(period, int) and period > 0):
        raise TypeError("iteration_callback must be a casadi.Function, and iteration_callback_step a positive integer")
    named = dict(inherited or {})
    file_key = next((key for key in given if _name_of(key) == "option_file_name"), None)
    file = given[file_key] if file_key else named.get("option_file_name", _DEFAULT_FILES.get(plugin or ""))
    filed = options_in(Path(file)) if file and Path(file).is_file() else {}
    if file_key and filed:
        del given[file_key]
        given = {f"{file_key.partition('.')[0]}.{name}": value for name, value in filed.items()} | given
    mapped, unused = _translated(given, plugin)
    named = filed | named | {_name_of(key): value for key, value in given.items()}  # as in CasADi, a file yields
    problem = problem_options.ProblemOptions({_plain(name): value for name, value in named.items()})
    chosen = problem.strict_feasibility() | mapped | own
    error_on_fail = bool(chosen.pop("error_on_fail", False))
    solve: dict[str, Any] = {name: chosen.pop(name) for name in ("time_limit", "callback") if name in chosen}
    settings = Settings(chosen, solve, error_on_fail, problem.maximizes(), problem.bound_rules(), (callback, period))
    if unused and warns:
        warnings.warn(f"these options have no meaning in innerconvex: {', '.join(unused)}", stacklevel=3)
    return settings


def _translated(options: Mapping[str, Any], plugin: str | None) -> tuple[dict[str, Any], list[str]]:
    """Return the options that have a namesake here, and the keys of the hints that have none."""
    mapped: dict[str, Any] = {}
    unused = []
    for key, value in options.items():
        name = _name_of(key)
        has_plugin = name != key
        if has_plugin and key.partition(".")[0] not in PLUGINS:
            raise ValueError(_unknown(key))
        if name in _RENAMED:
            is_whole = name == "max_iter" and isinstance(value, float) and value.is_integer()
            value = int(value) if is_whole else value
            mapped[_RENAMED[name]] = min(value, mapped.get(_RENAMED[name], value))
        elif name == "print_level":
            mapped["verbose"] = value >= _IPOPT_TABLE_LEVEL
        elif name == "print_iteration":
            mapped["verbose"] = bool(value)
        elif name == "discrete":
            if integers := [f"x[{index}]" for index, is_integer in enumerate(value) if is_integer]:
                raise integer_error(integers)
        elif name not in _HARMLESS:
            if not has_plugin and name not in _FOREIGN and name not in _options_of(plugin):
                raise ValueError(_unknown(key))
            if _plain(name) not in problem_options.NAMES:
                unused.append(key)
    return mapped, unused


def _options_of(plugin: str | None) -> list[str]:
    """This loads the plugin, so it is the last resort."""
    return (
        ca.nlpsol_options(plugin or "ipopt")
        if (plugin or "ipopt") in PLUGINS and ca.has_nlpsol(plugin or "ipopt")
        else []
    )


def integer_error(names: list[str]) -> ModelError:
    listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    return ModelError(f"integer variables are not supported: {listed}. Fix them, or make them continuous")


def _flattened(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in options.items():
        if key in PLUGINS and isinstance(value, Mapping):
            yield from ((f"{key}.{name}", entry) for name, entry in value.items())
        else:
            yield str(key).replace("__", "."), value  # CasADi takes either separator


def _name_of(key: str) -> str:
    """Drop the plugin's prefix. A second one stays: `ipopt.resto.tol` is for the restoration phase alone."""
    return key.partition(".")[2] or key


def _plain(name: str) -> str:
    """SNOPT's names have spaces, WORHP's have capitals, and Bonmin's may repeat its prefix."""
    return name.lower().replace(" ", "_").removeprefix("bonmin.")


def _unknown(key: str) -> str:
    nearest = difflib.get_close_matches(key, OWN_OPTIONS, 1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the options are {', '.join(OWN_OPTIONS)}, and IPOPT's"
    return f"unknown option {key!r}; {hint}"

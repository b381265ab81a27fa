"""Names the options that cannot apply to a problem.

Under nonlinear equalities, every method but linearisation takes Newton steps alone, so the options of convex steps have
nothing to act on.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from innerconvex.common.warning import warn_user
from innerconvex.convexify import approximation_of
from innerconvex.convexify.automatic import Automatic
from innerconvex.plan.tables import Plan
from innerconvex.solving.options import TRUST_LOOP

_IS_QUIET = ContextVar("is_quiet", default=False)


@contextmanager
def without_warning() -> Iterator[None]:
    """For solvers that the user did not make: those of finer meshes, of other bounds, and from pickles."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def warn_of_idle_options(
    options: Mapping[str, Any], terms: Mapping[str, tuple[Any, ...]], plan: Plan, loop: float
) -> bool:
    """Return whether there was a warning. `terms` gives each chosen term's (entries, approximation, curvature)."""
    equalities = plan.sizes["nonlinear_end"] - plan.sizes["inequality_end"]
    if _IS_QUIET.get() or not equalities or loop == TRUST_LOOP or not (idle := list(_idle(options, terms))):
        return False
    warn_user(
        f"this problem has nonlinear equalities, such as dynamics, so Newton steps solve it: {'; '.join(idle)}. "
        f"Leave {'them' if idle[1:] else 'it'} out, or choose method='linearise' for convex steps throughout"
    )
    return True


def _idle(options: Mapping[str, Any], terms: Mapping[str, tuple[Any, ...]]) -> Iterator[str]:
    chosen = {"": approximation_of(options["method"])} | {f" of term {name!r}": own[1] for name, own in terms.items()}
    for owner, method in chosen.items():
        if method is not None and not isinstance(method, Automatic):
            yield f"method={method.name!r}{owner} has no effect"
    if options["stopping"] != "accuracy":
        yield f"stopping={options['stopping']!r} has no effect"
    if not isinstance(penalty := options["penalty"], str):
        yield f"penalty={float(penalty):g} has no effect"
    elif penalty != "auto":
        yield f"penalty={penalty!r} has no effect"

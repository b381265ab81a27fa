"""Warnings that point at the user's own line, however deep in the library they arise."""

from __future__ import annotations

import inspect
import warnings

_LIBRARIES = ("innerconvex", "casadi", "scipy")  # the other two call this one on the user's behalf


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""Convex upper bounds on nonlinear terms: one file for each approximation, chosen from a table."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["APPROXIMATIONS", "approximation_of"]

if TYPE_CHECKING:
    from innerconvex.convexify.methods import APPROXIMATIONS, approximation_of
else:
    # Importing the table here could deadlock two threads that each begin with a different approximation:
    # each holds its module's lock before the package runs.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.methods"), name)

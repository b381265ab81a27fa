"""Worked problems, each written through the public interface."""

from collections.abc import Callable
from typing import NamedTuple

from innerconvex.gallery import flight
from innerconvex.problem import Problem


class Example(NamedTuple):
    summary: str
    build: Callable[[], Problem]


EXAMPLES = {"flight": Example("Least-impulse flight with drag around a keep-out zone", flight.problem)}

"""The private switch of the heuristic rules, for tests and benchmarks. docs/rules.md lists the rules."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from innerconvex.runtime import _native

RULES = tuple(_native.RULES.split())
_SWITCHED_OFF = ContextVar("switched_off", default=0)


def bits_of(*rules: str) -> int:
    if unknown := set(rules) - set(RULES):
        raise ValueError(f"there is no rule named {min(unknown)!r}; the rules are {', '.join(RULES)}")
    return sum(1 << RULES.index(rule) for rule in set(rules))


@contextmanager
def without(*rules: str) -> Iterator[None]:
    """Solvers that are built inside never use these rules."""
    token = _SWITCHED_OFF.set(bits_of(*rules))
    try:
        yield
    finally:
        _SWITCHED_OFF.reset(token)


def switched_off() -> int:
    return _SWITCHED_OFF.get()

"""Timing, memory and tables."""

from __future__ import annotations

import ctypes
import gc
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")


def timed(run: Callable[[], Value]) -> tuple[float, Value]:
    began = time.perf_counter()
    value = run()
    return time.perf_counter() - began, value


def best_seconds(run: Callable[[], object], repeats: int = 3) -> float:
    return min(timed(run)[0] for _ in range(repeats))


def resident_megabytes() -> float:
    """The process's resident memory. Linux only."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmRSS"))
    return int(line.split()[1]) / 1024


class _HeapReport(ctypes.Structure):
    _fields_ = (("sizes", ctypes.c_size_t * 10),)


def heap_megabytes() -> float:
    """The memory that malloc has handed out, which unlike the resident size ignores reused pages. Needs glibc."""
    report = ctypes.CDLL(None).mallinfo2
    report.restype = _HeapReport
    gc.collect()
    _, _, _, _, mapped, _, _, in_use, _, _ = report().sizes
    return (mapped + in_use) / 2**20


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)

"""Sizes, stack depth, instructions per solve and compile time of the exported flight solver.

Needs the Debian packages in .ci/packages. A target whose tools are missing is left out.
"""

from __future__ import annotations

import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from graphlib import TopologicalSorter
from pathlib import Path
from typing import NamedTuple

import innerconvex as ic
from innerconvex.gallery import flight

FLAGS = "-std=c99 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Wpedantic -Werror".split()


class Target(NamedTuple):
    compiler: str  # with its flags
    emulator: str | None = None


TARGETS = {
    f"Host ({platform.machine()})": Target("gcc -O2", f"qemu-{platform.machine()}"),
    "AArch64": Target("aarch64-linux-gnu-gcc -O2", "qemu-aarch64"),
    "ARMv7-A": Target("arm-linux-gnueabihf-gcc -O2", "qemu-arm"),
    "Cortex-M7": Target("arm-none-eabi-gcc -O2 -mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard"),
}

# Solves the illustrative case once for each argument.
_REPEATER = """#include "solver.h"
static solver_workspace workspace;
static solver_result result;
int main(int count, char **arguments) {
    (void)arguments;
    while (--count) solver_solve(0, 0, 0, 0, &workspace, &result);
    return result.status != SOLVER_CONVERGED;
}
"""


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout


def compile_solver(target: Target, folder: Path) -> Path:
    """Return the object file. GCC writes the call graph beside it."""
    built = folder / "solver.o"
    output_of(*target.compiler.split(), *FLAGS, "-fcallgraph-info=su", "-c", folder / "solver.c", "-o", built)
    return built


def binary_tool(target: Target, name: str) -> str:
    return target.compiler.split()[0].removesuffix("gcc") + name


def sizes(target: Target, built: Path) -> tuple[int, int]:
    """Return the bytes of code and constants, and of mutable data."""
    listing = output_of(binary_tool(target, "size"), "-A", built)
    sections = [(name, int(size)) for name, size in re.findall(r"^(\.\S+)\s+(\d+)", listing, re.MULTILINE)]
    mutable = sum(size for name, size in sections if re.match(r"\.t?(data|bss)(?!\.rel\.ro)", name))
    loaded = int(output_of(binary_tool(target, "size"), built).splitlines()[1].split()[3])
    return loaded - mutable, mutable


def workspace_bytes(folder: Path) -> int:
    return 8 * int(re.findall(r"#define SOLVER_WORKSPACE (\d+)", (folder / "solver.h").read_text())[0])


def stack_depth(built: Path) -> int:
    """Return the bytes on the deepest chain of calls, without the C library and callbacks. Recursion is an error."""
    graph = built.with_suffix(".ci").read_text()
    frames = re.findall(r'node: \{ title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(([a-z,]+)\)', graph)
    if unbounded := [name for name, _, kind in frames if kind == "dynamic"]:
        raise ValueError(f"no bound on the frames of {unbounded}")
    depths = {name: int(size) for name, size, _ in frames}
    callees: dict[str, set[str]] = {}
    for caller, callee in re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph):
        callees.setdefault(caller, set()).add(callee)
    for name in TopologicalSorter(callees).static_order():
        depths[name] = depths.get(name, 0) + max((depths[callee] for callee in callees.get(name, ())), default=0)
    return depths["solver_solve"]


def instructions(target: Target, built: Path) -> int:
    """Return the instructions of one solve, from the emulator's traces of a run with it and a run without."""
    assert target.emulator
    source, program = built.with_name("repeater.c"), built.with_name("repeater")
    source.write_text(_REPEATER)
    output_of(*target.compiler.split(), source, built, "-static", "-lm", "-o", program)
    stepping = "-one-insn-per-tb" if "-one-insn-per-tb" in output_of(target.emulator, "-h") else "-singlestep"

    def traced(*arguments: str) -> int:
        command = [target.emulator, stepping, "-d", "exec,nochain", "-D", "/dev/stdout", program, *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            count = sum(line.startswith(b"Trace") for line in run.stdout)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        return count

    return traced("once") - traced()


def main(names: list[str] | None = None) -> None:
    print("| Target | Code and constants (kB) | Workspace (kB) | Stack (kB) | Instructions (millions) | Compile (s) |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ic.Solver(flight.problem()).export(folder)
        for name in names or TARGETS:
            target = TARGETS[name]
            if not all(shutil.which(tool.split()[0]) for tool in target if tool):
                print(f"{name} is left out: its compiler or emulator is not installed", file=sys.stderr)
                continue
            began = time.perf_counter()
            built = compile_solver(target, folder)
            seconds = time.perf_counter() - began
            memory = f"{sizes(target, built)[0] / 1e3:.0f} | {workspace_bytes(folder) / 1e3:.0f}"
            count = f"{instructions(target, built) / 1e6:.1f}" if target.emulator else "not run"
            print(f"| {name} | {memory} | {stack_depth(built) / 1e3:.1f} | {count} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

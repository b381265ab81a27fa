"""Sizes, stack depth, instructions per solve and compile time of the exported flight solver.

Needs the Debian packages in .ci/packages and .ci/platform-packages. A target whose tools are missing is left out.
"""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
import time
from graphlib import TopologicalSorter
from pathlib import Path

import innerconvex as ic
from benchmarks.support.targets import TARGETS, Target
from innerconvex.gallery import flight

FLAGS = "-std=c99 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra -Wpedantic -Werror".split()


# Solves the illustrative case SOLVES times.
_REPEATER = """#include "solver.h"
static solver_workspace workspace;
static solver_result result;
int main(void) {
    for (int k = 0; k < SOLVES; k++) solver_solve(0, 0, 0, 0, &workspace, &result);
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


def sizes(target: Target, built: Path) -> tuple[int, int]:
    """Return the bytes of code and constants, and of mutable data."""
    listing = output_of(target.tool("size"), "-A", built)
    sections = [(name, int(size)) for name, size in re.findall(r"^(\.\S+)\s+(\d+)", listing, re.MULTILINE)]
    mutable = sum(size for name, size in sections if re.match(r"\.t?(data|bss)(?!\.rel\.ro)", name))
    loaded = int(output_of(target.tool("size"), built).splitlines()[1].split()[3])
    return loaded - mutable, mutable


def workspace_bytes(folder: Path) -> int:
    return 8 * int(re.findall(r"#define SOLVER_WORKSPACE (\d+)", (folder / "solver.h").read_text())[0])


def stack_depth(built: Path, entry: str = "solver_solve") -> int:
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
    return depths[entry]


def instructions(target: Target, built: Path) -> int:
    """Return the instructions of one solve, from the emulator's traces of a run with it and a run without."""
    source, program = built.with_name("repeater.c"), built.with_name("repeater")
    source.write_text(_REPEATER)
    emulator, *options = target.emulator.split()
    stepping = "-one-insn-per-tb" if "-one-insn-per-tb" in output_of(emulator, "-h") else "-singlestep"

    def traced(solves: int) -> int:
        output_of(*target.compiler.split(), f"-DSOLVES={solves}", source, built, *target.linking, "-lm", "-o", program)
        command = [emulator, stepping, "-d", "exec,nochain", "-D", "/dev/stdout", *options, program]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            count = sum(line.startswith(b"Trace") for line in run.stdout)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        return count

    return traced(1) - traced(0)


def main(names: list[str] | None = None) -> None:
    print("| Target | Code and constants (kB) | Workspace (kB) | Stack (kB) | Instructions (millions) | Compile (s) |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ic.Solver(flight.problem()).export(folder)
        for name in names or TARGETS:
            target = TARGETS[name]
            if not all(shutil.which(tool.split()[0]) for tool in (target.compiler, target.emulator)):
                print(f"{name} is left out: its compiler or emulator is not installed", file=sys.stderr)
                continue
            began = time.perf_counter()
            built = compile_solver(target, folder)
            seconds = time.perf_counter() - began
            memory = f"{sizes(target, built)[0] / 1e3:.0f} | {workspace_bytes(folder) / 1e3:.0f}"
            count = f"{instructions(target, built) / 1e6:.1f}"
            print(f"| {name} | {memory} | {stack_depth(built) / 1e3:.1f} | {count} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

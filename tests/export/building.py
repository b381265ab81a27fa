"""Builds exported projects and C tests, and runs cases through them."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import innerconvex as ic
from innerconvex.reporting.certificate import KINDS

C_TESTS = Path(__file__).parents[1] / "c"
WARNINGS = "-Wall -Wextra -Wpedantic -Werror"
STRICT = f"-std=c99 {WARNINGS} -ffp-contract=off -fno-math-errno -fno-trapping-math"
SANITIZERS = "-g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
GCC, GCC_SANITIZED, CLANG_SANITIZED = "gcc -O2", f"gcc -O0 {SANITIZERS}", f"clang -O0 {SANITIZERS}"
STATUSES = [*ic.Status, "invalid_input"]


def lacking(reason):
    """Skip the test, except in CI, which installs every tool."""
    stop = pytest.fail if os.environ.get("INNERCONVEX_REQUIRE_TOOLS") else pytest.skip
    stop(f"{reason}; .ci/packages and .ci/platform-packages list the Debian packages that these tests need")


def require(*commands):
    for command in commands:
        if not shutil.which(command.split()[0]):
            lacking(f"{command.split()[0]} is not installed")
        if "-fsanitize" in command and not _links(command):
            lacking(f"{command.split()[0]} has no sanitizer libraries")


@cache
def _links(compiler):
    with tempfile.TemporaryDirectory() as folder:
        command = [*compiler.split(), "-xc", "-", "-o", f"{folder}/probe"]
        return subprocess.run(command, input=b"int main(void) { return 0; }", capture_output=True).returncode == 0


def run(command, *arguments, given=b""):
    """Return the output of a command that must succeed. The arguments are not split at spaces."""
    words = [*command.split(), *arguments] if isinstance(command, str) else [command, *arguments]
    done = subprocess.run(words, input=given, capture_output=True, timeout=600)
    assert done.returncode == 0, (done.stderr + done.stdout[-2000:]).decode(errors="replace")
    return done.stdout


def link(compiler, program, *inputs):
    run(f"{compiler} {STRICT}", *inputs, "-lm", "-o", program)
    return program


def compile_export(compiler, folder, shared, prefix="solver"):
    """Return an export's object files.

    The runtime is the same in every export and slow to compile. So it is built once for each compiler and
    index type, in `shared`, and this export's copy gives way to declarations of it.
    """
    require(compiler)
    index = "int16_t" if "#define IC_INDEX int16_t" in (folder / f"{prefix}.c").read_text() else "int32_t"
    runtime = shared / f"{compiler} {index}.o"
    if not runtime.exists():
        source, draft = C_TESTS / "shared_runtime.c", shared / f"{os.getpid()}.o"
        run(f"{compiler} {STRICT} -DIC_INDEX={index}", "-I", folder / "runtime", "-c", source, "-o", draft)
        draft.replace(runtime)
    shutil.copy(C_TESTS / "shared_runtime.h", folder / "runtime" / "runtime.c")
    run(f"{compiler} {STRICT} -O0", "-c", folder / f"{prefix}.c", "-o", folder / f"{prefix}.o")
    return folder / f"{prefix}.o", runtime


class Answer(NamedTuple):
    status: str
    admissible: bool
    proven: bool
    cost: float
    newton_steps: int
    numbers: np.ndarray  # the residuals, x, the constraints, the multipliers and the certificate


def solve_cases(command, cases):
    """Run solve_cases.c on (parameters, start, multipliers), where the last two may be None."""
    records = [
        np.hstack([start is not None, warm is not None, parameters, *(v for v in (start, warm) if v is not None)])
        for parameters, start, warm in cases
    ]
    rows = np.frombuffer(run(*command, given=np.hstack(records).astype(float).tobytes())).reshape(len(cases), -1)
    return [Answer(STATUSES[int(row[0])], bool(row[1]), bool(row[2]), row[3], int(row[4]), row[5:]) for row in rows]


def assert_identical(answer, result):
    assert (answer.status, answer.admissible) == (result.status, result.admissible)
    assert answer.proven == (set(result.between_nodes.values()) == {"proven"})
    assert answer.newton_steps == result.newton_steps
    multipliers = np.r_[result.bound_multipliers, result.constraint_multipliers]
    expected = np.r_[result.cost, result.kkt, result.x, result.constraints, multipliers]
    found, (kind, *fields) = np.split(np.r_[answer.cost, answer.numbers], [len(expected)])
    np.testing.assert_array_equal(found, expected)
    own = result.certificate
    assert KINDS[int(kind)] == (own and own.kind)
    if own:
        np.testing.assert_array_equal(fields, np.r_[own.bound, own.limit, own.point])

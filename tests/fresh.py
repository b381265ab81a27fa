"""Runs code in a new interpreter, in which nothing has been imported yet."""

import subprocess
import sys


def output_of(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=300, check=False)
    assert run.returncode == 0, run.stderr
    return run.stdout

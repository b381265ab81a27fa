"""Run every benchmark, or those named: python -m benchmarks [NAME ...]"""

from __future__ import annotations

import pkgutil
import subprocess
import sys
from pathlib import Path


def main() -> int:
    folder = Path(__file__).parent
    names = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    names.remove("__main__")
    if unknown := set(sys.argv[1:]) - set(names):
        print(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(names)}", file=sys.stderr)
        return 2
    failures = 0
    for name in sys.argv[1:] or names:
        print(f"\n## {name}\n", flush=True)
        # A process each, so that none inherits another's memory or threads.
        failures += (
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=folder.parent, check=False).returncode != 0
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

"""Prints the version of Python, and of each direct dependency that is installed."""

import platform
from importlib import metadata

from packaging.requirements import Requirement

installed = {distribution.name.lower(): distribution.version for distribution in metadata.distributions()}
names = sorted({Requirement(line).name for line in metadata.requires("innerconvex")} & installed.keys())
print(f"Python {platform.python_version()},", ", ".join(f"{name} {installed[name]}" for name in names))

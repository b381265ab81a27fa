"""Checks an installation that has no extras. .ci/packaging and cibuildwheel run this in a clean environment."""

import sys
from pathlib import Path

import innerconvex
from innerconvex.common.extras import import_extra

package = Path(innerconvex.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").is_file()
assert all(getattr(innerconvex, name) for name in innerconvex.__all__)  # each loads on first use
assert not {"matplotlib", "plotly"} & sys.modules.keys(), "importing innerconvex loaded a plotting library"

try:
    import_extra("cvxpy", "sos")
except ModuleNotFoundError as error:
    assert "pip install" in str(error) and "[sos]" in str(error), error
else:
    raise AssertionError("an extra was installed without being asked for")

problem = innerconvex.Problem()
x = problem.variable("x", guess=2)
problem.minimize((x - 0.5) ** 2)
problem.constrain("outside", x**2 >= 1)
assert abs(innerconvex.Solver(problem).solve()["x"] - 1) < 1e-6

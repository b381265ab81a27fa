"""Free final times from Opti's default guess, where the first tangents cannot be met within the bounds."""

import pytest

import innerconvex as ic
from benchmarks.support.least_time import least_time_problem


@pytest.mark.parametrize("seed", range(14))
def test_no_slower_than_ipopt(seed):
    opti = least_time_problem(seed)
    solution = ic.solve_opti(opti)
    duration = solution.value(opti.f)
    opti.solver("ipopt", {"expand": True, "print_time": False}, {"print_level": 0, "sb": "yes"})
    try:
        reference = opti.solve()
    except RuntimeError:  # IPOPT can still confirm our answer
        opti.set_initial(solution.value_variables())
        reference = opti.solve()
    assert duration <= 1.01 * reference.value(opti.f)

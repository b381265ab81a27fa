import runpy
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose


def test_the_gradient_matches_differences_and_lowers_the_cost():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tune_weights.py"))
    flown_cost, at = example["flown_cost"], np.array([0.5, -0.5])
    differences = [(flown_cost(at + step)[0] - flown_cost(at - step)[0]) / 0.02 for step in 0.01 * np.eye(2)]
    assert_allclose(flown_cost(at)[1], differences, rtol=2e-3)
    costs = [cost for cost, _ in example["tune"](np.zeros(2), 5)]
    assert costs == sorted(costs, reverse=True) and costs[-1] < 0.6 * costs[0]

"""Judges results by CasADi's own evaluation of the model, and by IPOPT."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import casadi as ca
import numpy as np
import pytest

import innerconvex as ic

FEASIBILITY = 1e-8
ROUNDING = 2e-15  # of a row's value, plus its slopes times the variables


@dataclass
class Model:
    x: ca.SX
    f: ca.SX
    g: list = field(default_factory=list)
    lbx: object = -np.inf
    ubx: object = np.inf
    lbg: object = -np.inf
    ubg: object = np.inf

    @property
    def nlp(self):
        return {"x": self.x, "f": self.f, "g": ca.vertcat(ca.SX(0, 1), *self.g)}

    @property
    def bounds(self):
        return {"lbx": self.lbx, "ubx": self.ubx, "lbg": self.lbg, "ubg": self.ubg}

    def problem(self):
        return ic.Problem.from_nlp(self.nlp, **self.bounds)

    def solve(self, start, **options):
        return ic.Solver(self.problem(), **options).solve(start, time_limit=60)

    def ipopt(self, start):
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0}
        solver = ca.nlpsol("ipopt", "ipopt", self.nlp, {"print_time": False, "ipopt": settings})
        answer = solver(x0=start, **self.bounds)
        assert solver.stats()["success"]
        return {name: value.full().ravel() for name, value in answer.items()}

    def judge(self, points):
        """Return the cost of each point, and whether it is admissible: None if rounding decides that."""
        evaluate = ca.Function("judge", [self.x], [self.f, self.nlp["g"]])
        verdicts = []
        for x in points:
            f, g = (value.full().ravel() for value in evaluate(x))
            holds = bool(np.isfinite(np.r_[f, g]).all() and np.all((x >= self.lbx) & (x <= self.ubx)))
            excess = np.maximum(np.asarray(self.lbg) - g, g - self.ubg) - FEASIBILITY if holds else 0
            if np.any(excess > 0):
                holds = None if np.all(excess <= ROUNDING * self._term_sizes(x).full().ravel()) else False
            verdicts.append((f[0], holds))
        return verdicts

    @cached_property
    def _term_sizes(self):
        rows = self.nlp["g"]
        return ca.Function("sizes", [self.x], [ca.fabs(rows) + ca.fabs(ca.jacobian(rows, self.x)) @ ca.fabs(self.x)])

    def assert_truthful(self, result):
        records = [*result.history, result]
        for record, (cost, admissible) in zip(records, self.judge(record.x for record in records), strict=True):
            assert admissible in (record.admissible, None)
            np.testing.assert_allclose(record.cost, cost, rtol=1e-12, atol=1e-300)
        assert len(result.history) == result.iterations + 1
        assert result.admissible or result.status != "converged"
        if result.admissible:
            assert result.cost == min(iterate.cost for iterate in result.history if iterate.admissible)

    def assert_promise(self, result):
        self.assert_truthful(result)
        for earlier, later in pairwise(result.history):
            if earlier.admissible:
                assert later.admissible
                assert later.cost <= earlier.cost

    def assert_certified(self, result):
        """Repeat the check behind the status on a smooth model, with CasADi's derivatives."""
        certificate = result.certificate
        kinds = {"converged": ("kkt_point", "interval_bound"), "infeasible": ("farkas", "least_violation")}
        assert (certificate and certificate.kind) in (kinds | {"unbounded": ("divergence",)}).get(result.status, [None])
        if certificate is None or certificate.kind in ("interval_bound", "divergence"):
            return
        values = ca.vertcat(self.x, self.nlp["g"])
        multipliers = np.r_[result.bound_multipliers, result.constraint_multipliers]
        lower, upper = (
            np.r_[np.broadcast_to(of_x, len(result.x)), np.broadcast_to(of_g, len(result.constraints))]
            for of_x, of_g in ((self.lbx, self.lbg), (self.ubx, self.ubg))
        )
        limits = np.where(multipliers > 0, upper, np.where(multipliers < 0, lower, 0))
        assert np.isfinite(limits).all()  # or a multiplier has the wrong sign
        cost = self.f * (result.status == "converged")
        lagrangian = cost + ca.dot(ca.DM(multipliers), values - limits)
        terms = ca.fabs(ca.gradient(cost, self.x)) + ca.fabs(ca.jacobian(values, self.x)).T @ np.abs(multipliers)
        parts = ca.Function("parts", [self.x], [lagrangian, ca.gradient(lagrangian, self.x), terms])
        least, slope, sizes = (part.full().ravel() for part in parts(certificate.point))
        assert np.abs(slope).max() <= 1e-4 * sizes.max() + 1e-6
        if result.status == "converged":
            assert result.cost - least[0] <= 2 * certificate.limit
            assert result.cost - certificate.bound <= certificate.limit
        else:
            assert least[0] == pytest.approx(certificate.bound, rel=1e-3) and least[0] > certificate.limit

"""Derivatives of an NLP's answer in CasADi's inputs: the parameters and the bounds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from innerconvex.model.names import Array
from innerconvex.result import Result

_MULTIPLIERS = ("lam_x", "lam_g", "lam_p")


class Linearised:
    """An answer, and which bounds are among its solver's parameters. An equality follows its lower bound."""

    def __init__(self, result: Result, has_parameter: np.ndarray, sign: float) -> None:
        self._sensitivity, self._has_parameter, self._sign = result.sensitivity(), has_parameter, sign
        self._variables, self._count = len(result.x), len(result.parameters)
        self._own = self._count - int(has_parameter.sum())

    def forward(self, seeds: Mapping[str, Array]) -> dict[str, Array]:
        bounds = np.array([np.r_[seeds["lbx"], seeds["lbg"]], np.r_[seeds["ubx"], seeds["ubg"]]])
        return self._along(np.r_[seeds["p"], bounds[self._has_parameter]])

    def reverse(self, seeds: Mapping[str, Array]) -> dict[str, Array]:
        gradient = self._sensitivity.reverse(seeds["x"], constraints=seeds["g"], cost=self._sign * seeds["f"][0])
        if any(seeds[name].any() for name in _MULTIPLIERS):  # which only a forward pass gives
            columns = (self._along(np.eye(1, self._count, k)[0]) for k in range(self._count))
            gradient += np.array([sum(seeds[name] @ column[name] for name in _MULTIPLIERS) for column in columns])
        bounds = np.zeros(self._has_parameter.shape)
        bounds[self._has_parameter] = gradient[self._own :]
        (lbx, ubx), (lbg, ubg) = np.hsplit(bounds, [self._variables])
        return {"p": gradient[: self._own], "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    def _along(self, direction: Array) -> dict[str, Array]:
        sizes = [1, *2 * [self._variables, self._has_parameter.shape[1] - self._variables], self._own]
        f, x, g, *multipliers = np.split(self._sensitivity._forward(direction, True), np.cumsum(sizes))[:-1]
        signed = dict(zip(("f", *_MULTIPLIERS), (f, *multipliers), strict=True))
        return {"x": x, "g": g} | {name: self._sign * values for name, values in signed.items()}

"""Totals of exponential claims, by Pesonen's Bessel series and its asymptotic expansion.

Cut each claim into exponential stages of one mean. The total exceeds x exactly when it has more
stages than a Poisson process completes by x, so every measure is a Poisson mixture of the
stages' own. For a Poisson count of one-stage claims that is the series of §3, or its integral.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.codegen.formula import Formula
from symagg.distributions.distribution import Distribution
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.sums import running_sum
from symagg.symbolic.formulas import pesonen

_TERMS, _ASYMPTOTIC_FROM = 16, 20.0  # from this √(nx) on, that many terms reach rounding
_MOST_TERMS = limits.GRID_POINTS // 10
_NATS_LEFT_OUT = 45  # terms this far below the greatest are lost in rounding, even many of them


class BesselDistribution(RealLineDistribution):
    """`stages` counts stages of mean `stage`. `expected` is its mean, if it is Poisson."""

    error_kind = "estimated"
    reason = "the Bessel series for exponential claims"

    def __init__(
        self,
        model: Any,
        support: Support,
        stages: Distribution,
        stage: float,
        expected: float | None,
    ) -> None:
        super().__init__(model, support, "bessel")
        self._stages, self._stage, self._expected = stages, stage, expected

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        inside = super()._is_inside(measure, x)
        return inside | (x == 0) if measure == "pdf" else inside

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        logs = Logs.full(len(points), -np.inf)
        if measure == "pmf":
            return logs
        x = points.astype(float) / self._stage
        far = x * (self._expected or 0.0) * (measure == "pdf") >= _ASYMPTOTIC_FROM**2
        if far.any():
            values = expansion(_TERMS).floats(self._expected, x[far])
            # The roots' rounding shifts the exponent, which is the square of their difference.
            errors = 4 * EPSILON * (2 + np.abs(x[far] - self._expected))
            logs[far] = Logs(values, errors).rounded()
        for i in np.flatnonzero(~far):
            logs[i : i + 1] = self._series(measure, float(x[i]))
        power = {"pdf": -1, "stop_loss": 1}.get(measure, 0)
        return logs * Logs.full(len(x), power * math.log(self._stage))

    def _series(self, measure: str, x: float) -> Logs:
        last = math.ceil(x + 10 * math.sqrt(x)) + 40
        while True:
            if last > _MOST_TERMS:
                raise LimitError(
                    f"the Bessel series at {x * self._stage:g} needs {last} terms, above the limit "
                    f"of {_MOST_TERMS}; use the method 'inversion'"
                )
            done = np.arange(last + 1)
            at = done + (measure == "pdf")
            weights = _log_poisson(x, last)
            factors = self._stages._logs("pmf" if measure == "pdf" else measure, at)
            terms = weights + factors.values
            top = terms.max()
            # The weights have more than halved at each step by the time that they are this small.
            is_spent = weights[-1] < top - _NATS_LEFT_OUT or top == -np.inf
            if is_spent or measure in ("sf", "stop_loss"):  # their other factors only fall
                break
            last *= 2
        if top == -np.inf:
            return Logs.full(1, -np.inf)
        kept = terms > top - _NATS_LEFT_OUT
        shares = np.exp(terms[kept] - top)
        rounding = EPSILON * (4 * np.abs(done[kept] - x) + 4 * np.abs(weights[kept]) + 8)
        errors = factors.errors[kept] + rounding
        total = shares.sum()
        return Logs(
            np.array([top + math.log(total)]), np.array([shares @ errors / total])
        ).rounded()


@cache
def expansion(terms: int) -> Formula:
    """The logarithm of the density by (3)."""
    prefactor = sympy.expand_log(sympy.log(pesonen.bessel_prefactor()), force=True)
    density = prefactor + sympy.log(pesonen.bessel_expansion(terms))
    return Formula("bessel_expansion", [pesonen.n, pesonen.x], density)


def _log_poisson(mean: float, last: int) -> np.ndarray:
    """log P(N = 0..last), by ratios outwards from the mode so that no large terms cancel."""
    if mean == 0:
        return np.r_[0.0, np.full(last, -np.inf)]
    mode = int(mean)
    with balls.precision(128):
        peak = float(mode * arb(mean).log() - mean - arb(mode + 1).lgamma())
    ratios = np.log(mean / np.arange(1, last + 1))
    down, up = -running_sum(ratios[:mode][::-1])[::-1], running_sum(ratios[mode:])
    return peak + np.concatenate([down, [0.0], up])

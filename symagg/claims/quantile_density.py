"""The density of a claim that is given by its quantile function.

The claim is Q(z) for a score z, which is standard normal, or logistic if the formula is in the
level itself. So the density at x is the score's density over Q′(z), at the z where Q(z) = x.
"""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import sympy
from flint import arb
from numpy.typing import ArrayLike

from symagg.base.numbers import exact
from symagg.claims.density import Density, log_integral_onwards
from symagg.claims.formula_density import FormulaDensity
from symagg.errors import InputError
from symagg.numerics import balls

score = sympy.Symbol("z", real=True)
NORMAL = -(score**2) / 2 - sympy.log(2 * sympy.pi) / 2  # the logarithms of the scores' densities
LOGISTIC = -sympy.log(1 + sympy.exp(score)) - sympy.log(1 + sympy.exp(-score))

_SCORES = np.sinh(np.linspace(-1, 1, 8193) * math.asinh(700))  # as far as exp(z) is a float
_BULK = 7.0  # scores within this must give finite amounts that rise
_NEWTON_STEPS = 6  # four would do, but for far tails whose amounts grow fast between rows
_SETTLED = 1e-13  # relative: amounts that change less over half the scores have reached an end


class QuantileDensity(Density):
    """Of the amounts from zero up. `below_zero` says whether the formula gives others too."""

    epsilon = 1e-13  # the score's rounding, times the slope of the logarithm of its density

    def __init__(
        self, quantile: sympy.Expr, log_scores: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]
    ) -> None:
        self.quantile, self.log_scores = quantile, log_scores
        self._formula = FormulaDensity(quantile, values)
        self._slope = quantile.diff(score)
        amounts = self._floats(quantile, _SCORES)
        is_bulk = np.abs(_SCORES) <= _BULK
        bulk = amounts[is_bulk]
        if not (np.isfinite(bulk).all() and bulk[0] < bulk[-1]) or _falls(amounts):
            raise InputError("a quantile function must be defined at every level, and rise with it")
        if bulk[-1] <= 0:
            raise InputError("the quantile function gives no positive amounts")
        usable = np.flatnonzero(np.abs(amounts) < 1e305)
        rows = usable[np.unique(np.maximum.accumulate(amounts[usable]), return_index=True)[1]]
        self._scores, self._amounts = _SCORES[rows], amounts[rows]
        least, greatest = (_limit(_SCORES[side], amounts[side]) for side in (usable[::-1], usable))
        self.below_zero = bool(self._amounts[0] < -_SETTLED * bulk[-1])
        is_at_zero = least is None or least < _SETTLED * np.median(bulk)
        self.low = sympy.S.Zero if is_at_zero else exact(least, "the least amount")
        self.high = sympy.oo if greatest is None else exact(greatest, "the greatest amount")

    def log_density(self, points: np.ndarray) -> np.ndarray:
        scores = self._score_of(points)
        with np.errstate(all="ignore"):
            logs = self._floats(self.log_scores, scores) - np.log(self._floats(self._slope, scores))
        inside = (points >= self._amounts[0]) & (points <= self._amounts[-1])
        return np.where(inside & ~np.isnan(logs), logs, -np.inf)

    @property
    def knots(self) -> ArrayLike:
        amounts = np.interp(np.arange(-4.0, 5), self._scores, self._amounts)
        return amounts[amounts > 0]

    @property
    def _identity(self) -> Hashable:
        return self._formula, self.log_scores

    def _log_beyond(self, order: int, start: float) -> float:
        def log_integrand(at: arb) -> arb:
            values = {**self._formula.enclosures(), score: at}
            amount = balls.evaluate(self.quantile, values)
            return balls.evaluate(self.log_scores, values) + order * amount.log()

        return log_integral_onwards(log_integrand, float(self._score_of(np.array([start]))[0]))

    def _score_of(self, amounts: np.ndarray) -> np.ndarray:
        """Newton's method, kept between the neighbours in the table."""
        row = np.searchsorted(self._amounts[1:-1], amounts)
        low, high = self._scores[row], self._scores[row + 1]
        scores = np.interp(amounts, self._amounts, self._scores)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                miss = self._floats(self.quantile, scores) - amounts
                step = np.nan_to_num(miss / self._floats(self._slope, scores))
                scores = np.clip(scores - step, low, high)
        return scores

    def _floats(self, e: sympy.Expr, scores: np.ndarray) -> np.ndarray:
        return self._formula.floats(e, scores, score)


def _falls(amounts: np.ndarray) -> bool:
    """By more than rounding explains."""
    finite = amounts[np.abs(amounts) < 1e305]
    return bool(
        (np.diff(finite) < -1e-9 * np.maximum(np.abs(finite[1:]), np.abs(np.median(finite)))).any()
    )


def _limit(scores: np.ndarray, amounts: np.ndarray) -> float | None:
    """The amount that the last ones have settled on, if they have."""
    halfway = amounts[np.abs(scores - scores[-1] / 2).argmin()]
    return float(amounts[-1]) if abs(amounts[-1] - halfway) <= _SETTLED * abs(halfway) else None

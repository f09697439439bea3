"""The approximations that take a rising function of the total, its score, as standard normal."""

import itertools
from typing import Any

import numpy as np
import sympy

from symagg.engines.moments.arrays import log_normal_density
from symagg.engines.moments.distribution import MomentDistribution
from symagg.engines.moments.fit import Fit
from symagg.errors import UnsupportedError
from symagg.symbolic.special import LogNormalCdf, NormalCdf

_NOTABLE_SHARE = 0.01


class NormalTransform(MomentDistribution):
    """Total = value(Y) for a standard normal Y. Used as it is for the normal approximation."""

    # The scores between which the value moves, and those at which it has a corner.
    _least: Any = -np.inf
    _last: Any = np.inf
    _corners: tuple[Any, ...] = ()

    def _score(self, amounts: np.ndarray) -> np.ndarray:
        return self._fit("score", amounts)

    def _slope(self, amounts: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return self._fit("slope", amounts)

    def _value(self, scores: np.ndarray) -> np.ndarray:
        return self._fit("value", scores)

    def _ends(self) -> np.ndarray:
        return self._value(self._arithmetic.array([self._least, self._last]))

    def _at(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        if measure == "log_stop_loss":
            return self._log_premiums(amounts)
        apply, scores = self._arithmetic.apply, self._score(amounts)
        if measure == "logpdf":
            logs = apply(log_normal_density, scores) + apply(
                sympy.log, self._slope(amounts, scores)
            )
            return np.where(abs(scores) < np.inf, logs, -np.inf)
        function = LogNormalCdf if measure.startswith("log") else NormalCdf
        return apply(function, -scores if measure.endswith("sf") else scores)

    def _from_tails(self, tails: np.ndarray, upper: np.ndarray) -> np.ndarray:
        scores = self._arithmetic.normal_quantile(tails)
        return self._value(np.where(upper, -scores, scores))

    def _draw_block(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self._value(generator.standard_normal(size))

    def _log_premiums(self, deductibles: np.ndarray) -> np.ndarray:
        """∫ (value(y) - deductible)·φ(y) dy over its positive part, in units of σ·φ(peak)."""
        arithmetic, std = self._arithmetic, self._fit["std"]
        apply = arithmetic.apply
        floor, ceiling = self._ends()
        reached = np.maximum(deductibles, floor)  # a deductible below the support is paid for sure
        start = np.minimum(np.maximum(self._score(reached), self._least), self._last)
        peak = np.maximum(start, 0)
        stop = np.minimum(apply(sympy.sqrt, peak**2 + 2 * arithmetic.depth), self._last)
        start = np.maximum(start, -((2 * arithmetic.depth) ** 0.5))

        def integrand(t: Any, low: Any, high: Any, peak: Any, deductible: Any) -> Any:
            y = low + (high - low) * t
            weight = apply(sympy.exp, (peak - y) * (peak + y) / 2)
            return (high - low) * weight * (self._value(y) - deductible) / std

        total = arithmetic.array(np.zeros(len(start)))
        cuts = (np.minimum(np.maximum(start, cut), stop) for cut in sorted({0, *self._corners}))
        for low, high in itertools.pairwise([start, *cuts, stop]):
            rows = (low < high) & (high < np.inf)
            total[rows] += arithmetic.integral(
                integrand, *(a[rows] for a in (low, high, peak, reached))
            )
        logs = apply(sympy.log, std * np.maximum(total, 0)) + apply(log_normal_density, peak)
        if ceiling < np.inf:
            beyond = apply(sympy.log, np.maximum(ceiling - reached, 0))
            logs = self._with_top(logs, beyond + apply(LogNormalCdf, -self._last))
        return self._log_sum(logs, apply(sympy.log, reached - deductibles))

    def _with_top(self, body: np.ndarray, top: np.ndarray) -> np.ndarray:
        """The premiums' logarithms, from those of the parts below and above the last score."""
        return self._log_sum(body, top)

    def _log_sum(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        larger, apply = np.maximum(a, b), self._arithmetic.apply
        total = larger + apply(sympy.log, 1 + apply(sympy.exp, np.minimum(a, b) - larger))
        return np.where(abs(larger) < np.inf, total, larger)


class PowerTransform(NormalTransform):
    """Haldane's A and B, and Wilson and Hilferty's cube root."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        self._least, self._last = fit["least_score"], fit["last_score"]
        self._defective = fit["c"] < 0 <= fit["b"]  # some mass is at infinity

    def _log_premiums(self, deductibles: np.ndarray) -> np.ndarray:
        if self._last == -np.inf:
            raise UnsupportedError(
                f"the method {self.method!r} gives no premium or shortfall for this model: "
                "its power is so far below 0 that the tail has no mean"
            )
        return super()._log_premiums(deductibles)

    def _with_top(self, body: np.ndarray, top: np.ndarray) -> np.ndarray:
        total = super()._with_top(body, top)
        if not self._defective:
            return total
        if not (top - total < np.log(_NOTABLE_SHARE)).all():
            self._warn("a premium", "its negative power puts a notable mass at infinity")
        return np.where(top > -np.inf, total, np.inf)


class NormalPower(NormalTransform):
    """The three-piece normal power formula, whose short-tail piece has no closed inverse."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        self._corners = (fit["side"] * fit["cut_score"], fit["side"] * fit["join_score"])

    def _value(self, scores: np.ndarray) -> np.ndarray:
        def excess(amounts: np.ndarray, targets: np.ndarray) -> tuple[Any, Any]:
            return self._score(amounts) - targets, self._fit("slope", amounts)

        fit, finite = self._fit, abs(scores) < np.inf
        amounts = scores.copy()
        amounts[finite] = fit("value", scores[finite])
        cubic = finite & (fit["side"] * scores < fit["cut_score"])
        amounts[cubic] = self._arithmetic.rising_root(
            excess, amounts[cubic], scores[cubic], scale=fit["std"]
        )
        return amounts


class CornishFisher(NormalTransform):
    """A polynomial in the score, held level beyond the turning points on either side of 0."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        if not fit.values["q1"] > 0:
            raise UnsupportedError(
                f"the method {method!r} does not apply: its series falls at the median; "
                "try a lower order"
            )
        turns = fit.real_roots("turns")
        self._least = max([-np.inf, *(turn for turn in turns if turn < 0)])
        self._last = min([np.inf, *(turn for turn in turns if turn > 0)])

    def _is_improper(self, amounts: np.ndarray) -> bool:
        least, greatest = self._ends()
        return amounts[0] <= least or amounts[1] >= greatest

    def _value(self, scores: np.ndarray) -> np.ndarray:
        held = np.minimum(np.maximum(scores, self._least), self._last)
        standardised = np.where(abs(held) < np.inf, self._fit("polynomial", held), held)
        return self._fit["mean"] + self._fit["std"] * standardised

    def _score(self, amounts: np.ndarray) -> np.ndarray:
        def excess(y: np.ndarray, targets: np.ndarray) -> tuple[Any, Any]:
            return self._fit("polynomial", y) - targets, self._fit("gradient", y)

        least, greatest = self._ends()
        inside = (amounts > least) & (amounts < greatest)
        ends = np.where(amounts < least, -np.inf, np.where(amounts == least, self._least, np.inf))
        scores, targets = self._arithmetic.array(ends), self._standardised_amounts(amounts[inside])
        start = np.maximum(np.minimum(targets, min(self._last / 2, 8)), max(self._least / 2, -8))
        scores[inside] = self._arithmetic.rising_root(
            excess, start, targets, between=(self._least, self._last)
        )
        return scores

    def _slope(self, amounts: np.ndarray, scores: np.ndarray) -> np.ndarray:
        gradient = self._fit("gradient", scores)
        return 1 / np.where(gradient > 0, gradient, np.inf) / self._fit["std"]

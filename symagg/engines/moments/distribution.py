"""What the approximations from moments share: queries, diagnostics and their range."""

from abc import abstractmethod
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction
from symagg.codegen.formula import Formula
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import LOGARITHM_OF, PLAIN, chances
from symagg.distributions.support import Support
from symagg.engines.moments.fit import Fit
from symagg.errors import RangeWarning, UnsupportedError, warn
from symagg.numerics.logs import Logs
from symagg.numerics.precision import for_user, mp, mp_digits

# Where Pentikäinen (1987, §7.4 and Appendix 1) found each method to fail.
_GREATEST_SKEWNESS = {"normal": 0.1, "haldane-b": 0.3}
_USUAL_GREATEST_SKEWNESS = 1.0
_GREATEST = {"measure_1": 0.05, "measure_2": 0.1, "indicator": 0.5}
_TESTED_DEVIATIONS = 4.0

_AT_INFINITY = {"cdf": (0, 1), "sf": (1, 0), "pdf": (0, 0), "stop_loss": (np.inf, 0)}
_BLOCK = 2**15  # points at a time, so that intermediate arrays stay in the cache


class MomentDistribution(Distribution):
    """A continuous approximation with the model's first cumulants.

    `parameters` holds the statistics that it was fitted to, and `diagnostics` the measures of how
    well it can be expected to do. Its moments are reported as the model's.
    """

    error_kind = "unknown"

    def __init__(self, fit: Fit, method: str) -> None:
        self.method, self._fit, self._arithmetic = method, fit, fit.arithmetic
        self.parameters = {name: float(value) for name, value in fit.parameters.items()}
        self.diagnostics = fit.diagnostics()
        names = [name.replace("_", " ") for name in self.parameters]
        self._support = Support(-np.inf, np.inf, scale=float(fit["std"]))
        self.reason = f"fitted to the {', '.join(names[:-1])} and {names[-1]}"

    @abstractmethod
    def _at(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        """cdf, sf or the logarithm of any measure, at finite amounts."""

    @abstractmethod
    def _from_tails(self, tails: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The amounts with these probabilities, of at most 1/2, above them or else below."""

    @abstractmethod
    def _draw_block(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Random totals."""

    def _is_improper(self, amounts: np.ndarray) -> bool:
        """Whether the formula fails to be a distribution between these two amounts."""
        return False

    def _draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        if self._fit.digits:
            return super()._draw(generator, size)
        result = np.empty(size)
        with self._arithmetic.working():
            for block in _blocks(size):
                result[block] = self._draw_block(generator, len(result[block]))
        return result

    def _doubts(self) -> list[str]:
        """Why the model is outside the method's range; nothing if it is inside."""
        skewness, kurtosis = self._fit.known(3), self._fit.known(4)
        limit = _GREATEST_SKEWNESS.get(self.method, _USUAL_GREATEST_SKEWNESS)
        if kurtosis == mp.inf:
            return [f"the {'skewness' if skewness == mp.inf else 'kurtosis'} does not exist"]
        sizes = {"skewness": (float(skewness or 0), limit)}
        sizes |= {n: (v, _GREATEST[n]) for n, v in self.diagnostics.items() if n in _GREATEST}
        # The indicator is a ratio of cumulants, which says nothing when both are negligible.
        if not self.method.startswith("haldane") or abs(kurtosis or 0) < _GREATEST["measure_2"]:
            sizes.pop("indicator", None)
        return [
            f"{'' if name[-1].isdigit() else 'the '}{name.replace('_', ' ')} is {value:.3g}, "
            f"beyond ±{greatest:g}"
            for name, (value, greatest) in sizes.items()
            if abs(value) > greatest
        ]

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        """It serves the logarithms too, which the formulas give directly."""
        if measure in ("pmf", "logpmf"):
            raise UnsupportedError(
                f"the method {self.method!r} is continuous and gives no pmf; ask for the pdf"
            )
        with self._arithmetic.working():
            return Estimate(self._answers(self._measure(measure, self._arithmetic.array(at))))

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        return self._estimate(LOGARITHM_OF[measure], at)

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        return Logs(self._log_estimate(measure, at).values.astype(float), np.zeros(len(at)))

    def _measure(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        result = np.empty_like(amounts)
        for block in _blocks(len(amounts)):
            part = amounts[block]
            finite = abs(part) < np.inf
            if finite.all():
                result[block] = self._at_finite(measure, part)
                continue
            ends = self._arithmetic.array(_AT_INFINITY[PLAIN.get(measure, measure)])
            ends = self._arithmetic.apply(sympy.log, ends) if measure in PLAIN else ends
            result[block] = np.where(part < 0, *ends)
            result[block][finite] = self._at_finite(measure, part[finite])
        return result

    def _at_finite(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        if measure in ("pdf", "stop_loss"):
            return self._arithmetic.apply(sympy.exp, self._at(LOGARITHM_OF[measure], amounts))
        return self._at(measure, amounts)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        with self._arithmetic.working():
            return Estimate(self._answers(self._working_quantiles(levels)))

    def _working_quantiles(self, levels: np.ndarray) -> np.ndarray:
        below, above = self._chances(levels)
        upper = above < below
        tails = np.where(upper, above, below)
        quantiles = np.empty_like(tails)
        for block in _blocks(len(tails)):
            quantiles[block] = self._from_tails(tails[block], upper[block])
        return quantiles

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        with self._arithmetic.working():
            amounts, above = self._arithmetic.array(quantiles.values), self._chances(levels)[1]
            # At level 0 the shortfall is the mean, which any deductible far enough down gives.
            floor = self._fit["mean"] - self._arithmetic.depth * self._fit["std"]
            deductibles = np.where(amounts > -np.inf, amounts, floor)
            excess = self._measure("stop_loss", deductibles) / np.where(above > 0, above, np.inf)
            return Estimate(self._answers(np.where(above > 0, deductibles + excess, amounts)))

    def _chances(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Below and above each level, in the working arithmetic."""
        if not self._fit.digits:
            return chances(levels)
        exact = [as_fraction(level, "a probability level") for level in levels.tolist()]
        return self._arithmetic.array(exact), self._arithmetic.array([1 - p for p in exact])

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        with self._arithmetic.working():
            cause = self._outside_range(self._arithmetic.array(amounts))
        return cause and self._out_of_range("a query", cause)

    def _outside_range(self, amounts: np.ndarray) -> str | None:
        low, high = amounts.min(), amounts.max()
        if not high - low < np.inf:
            finite = amounts[abs(amounts) < np.inf]
            low, high = (finite.min(), finite.max()) if len(finite) else (self._fit["mean"],) * 2
        deviations = max(high - self._fit["mean"], self._fit["mean"] - low) / self._fit["std"]
        if self._is_improper(self._arithmetic.array([low, high])):
            return "its series is not a distribution that far out"
        if deviations > self._reach * (1 + 1e-9):
            return f"it holds within about {self._reach:.2g} standard deviations of the mean"
        return None

    def _out_of_range(self, what: str, cause: str) -> str:
        return f"{what} is outside the range of the method {self.method!r}: {cause}"

    def _warn(self, what: str, cause: str) -> None:
        warn(self._out_of_range(what, cause), RangeWarning)

    @cached_property
    def _reach(self) -> float:
        """The deviations at which terms of second order, about size·x⁴/4!, change a tail e-fold."""
        skewness, kurtosis = self._fit.known(3), self._fit.known(4)
        if skewness is None:
            return _TESTED_DEVIATIONS
        size = float(max(skewness**2, abs(kurtosis or 0)))
        return max(_TESTED_DEVIATIONS, (24 / size) ** 0.25) if size else np.inf

    def _standardised_amounts(self, amounts: np.ndarray) -> np.ndarray:
        return (amounts - self._fit["mean"]) / self._fit["std"]

    def _log_std(self) -> Any:
        return self._arithmetic.apply(sympy.log, self._fit["std"])

    def _answers(self, values: np.ndarray) -> np.ndarray:
        if self._fit.digits is None:
            return values
        with mp_digits(self._fit.digits + 3):
            return np.array([for_user(+mp.mpf(value)) for value in values], dtype=object)

    def _one_answer(self, value: Any) -> Any:
        return self._answers(np.array([value]))[0] if self._fit.digits else float(value)

    def _cumulant(self, order: int) -> Any:
        return self._one_answer(self._fit.cumulant(order))

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> Any:
        used = {c: self._fit.cumulant(i) for i, c in enumerate(cumulants, 1) if formula.has(c)}
        with mp_digits(self._fit.constant_digits):
            return self._one_answer(
                Formula("statistic", [*used], formula).at_precision(*used.values())
            )


def _blocks(size: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)]

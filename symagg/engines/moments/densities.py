"""The approximations from moments that are given by a density: Edgeworth's, and the gamma."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import sympy
from sympy.codegen.cfunctions import expm1, log1p

from symagg.engines.moments.distribution import MomentDistribution
from symagg.engines.moments.fit import Fit

_LIBRARY_SHAPES = 1000  # above this, mpmath's incomplete gamma function may not converge
_LIBRARY_DEVIATIONS = 4  # beyond these, SciPy's underflows, or loses digits at large shapes
_LEAST_VARIABLE = 1e-17  # below this, the gamma variable has lost the digits that u still holds


class Edgeworth(MomentDistribution):
    """The series as it stands, held to the values that each measure can take."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        self._turns = [-np.inf, *fit.real_roots("turns"), np.inf]

    def _is_improper(self, amounts: np.ndarray) -> bool:
        """Whether the cdf has turned on the way from the mean to an amount, or has left 0..1."""
        low, high = ends = self._standardised_amounts(amounts)
        turned = any(min(low, 0) <= turn <= max(high, 0) for turn in self._turns)
        return turned or any(-np.inf in self._fit(tail, ends) for tail in ("logcdf", "logsf"))

    def _at(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        if measure in ("cdf", "sf"):
            return self._fit(measure, amounts)
        units = {"logpdf": -1, "log_stop_loss": 1}.get(measure, 0)
        return self._fit(measure, self._standardised_amounts(amounts)) + units * self._log_std()

    def _from_tails(self, tails: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The first crossing of each level, which lies on the first stretch that ends above it."""
        arithmetic, fit = self._arithmetic, self._fit
        targets = arithmetic.apply(sympy.log, tails)
        result, waiting = arithmetic.array(np.where(upper, np.inf, -np.inf)), tails > 0
        for low, high in itertools.pairwise(self._turns):
            for above, rows in ((False, waiting & ~upper), (True, waiting & upper)):
                if high < np.inf:
                    rows &= self._excess(arithmetic.array([high]), targets, above=above)[0] >= 0
                scores = arithmetic.normal_quantile(tails[rows]) * (-1 if above else 1)
                margin = min(1, (high - low) / 4)
                start = np.minimum(np.maximum(scores, low + margin), high - margin)
                result[rows] = arithmetic.rising_root(
                    partial(self._excess, above=above), start, targets[rows], between=(low, high)
                )
                waiting &= ~rows
        return fit["mean"] + fit["std"] * result

    def _excess(self, x: np.ndarray, targets: np.ndarray, *, above: bool) -> tuple[Any, Any]:
        logs = self._fit("logsf" if above else "logcdf", x)
        slope = self._arithmetic.apply(sympy.exp, self._fit("logpdf", x) - logs)
        return targets - logs if above else logs - targets, slope

    def _draw_block(self, generator: np.random.Generator, size: int) -> np.ndarray:
        levels = generator.random(size) + 2.0**-54  # never 0
        return self._from_tails(np.minimum(levels, 1 - levels + 2.0**-54), levels > 0.5)


class TranslatedGamma(MomentDistribution):
    """Works in u = log(G/shape) for the gamma variable G, whose density is log-concave."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        self._mirrored = fit["b"] < 0

    def _at(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        fit, apply = self._fit, self._arithmetic.apply
        u, log_width = fit("position", amounts), apply(sympy.log, abs(fit["g"]))
        if measure == "logpdf":
            return np.where(u > -np.inf, fit("log_density", u) - u - log_width, -np.inf)
        log_tails = self._log_tails(u, measure.endswith("cdf") == self._mirrored)
        if measure != "log_stop_loss":
            return log_tails if measure.startswith("log") else apply(sympy.exp, log_tails)
        # By parts, the premium is (mean - deductible)·sf + |g|·density/shape.
        log_edge = fit("log_density", u) + log_width - apply(sympy.log, fit["shape"])
        edge = apply(sympy.exp, np.where(u > -np.inf, log_edge - log_tails, -np.inf))
        excess = np.maximum(fit["mean"] - amounts + edge, 0)
        return np.where(log_tails > -np.inf, log_tails + apply(sympy.log, excess), -np.inf)

    def _log_tails(self, u: np.ndarray, above: bool) -> np.ndarray:
        """log P(U > u), or log P(U ≤ u). The smaller of the two is the one computed."""
        fit, apply, shape = self._fit, self._arithmetic.apply, self._fit["shape"]
        variable = shape * apply(sympy.exp, u)
        if fit.digits:
            by_library = np.full(len(u), shape <= _LIBRARY_SHAPES)
        else:
            reach = _LIBRARY_DEVIATIONS**2 * np.maximum(variable, shape)
            by_library = ((variable - shape) ** 2 < reach) & (variable > _LEAST_VARIABLE)
        finite = abs(u) < np.inf
        result = self._arithmetic.array(np.where((u < 0) == above, 0.0, -np.inf))
        own, other = ("above", "below") if above else ("below", "above")
        rows = np.flatnonzero(finite & by_library)
        tails = fit(own, u[rows])
        result[rows] = apply(sympy.log, tails)
        rows = rows[2 * tails > 1]
        result[rows] = apply(log1p, -fit(other, u[rows]))
        rows = np.flatnonzero(finite & ~by_library)
        outer = self._log_outer_tails(u[rows], variable[rows])
        inner = apply(log1p, -apply(sympy.exp, outer))
        result[rows] = np.where((u[rows] > 0) == above, outer, inner)
        return result

    def _log_outer_tails(self, u: np.ndarray, variable: np.ndarray) -> np.ndarray:
        """The density's integral from u away from the mode, as a multiple of its value at u."""
        arithmetic, shape = self._arithmetic, self._fit["shape"]
        apply = arithmetic.apply
        rate = np.maximum(abs(shape * apply(expm1, u)), min(shape, shape**0.5) / 2)
        length = np.where(u > 0, 1, -1) * arithmetic.depth / rate

        def ratio(t: Any, length: Any, variable: Any) -> Any:
            return apply(sympy.exp, shape * length * t - variable * apply(expm1, length * t))

        integral = abs(length) * arithmetic.integral(ratio, length, variable)
        logs = self._fit("log_density", u) + apply(sympy.log, integral)
        return np.where(variable < np.inf, logs, -np.inf)

    def _from_tails(self, tails: np.ndarray, upper: np.ndarray) -> np.ndarray:
        arithmetic, fit = self._arithmetic, self._fit
        apply, width = arithmetic.apply, abs(fit["b"])

        def excess(u: np.ndarray, targets: np.ndarray, *, above: bool) -> tuple[Any, Any]:
            logs = self._log_tails(u, above)
            slope = apply(sympy.exp, fit("log_density", u) - logs)
            return targets - logs if above else logs - targets, slope

        is_above = upper != self._mirrored
        u = arithmetic.array(np.where(is_above, np.inf, -np.inf))
        for above in (False, True):
            rows = (tails > 0) & (is_above == above)
            # From outside the root, Newton's method on a concave function never overshoots.
            reach = -width * arithmetic.normal_quantile(tails[rows])
            start = apply(log1p, reach + reach**2 / 2) if above else -reach - reach**2 / 3
            targets = apply(sympy.log, tails[rows])
            u[rows] = arithmetic.rising_root(
                partial(excess, above=above), start, targets, scale=min(width, 1)
            )
        return fit("value", u)

    def _draw_block(self, generator: np.random.Generator, size: int) -> np.ndarray:
        shape = self._fit["shape"]
        return self._fit("value", np.log(generator.standard_gamma(shape, size) / shape))

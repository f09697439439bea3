"""Distortions of a tail probability, in each arithmetic.

symbolic/formulas/distortions.py defines those that have names. The forms here keep their digits
for probabilities far below the float range.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.numbers import as_fraction, show
from symagg.errors import InputError, UnsupportedError, excerpt, unknown
from symagg.numerics.balls import rational_ball
from symagg.symbolic.formulas import distortions as formulas

_LOG_TINY = -100.0  # below exp of this, s² is nothing beside s
_LARGEST_PARAMETER = 1e6


class Distortion(ABC):
    """A function g that rises from g(0) = 0 to g(1) = 1. Near 0 it is about s^exponent."""

    exponent = 1.0
    is_identity = False
    # Whether g(s)/s^exponent tends to 0, so that a tail right on the border has a finite premium.
    is_below_power = False

    @abstractmethod
    def logs(self, tails: np.ndarray) -> np.ndarray:
        """log g(s) from log s."""

    @abstractmethod
    def exact(self, tail: sympy.Expr) -> sympy.Expr:
        """g(s), for s strictly between 0 and 1."""

    @abstractmethod
    def _ball(self, tail: arb) -> arb:
        """The same at FLINT's current precision."""

    @abstractmethod
    def power_bound(self) -> tuple[arb, arb]:
        """A factor and a power such that g(s) ≤ factor·s^power for all s."""

    def ball(self, tail: arb) -> arb:
        """As g rises, its values at a ball's ends enclose all the others."""
        low, high = (
            arb(0) if end <= 0 else arb(1) if end >= 1 else self._ball(end)
            for end in (tail.lower(), tail.upper())
        )
        return low.union(high)


class _Named(Distortion):
    name: str

    def __init__(self, parameter: Fraction) -> None:
        self.parameter, self.a = parameter, float(parameter)

    def exact(self, tail: sympy.Expr) -> sympy.Expr:
        values = {formulas.s: tail, formulas.a: sympy.S(self.parameter)}
        return formulas.DISTORTIONS[self.name].xreplace(values)


class Wang(_Named):
    name = "wang"

    def __init__(self, parameter: Fraction) -> None:
        super().__init__(parameter)
        self.is_identity, self.is_below_power = parameter == 0, parameter < 0

    def logs(self, tails: np.ndarray) -> np.ndarray:
        from scipy.special import log_ndtr, ndtri_exp

        return log_ndtr(ndtri_exp(tails) + self.a)

    def _ball(self, tail: arb) -> arb:
        return ((2 * tail).erfcinv() - rational_ball(self.parameter) / arb(2).sqrt()).erfc() / 2

    def power_bound(self) -> tuple[arb, arb]:
        """By Cauchy and Schwarz, on the ratio of the two normal densities."""
        return (rational_ball(self.parameter**2) / 2).exp(), arb(0.5)


class ProportionalHazard(_Named):
    name = "proportional-hazard"

    def __init__(self, parameter: Fraction) -> None:
        super().__init__(parameter)
        self.exponent, self.is_identity = self.a, parameter == 1

    def logs(self, tails: np.ndarray) -> np.ndarray:
        return self.a * tails

    def _ball(self, tail: arb) -> arb:
        return tail ** rational_ball(self.parameter)

    def power_bound(self) -> tuple[arb, arb]:
        return arb(1), rational_ball(self.parameter)


class DualPower(_Named):
    name = "dual-power"

    def __init__(self, parameter: Fraction) -> None:
        super().__init__(parameter)
        self.is_identity = parameter == 1

    def logs(self, tails: np.ndarray) -> np.ndarray:
        plain = log_complement(self.a * log_complement(tails))
        return np.where(tails < _LOG_TINY, tails + math.log(self.a), plain)

    def _ball(self, tail: arb) -> arb:
        return -(rational_ball(self.parameter) * (-tail).log1p()).expm1()

    def power_bound(self) -> tuple[arb, arb]:
        """Bernoulli's inequality."""
        return rational_ball(max(self.parameter, 1)), arb(1)


class Given(Distortion):
    """A user's function of floats. Where those no longer serve it, it goes on as a power of s."""

    _SLACK = 1e-12  # by which rounding may break the shape
    _DECADES = np.arange(300, 0, -1)
    _CANCELLED = range(15, 19)  # 1 - (1 - s)^n is zero from about this decade on
    _HALF_DIGITS = 8  # the decade at which such a formula still has half its digits

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        small = 10.0**-self._DECADES
        grid = np.concatenate([[0.0], small[:-2], np.linspace(0.01, 1, 397)])
        values = self._floats(grid)
        if abs(values[0]) > self._SLACK or abs(values[-1] - 1) > self._SLACK:
            raise InputError(
                f"a distortion needs g(0) = 0 and g(1) = 1, not {values[0]:g} and {values[-1]:g}"
            )
        if len(falls := np.flatnonzero(np.diff(values) < -self._SLACK)):
            raise InputError(f"a distortion may not fall, but yours does after {grid[falls[0]]:g}")
        self._fit_power(self._floats(small)[::-1])

    def _fit_power(self, by_decade: np.ndarray) -> None:
        """From g(0.1), g(0.01), ...: the least s to ask it at, and its power of s there."""
        usable = int(np.count_nonzero(by_decade > 1e-290))
        if usable + 1 < self._CANCELLED.start:  # it is truly zero near 0, as for a quantile
            self._log_least, self.exponent = -math.inf, math.inf
            return
        last = self._HALF_DIGITS if usable + 1 in self._CANCELLED else usable
        self._log_least, self._log_value = -last * math.log(10), math.log(by_decade[last - 1])
        self.exponent = round(math.log10(by_decade[last - 2] / by_decade[last - 1]), 6)

    def logs(self, tails: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.log(np.clip(self._floats(np.exp(tails)), 0, 1))
            if self.exponent < math.inf:
                far = tails < self._log_least
                found[far] = self._log_value + self.exponent * (tails[far] - self._log_least)
        return np.where(tails > -np.inf, found, -np.inf)

    def exact(self, tail: sympy.Expr) -> sympy.Expr:
        value = self._in_kind(tail, sympy.Expr, "exact")
        if isinstance(value, sympy.Expr) and value.has(sympy.Float):
            raise self._needs_floats("exact")
        return sympy.S(value)

    def _ball(self, tail: arb) -> arb:
        return arb(self._in_kind(tail, arb, "digits"))

    def power_bound(self) -> tuple[arb, arb]:
        raise UnsupportedError(
            "no digits can be proved for your own distortion of a total with no greatest value; "
            "drop digits, or name a distortion"
        )

    def _in_kind(self, tail: Any, kind: type, mode: str) -> Any:
        try:
            value = self.function(tail)
        except Exception as error:
            raise self._needs_floats(mode) from error
        if isinstance(value, float) and value in (0, 1):
            return int(value)
        if not isinstance(value, kind | int):
            raise self._needs_floats(mode)
        return value

    def _needs_floats(self, mode: str) -> UnsupportedError:
        return UnsupportedError(
            f"your distortion works in floats only; drop {mode}, or write it with plain arithmetic"
        )

    @np.errstate(all="ignore")
    def _floats(self, tails: np.ndarray) -> np.ndarray:
        """On the whole array if the function takes one, and else one by one."""
        try:
            values = np.array(self.function(tails.copy()), float)
        except Exception:
            values = np.zeros(())
        if values.shape != tails.shape:
            values = np.array([self._one(tail) for tail in tails.tolist()])
        undefined = np.isnan(values)
        values[undefined & (tails == 0)], values[undefined & (tails == 1)] = 0.0, 1.0
        if np.isnan(values).any():
            raise InputError(f"your distortion gives no number at {tails[np.isnan(values)][0]:g}")
        return values

    def _one(self, tail: float) -> float:
        try:
            return float(self.function(tail))
        except Exception as error:
            if tail in (0, 1):  # such as log(0): the ends are the same for every distortion
                return tail
            raise InputError(f"your distortion fails at {tail:g}: {error}") from error


_NAMED = {kind.name: kind for kind in (Wang, ProportionalHazard, DualPower)}


def distortion_of(distortion: Any, parameter: Any) -> Distortion:
    """From the arguments of `Distribution.distortion_premium`."""
    if callable(distortion):
        return Given(distortion if parameter is None else lambda s: distortion(s, parameter))
    if not isinstance(distortion, str):
        raise InputError(f"a distortion is a name or a function, not {excerpt(distortion)}")
    name = distortion.lower().replace("_", "-").replace(" ", "-")
    if name not in _NAMED:
        raise unknown("distortion", distortion, _NAMED)
    if parameter is None:
        raise InputError(f"the distortion {name!r} needs its parameter")
    value = as_fraction(parameter, f"the parameter of {name!r}")
    least = -_LARGEST_PARAMETER if name == Wang.name else 1 / _LARGEST_PARAMETER
    if not least <= value <= _LARGEST_PARAMETER:
        wanted = f"from {least:g} to {_LARGEST_PARAMETER:g}"
        wanted = wanted if name == Wang.name or value > 0 else "positive"
        raise InputError(f"the parameter of {name!r} must be {wanted}, not {show(value)}")
    return _NAMED[name](value)


def log_complement(logs: np.ndarray) -> np.ndarray:
    """log(1 - p) from log p."""
    with np.errstate(divide="ignore"):
        return np.where(logs < -math.log(2), np.log1p(-np.exp(logs)), np.log(-np.expm1(logs)))

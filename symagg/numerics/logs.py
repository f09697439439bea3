"""Nonnegative numbers as logarithms with errors: how float64 results travel between methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symagg.numerics.sums import running_sum

EPSILON = 2.0**-53
PROMISE = 1e-10  # the relative error of every probability on a lattice
LINEAR_ERROR = 0.01  # errors are tracked to first order, so a greater one means nothing
LOG_TINY = -700.0  # exp of this is still a normal float
_LEAST_NORMAL = -708.0  # the logarithm below which floats lose digits
_SPAN = 600.0  # logarithms this close can be summed as plain floats


@dataclass
class Logs:
    """Natural logarithms, and the relative errors of the numbers that they stand for.

    An exact zero is -inf with error 0, and a number that is not known has error inf.
    """

    values: np.ndarray
    errors: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Logs":
        return Logs(self.values[index], self.errors[index])

    def __setitem__(self, index: Any, other: "Logs") -> None:
        self.values[index], self.errors[index] = other.values, other.errors

    @classmethod
    def full(cls, n: int, value: float, error: float = 0.0) -> "Logs":
        return cls(np.full(n, value), np.full(n, error))

    @classmethod
    def unknown(cls, n: int) -> "Logs":
        return cls.full(n, -np.inf, np.inf)

    @classmethod
    def of(cls, numbers: np.ndarray, error: float = 0.0) -> "Logs":
        with np.errstate(divide="ignore"):
            return cls(np.log(numbers), np.full(len(numbers), error)).rounded()

    @classmethod
    def of_balls(cls, balls: list[Any]) -> "Logs":
        """From balls, at FLINT's current precision."""
        result = cls.unknown(len(balls))
        for i, ball in enumerate(balls):
            if ball.is_zero():
                result.errors[i] = 0.0
            elif ball > 0 and not ball.is_finite():
                result.values[i], result.errors[i] = np.inf, 0.0
            elif ball > 0:
                result.values[i] = float(ball.mid().log())
                result.errors[i] = float(ball.rad() / ball.mid())
        return result.rounded()

    def copy(self) -> "Logs":
        return Logs(self.values.copy(), self.errors.copy())

    def rounded(self) -> "Logs":
        """With the rounding error of the logarithms themselves."""
        size = np.abs(self.values)
        return Logs(
            self.values, self.errors + np.where(size < np.inf, EPSILON * (1 + 3 * size), 0.0)
        )

    def accurate(self, tolerance: float = PROMISE) -> np.ndarray:
        """Which meet the tolerance; below the float range it grows with the logarithm."""
        good = self.errors <= tolerance
        if not good.all():
            rest = np.nonzero(~good)
            good[rest] = self.errors[rest] <= allowance(self.values[rest], tolerance)
        return good

    def improve(self, where: np.ndarray | slice, other: "Logs") -> None:
        """Take the other's entries for those at `where`, if they are better."""
        mine = self[where]
        better = other.errors < mine.errors
        self.values[where] = np.where(better, other.values, mine.values)
        self.errors[where] = np.where(better, other.errors, mine.errors)

    def __add__(self, other: "Logs") -> "Logs":
        total = np.logaddexp(self.values, other.values)
        errors = self._share_of(total) + other._share_of(total)
        return Logs(total, errors + np.where(total > -np.inf, 2 * EPSILON, 0.0)).rounded()

    def __sub__(self, other: "Logs") -> "Logs":
        """A difference that is lost in its error comes back as that error, with error 1."""
        with np.errstate(all="ignore"):
            gap = np.minimum(
                np.where(other.values > -np.inf, other.values - self.values, -np.inf), 0
            )
            doubt = self.errors + other._share_of(self.values) + 2 * EPSILON * np.exp(gap)
            left = np.maximum(-np.expm1(gap), doubt)
            factor = np.where((gap < -1) & (doubt < 0.5), np.log1p(-np.exp(gap)), np.log(left))
            known = np.isfinite(doubt)
            values = np.where(known, self.values + factor, -np.inf)
            return Logs(values, np.where(known, doubt / left, np.inf)).rounded()

    def __mul__(self, other: "Logs") -> "Logs":
        return Logs(self.values + other.values, self.errors + other.errors).rounded()

    def complement(self) -> "Logs":
        """One minus each number."""
        return Logs.full(len(self), 0.0) - self

    def cumulative(self) -> "Logs":
        """The running sums."""
        n = len(self)
        result = Logs.full(n, -np.inf)
        peak = np.maximum.accumulate(self.values)
        errors = np.where(np.isfinite(self.errors), self.errors, 0.0)
        start = int(peak.searchsorted(-np.inf, "right"))
        while start < n:
            base, stop = peak[start], int(peak.searchsorted(peak[start] + _SPAN, "right"))
            before = result[start - 1 : start].rounded() if start else Logs.full(1, -np.inf)
            carried, terms = np.exp(before.values - base), np.exp(self.values[start:stop] - base)
            sums = running_sum(terms) + carried
            doubts = np.cumsum(terms * errors[start:stop]) + carried * before.errors
            logs = np.log(sums)
            result[start:stop] = Logs(base + logs, doubts / sums + 3 * EPSILON * (logs + 1))
            start = stop
        result.errors[result.values > -np.inf] += (n * EPSILON) ** 2  # of the running sum
        result.errors[np.logical_or.accumulate(~np.isfinite(self.errors))] = np.inf
        return result.rounded()

    def _share_of(self, total: np.ndarray) -> np.ndarray:
        """These numbers' errors, relative to a total."""
        with np.errstate(all="ignore"):
            share = np.where(np.isfinite(self.values), np.exp(self.values - total), 0.0)
            return np.where(np.isfinite(self.errors), share * self.errors, np.inf)


def allowance(logs: np.ndarray, tolerance: float) -> np.ndarray:
    """The error that a tolerance allows at these logarithms."""
    return tolerance * np.where((logs < _LEAST_NORMAL) & (logs > -np.inf), 1 - 1e-4 * logs, 1.0)


def join(*parts: Logs) -> Logs:
    return Logs(
        *(np.concatenate([getattr(p, name) for p in parts]) for name in ("values", "errors"))
    )

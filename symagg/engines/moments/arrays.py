"""Arrays of float64 or of mpmath numbers behind one interface, with roots and integrals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import mpmath
import numpy as np
import sympy

from symagg.base.numbers import as_fraction
from symagg.codegen.formula import Formula, to_mp
from symagg.numerics.precision import mp, mp_bits
from symagg.symbolic.special import LogNormalCdf, NormalQuantile

_V = sympy.Symbol("v", real=True)
_MOST_STEPS = 5000  # enough to bisect the whole float range twice over
_NODES_A_BLOCK = 2**15


class Arithmetic(ABC):
    """Callers work inside `working()`, on flat arrays."""

    bits: int

    @abstractmethod
    def array(self, numbers: Any) -> np.ndarray:
        """Floats, integers, fractions or mpmath numbers in this arithmetic."""

    @abstractmethod
    def run(self, formula: Formula, *values: Any) -> Any:
        """A formula with one result, at each point."""

    @abstractmethod
    def integral(self, integrand: Callable[..., Any], *columns: np.ndarray) -> np.ndarray:
        """For each row, ∫ integrand(t, *row) dt over 0 ≤ t ≤ 1. The ends may be singular."""

    @abstractmethod
    def normal_quantile(self, levels: np.ndarray) -> np.ndarray:
        """Φ⁻¹, for levels up to 1/2."""

    @contextmanager
    def working(self) -> Iterator[None]:
        with np.errstate(all="ignore"):
            yield

    @property
    def depth(self) -> float:
        """How many e-folds below its peak an integrand is negligible, with room to spare."""
        return self.bits * math.log(2) + 25

    def apply(self, function: Any, values: Any) -> Any:
        """A SymPy function of one argument, such as `sympy.log`, at each point."""
        return self.run(_unary(function), values)

    def rising_root(
        self,
        excess: Callable[..., tuple[Any, Any]],
        start: np.ndarray,
        *columns: np.ndarray,
        between: tuple[Any, Any] = (-np.inf, np.inf),
        scale: Any = 1,
    ) -> np.ndarray:
        """For each row, where excess(x, *row) = (value, slope) rises through 0.

        Newton's method, which gives way to bisection when it leaves the bracket or slows down.
        """
        roots, rows, x = start.copy(), np.arange(len(start)), start
        low, high, moved = (self.array(np.full(len(x), v)) for v in (*between, np.inf))
        rounding, settled = self.array([mp.ldexp(1, -self.bits * n // 3) for n in (3, 2)])
        for _ in range(_MOST_STEPS + self.bits):
            if not len(rows):
                break
            value, slope = excess(x, *(column[rows] for column in columns))
            low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
            step = np.where(value == 0, 0, value / np.where(slope > 0, slope, np.nan))
            bounded = high - low < np.inf
            newton = (x - step >= low) & (x - step <= high) & (abs(step) < np.inf)
            newton &= ~bounded | (2 * abs(step) <= moved)
            outwards = x + np.where(value < 0, 1, -1) * (abs(x) + scale)
            following = np.where(newton, x - step, np.where(bounded, (low + high) / 2, outwards))
            moved, roots[rows] = abs(following - x), following
            allowed = 4 * rounding * abs(x) + np.where(newton, settled, rounding) * scale
            going = (moved > allowed) & (abs(following) < np.inf)
            rows, x, low, high, moved = (a[going] for a in (rows, following, low, high, moved))
        return roots


class Floats(Arithmetic):
    bits = 53

    def array(self, numbers: Any) -> np.ndarray:
        try:
            return np.asarray(numbers, float)
        except OverflowError:  # a fraction beyond the float range is as good as infinite
            return np.array([float(to_mp(number)) for number in numbers])

    def run(self, formula: Formula, *values: Any) -> Any:
        return formula.floats(*values)

    def integral(self, integrand: Callable[..., Any], *columns: np.ndarray) -> np.ndarray:
        nodes, weights = _tanh_sinh()
        result, rows = np.empty(len(columns[0])), _NODES_A_BLOCK // len(nodes)
        for start in range(0, len(result), rows):
            block = [column[start : start + rows] for column in columns]
            flat = integrand(np.tile(nodes, len(block[0])), *(c.repeat(len(nodes)) for c in block))
            result[start : start + rows] = flat.reshape(-1, len(nodes)) @ weights
        return result

    def normal_quantile(self, levels: np.ndarray) -> np.ndarray:
        return self.apply(NormalQuantile, levels)


class Precise(Arithmetic):
    def __init__(self, digits: int) -> None:
        self.bits = mpmath.libmp.dps_to_prec(digits)

    @contextmanager
    def working(self) -> Iterator[None]:
        with super().working(), mp_bits(self.bits):
            yield

    def array(self, numbers: Any) -> np.ndarray:
        return np.array([_precise(number) for number in numbers], dtype=object)

    def run(self, formula: Formula, *values: Any) -> Any:
        return np.frompyfunc(formula.at_precision, len(values), 1)(*values)

    def integral(self, integrand: Callable[..., Any], *columns: np.ndarray) -> np.ndarray:
        def one(row: int) -> Any:
            arguments = [column[row : row + 1] for column in columns]
            return mp.quad(lambda t: integrand(self.array([t]), *arguments)[0], [0, 1])

        return self.array([one(row) for row in range(len(columns[0]))])

    def normal_quantile(self, levels: np.ndarray) -> np.ndarray:
        def excess(y: np.ndarray, target: np.ndarray) -> tuple[Any, Any]:
            logs = self.apply(LogNormalCdf, y)
            return logs - target, self.apply(sympy.exp, self.apply(log_normal_density, y) - logs)

        result, inside = self.array(np.full(len(levels), -np.inf)), levels > 0
        targets = self.apply(sympy.log, levels[inside])
        result[inside] = self.rising_root(excess, -self.apply(sympy.sqrt, -2 * targets), targets)
        return np.where(2 * levels == 1, mp.mpf(0), result)


def log_normal_density(y: sympy.Expr) -> sympy.Expr:
    return -(y**2) / 2 - sympy.log(2 * sympy.pi) / 2


@cache
def _unary(function: Any) -> Formula:
    return Formula("apply", [_V], function(_V))


def _precise(number: Any) -> Any:
    """A float stands for its shortest repr, as everywhere."""
    is_decimal = isinstance(number, float) and math.isfinite(number)
    return to_mp(as_fraction(number, "a number") if is_decimal else number)


@cache
def _tanh_sinh(step: float = 1 / 20, reach: float = 3.15) -> tuple[np.ndarray, np.ndarray]:
    s = step * np.arange(-round(reach / step), round(reach / step) + 1)
    odds = np.pi * np.sinh(s)
    return 1 / (1 + np.exp(-odds)), step * np.pi * np.cosh(s) / (2 + 2 * np.cosh(odds))

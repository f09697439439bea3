"""A count's pgf at origin + size, where origin is the claims' mass at 0 and size the rest."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_poly, arb_series

from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.codegen.log_pgf import STRIDE, log_ratio_evaluator
from symagg.engines.saddlepoint.cgf import TILT_BITS
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.tracked import Tracked
from symagg.symbolic.pgf import Pgf

_TINY_SIZE = 1e-15
_LEADING_TERMS = 6


class CountFunction:
    """Keeping the two apart keeps a size of 1e-20 accurate beside an origin near 1."""

    def __init__(self, pgf: Pgf, origin: arb) -> None:
        self.pgf, self.origin = pgf, origin
        with balls.precision(TILT_BITS):
            self.values = balls.enclose(pgf.values)
            self.table: arb_poly = None if pgf.polynomial is None else arb_poly(pgf.polynomial)
        self.formula = balls.compiled(pgf.expression if self.table is None else z)
        self.expanded = balls.compiled(_expanded_log(pgf.expression if self.table is None else z))

    def _logarithm(self, point: Any) -> Any:
        at = {**self.values, z: point}
        found = self.expanded(at)
        return found if balls.coefficients(found, 1)[0].is_finite() else self.formula(at).log()

    def log_value(self, size: arb) -> arb:
        table, point = self._table_at(size), self.origin + size
        return self._logarithm(point) if table is None else table(point).log()

    def value(self, size: arb) -> arb:
        """P(origin + size), at FLINT's current precision."""
        table, point = self._table_at(size), self.origin + size
        return self.formula({**self.values, z: point}) if table is None else table(point)

    def cumulants(self, log_size: float) -> tuple[float, float, float] | None:
        """log P(origin + exp(s)) and its two derivatives at s = log_size, where P converges."""
        with balls.precision(TILT_BITS, 3):
            size = arb(log_size).exp()
            point = self.origin + size
            radius = self.pgf.radius if self.pgf.radius > 1 else 1 - 1e-12
            if not (math.isinf(radius) or point <= radius):
                return None
            if (table := self._table_at(size)) is None:
                series = self._logarithm(arb_series([point, size, size / 2]))
            else:
                slope = table.derivative()
                first, second = slope(point) * size, slope.derivative()(point) * size * size
                series = arb_series([table(point), first, (first + second) / 2]).log()
            if not isinstance(series, arb_series):
                return None
            value, mean, curvature = balls.coefficients(series, 3)
            if not (value.is_finite() and value.rad() < 1e-6):
                return None
            return float(value), float(mean), 2 * float(curvature)

    def log_ratio(self, size: arb, d: Tracked) -> Tracked:
        """log P(origin + size·(1 + d))/P(origin + size), without cancellation at small d."""
        with balls.precision(TILT_BITS), np.errstate(all="ignore"):
            if (table := self._table_at(size)) is not None:
                return self._table_log_ratio(table, size, d)
            evaluator = log_ratio_evaluator(self.pgf.expression)
            at = {**self.values, z: self.origin + size, STRIDE: size}
            constants = [np.float64(float(balls.evaluate(c, at))) for c in evaluator.constants]
        with np.errstate(all="ignore"):
            return evaluator.function(d, constants)

    def _table_at(self, size: arb) -> arb_poly | None:
        """The count's masses, or near 0 the first few: a truncated pgf's formula cancels there."""
        if self.table is not None or not (size < _TINY_SIZE and self.origin.is_zero()):
            return self.table
        least = self.pgf.least
        if not 0 < least <= _LEADING_TERMS:
            return None
        first, *later = (c * size**n for n, c in enumerate(self._leading[least:]))
        return arb_poly(self._leading) if sum(later[2:]) < 1e-40 * first else None

    @cached_property
    def _leading(self) -> list[arb]:
        least = self.pgf.least
        masses = balls.settle(lambda: self.pgf.taylor(arb(0), least + _LEADING_TERMS)[least:], 128)
        return [arb(0)] * least + masses

    def _table_log_ratio(self, table: arb_poly, size: arb, d: Tracked) -> Tracked:
        point = self.origin + size
        shares, power = [], 1 / table(point)
        for coefficient in table.coeffs():
            shares.append(float(coefficient * power))
            power *= point
        ratio = float(size / point)
        step = 1 + ratio * d.value
        value, counts = np.zeros(len(step), complex), np.arange(len(shares))
        # The smaller the step, the fewer of its powers matter.
        with np.errstate(divide="ignore"):
            needed = np.minimum(-55 / np.minimum(np.log(np.abs(step)), -1e-300), len(shares))
        for top in (64, 512, 4096, len(shares)):
            chosen = (needed <= top) & (needed >= 0)
            if chosen.any():
                value[chosen] = np.polynomial.polynomial.polyval(step[chosen], shares[:top])
            needed[chosen] = -1
        error = (float((counts * shares).sum()) + 2) * (ratio * d.error + 4 * EPSILON)
        lost = np.abs(value) < error
        value[lost] = error[lost]
        return Tracked(np.log(value), 2 * error / np.abs(value))


@lru_cache(maxsize=128)
def _expanded_log(e: sympy.Expr) -> sympy.Expr:
    """log e by factors, which saves an exponential. It is not finite where a factor is negative."""
    if e.is_Mul:
        return sympy.Add(*map(_expanded_log, e.args))
    if isinstance(e, sympy.exp):
        return e.args[0]
    return e.exp * sympy.log(e.base, evaluate=False) if e.is_Pow else sympy.log(e, evaluate=False)

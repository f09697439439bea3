"""A continuous total under aggregate terms, taken as one claim so that it can join a sum."""

import math
from fractions import Fraction

import numpy as np
import sympy
from flint import arb
from numpy.polynomial.chebyshev import chebpts1, chebval, chebvander

from symagg.base.symbols import z
from symagg.claims.density import Density
from symagg.claims.segment import Segment
from symagg.distributions.payment import PaymentDistribution
from symagg.engines.continuous.components import CompoundComponent, tails_of
from symagg.engines.continuous.distribution import ContinuousDistribution
from symagg.errors import UnsupportedError
from symagg.symbolic.pgf import Pgf

_POINTS = chebpts1(16)
_TO_SERIES = np.linalg.inv(chebvander(_POINTS, len(_POINTS) - 1))
_MOST_ATOMS = 2**13
_KINKS = 64
_DEPTH = 8  # of halving a segment of the table


class PaidComponent(CompoundComponent):
    def __init__(self, paid: PaymentDistribution, unit: Fraction) -> None:
        self.paid, total = paid, paid.total
        assert isinstance(total, ContinuousDistribution)
        places = _atom_places(paid, total)
        logs = paid._logs("pmf", np.array(places, float)).values
        atoms = {
            a: sympy.exp(sympy.Rational(v))
            for a, v in zip(places, logs, strict=True)
            if v > -np.inf
        }
        ends = {end for line in total.lines for piece in line.pieces for end in piece.ends if end}
        bends = {paid.payment(n * end) for end in ends for n in range(1, 9)}
        curve = _TabulatedCurve(paid, np.array(sorted({*places[:_KINKS], *bends}), float))
        super().__init__(Pgf(z, ()), [Segment(curve, curve.low, curve.high)], atoms, unit)

    def beyond(self, cap: float, order: int) -> list[arb]:
        return tails_of(self.paid, cap, order)


def _atom_places(paid: PaymentDistribution, total: ContinuousDistribution) -> list[Fraction]:
    """The payments that may have mass, as far as floats can tell it from none."""
    places, unit = {Fraction(0), *(s.shift for s in paid.payment if not s.slope)}, total.atom_unit
    count = 16
    while unit and (paid.payment.greatest is None or count * unit < paid.payment.bends[-1]):
        if (
            count * unit > total.mean()
            and total.logpmf(np.arange(count // 2, count) * float(unit)).max() < -700
        ):
            break
        if (count := 2 * count) > _MOST_ATOMS:
            raise UnsupportedError(
                "a sum with these aggregate terms has too many atoms; give a step"
            )
    return sorted(places | {paid.payment(n * unit) for n in range(count + 1)} if unit else places)


class _TabulatedCurve(Density):
    """The log density as Chebyshev series in the log amount, fitted where they are first needed."""

    def __init__(self, paid: PaymentDistribution, kinks: np.ndarray) -> None:
        self.paid, self.kinks, top = paid, kinks[kinks > 0], paid.payment.greatest
        self.low = sympy.Rational(repr(float(paid.quantile(0))))
        self.high = sympy.oo if top is None else sympy.S(top)
        scale = min(float(self.high), *self.kinks[:1], paid.mean() or 1.0)
        # Just above a deductible the density is all but flat; just above no loss it need not be.
        depths = [9, 5, 2] if paid.payment.stretches[0].slope == 0 else [40, 16, 6, 2]
        ladder = np.log(scale) + np.append(np.negative(depths), 2 * np.arange(60) ** 1.5)
        near = paid._logs("pdf", np.exp(ladder[0] + np.arange(3.0))).values.clip(-1e300)
        self.power = near[1] - near[0]
        self.epsilon = (
            paid.tolerance / 4 + abs(np.diff(near, 2)[0]) * math.exp(near[0] + ladder[0]) / 4
        )
        edges = np.concatenate([ladder, np.log([*self.kinks, float(self.high)])])
        self.edges = np.unique(edges[edges <= min(math.log(self.high), 690)])
        self.series: dict[int, list[tuple[float, float, np.ndarray]]] = {}

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(self.kinks)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        places, first = np.log(np.maximum(points.astype(float), 1e-320)), self.edges[0]
        inside = np.clip(places, first, self.edges[-1])
        segments = np.minimum(np.searchsorted(self.edges, inside, "right"), len(self.edges) - 1)
        logs = np.full(points.shape, -np.inf)
        for segment in np.unique(segments).tolist():
            if segment not in self.series:
                low, high = self.edges[segment - 1 : segment + 1]
                self.series[segment] = self._fitted(low, high, _DEPTH)
            for low, high, series in self.series[segment]:
                chosen = (segments == segment) & (inside >= low) & (inside <= high)
                logs[chosen] = chebval(2 * (inside[chosen] - low) / (high - low) - 1, series)
        return logs + np.minimum(places - first, 0) * self.power  # near zero it is a power

    def _fitted(self, low: float, high: float, depth: int) -> list[tuple[float, float, np.ndarray]]:
        logs = self.paid._logs("pdf", np.exp(low + (high - low) * (_POINTS + 1) / 2))
        if (logs.values == -np.inf).all():
            return []
        series = _TO_SERIES @ np.maximum(logs.values, logs.values.max() - 1e6)
        doubt, noise = np.abs(series[-2:]).max(), min(logs.errors.max(), 1.0)
        if doubt > max(self.paid.tolerance / 4, noise, 1e-13 * abs(series[0])) and depth:
            middle = (low + high) / 2
            return self._fitted(low, middle, depth - 1) + self._fitted(middle, high, depth - 1)
        mass = math.exp(min(logs.values.max() + high, 700)) * (high - low)
        self.epsilon += min(doubt + noise, 1.0) * min(mass, 1.0)
        return [(low, high, series)] if doubt < 1 else []

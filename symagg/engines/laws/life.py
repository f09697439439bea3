"""The law of the total of life policies: the coefficients of Π (p + q·z^size)^count.

The policies of one size are multiplied out first, which gives the distribution of their number of
claims. Those are then convolved at their strides. No term is negative, so nothing cancels.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_poly, ctx, fmpq_mpoly, fmpq_poly

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.progress import progress
from symagg.base.timings import SECONDS
from symagg.engines.lattice.law import Law, Route, Tilt, series_seconds
from symagg.engines.laws.life_table import LifeTable, whole_dot
from symagg.engines.laws.life_tilt import LifeTilt, LifeTilts
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.errors import LimitError
from symagg.kernels.convolution import Positive
from symagg.numerics import balls
from symagg.numerics.exact_ring import rational
from symagg.numerics.logs import EPSILON, Logs, join
from symagg.numerics.scaled import Scaled, times_power_of_two
from symagg.numerics.sparse import SparseSeries

_FEW_CLASSES = 2000  # up to here exact cumulants cost nothing
_HEADROOM = 1000  # bits; probabilities scaled up by this have twice the range to fall through
_PLAIN_NATS = 600.0  # how small a product of plain floats may get
_SINGLY = 16  # equal policies that are multiplied in one by one; more are taken as a power
_FLOAT_BITS = 60  # of the denominator of a probability that was given as a float
_FLOAT_PRECISION = 128  # a caller who works with no more bits wants only a float


class LifeLaw(Law):
    """`lives` holds the policies that may or may not pay; the sure ones add up to `least`."""

    methods = ("convolution",)
    greatest: int

    def __init__(self, lives: LifeTable) -> None:
        sure = lives.p == 0
        self.lives = lives[~sure] if sure.any() else lives
        self.least = whole_dot(lives.sizes[sure], lives.counts[sure])
        self.greatest = self.least + self.lives.greatest

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        bits = _FLOAT_BITS * float(self.lives.counts.sum())
        if n - self.least > 1 and self.lives.fractions is None and len(self.lives) <= _FEW_CLASSES:
            bits = sum(count * q.q.bit_length() for _, q, count in self.lives.exact_classes())
        if bits * (n - self.least) > limits.TABLE_BITS / 8 or bits > limits.EXACT_POWER_BITS:
            raise LimitError(
                f"exact probabilities up to lattice point {n - 1} are beyond the size limit; "
                "ask for a number of digits instead"
            )
        found = self._product(n, fmpq_poly, fmpq_poly.mul_low)
        return [
            rational(found[x - self.least]) if x >= self.least else sympy.S.Zero for x in range(n)
        ]

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        found = self._product(n, arb_poly, lambda a, b, size: (a * b).truncate(size)).coeffs()
        return ([arb(0)] * min(n, self.least) + found + [arb(0)] * (n - len(found)))[:n]

    def outcomes(self, series: SparseSeries) -> fmpq_mpoly:
        total, one = series.of([(self.least, 1)]), series.of([(0, 1)])
        for size, q, count in self.lives.exact_classes():
            series.spend(count * q.height_bits())  # before any number gets that long
            policy = series.of([(0, 1 - q), (size, q)])
            total = series.times(total, _power(policy, count, one, series.times))
        return total

    def ball_seconds(self, n: int, bits: int) -> float:
        n = max(n - self.least, 1)
        products = min(len(self.lives.starts), self.lives.greatest / n) + math.log2(n + 2)
        return SECONDS.ball_class * len(self.lives) + products * series_seconds(n, bits)

    def routes(self, n: int) -> list[Route]:
        size = max(n - self.least, 1)
        sizes, counts = self._by_size
        terms = np.minimum(counts, size // sizes) + 1.0
        reach = np.minimum(np.cumsum(sizes * (terms - 1)), size)
        depth = self._depths[0] + self._depths[1] * size / max(self.greatest, 1)
        if depth > 2 * _PLAIN_NATS:  # the masses span more than the float range
            each = SECONDS.table_entry + SECONDS.scaled_term / 2 * terms
            products = SECONDS.load_kernel + float((reach * each).sum())
        else:
            products = SECONDS.sparse_term * float((reach * terms).sum())
        seconds = SECONDS.life_class * len(self.lives) + SECONDS.stage * len(sizes) + products
        reason = "the convolution of the policies"
        return [Route("convolution", reason, seconds, partial(self._convolved, n))]

    def support(self, n: int) -> np.ndarray:
        if self.least >= n:
            return np.zeros(n, bool)
        totals, mask = 1 << self.least, (1 << n) - 1
        for size, count in zip(*(column.tolist() for column in self._by_size), strict=True):
            count, batch = min(count, n // size), 1
            while count:  # batches of 1, 2, 4, ... policies make up every number of them
                batch = min(batch, count)
                totals = (totals | totals << (size * batch)) & mask
                count, batch = count - batch, 2 * batch
        packed = np.frombuffer(totals.to_bytes(n // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=n, bitorder="little").astype(bool)

    def cumulant(self, order: int) -> arb:
        if len(self.lives) > _FEW_CLASSES and ctx.prec <= _FLOAT_PRECISION:
            return self.lives.float_cumulant(order) + (self.least if order == 1 else 0)
        return balls.rational_ball(self.exact_cumulant(order))

    def exact_cumulant(self, order: int) -> sympy.Expr:
        if order not in self._cumulants:
            found = self.lives.exact_cumulant(order) + (self.least if order == 1 else 0)
            self._cumulants[order] = sympy.Rational(found.numerator, found.denominator)
        return self._cumulants[order]

    def mirrored(self) -> Law:
        return LifeLaw(self.lives.complement())

    def saddle_seconds(self, n: int) -> float:
        rough = 20 * len(self.lives.starts)  # a mortality table has about ten bins of each size
        return SECONDS.saddle + SECONDS.saddle_atom * min(len(self.lives), rough)

    def saddle(self, theta: float) -> Saddle | None:
        log_mgf, mean, variance = self._tilts.saddle(theta)
        return Saddle.of(theta, log_mgf + theta * self.least, mean + self.least, variance)

    def tilt(self, theta: float) -> Tilt | None:
        return LifeTilt(self._tilts, theta, self.least)

    @cached_property
    def _tilts(self) -> LifeTilts:
        return LifeTilts(self.lives)

    @cached_property
    def _depths(self) -> list[float]:
        """Minus the logarithms of the masses of the least and the greatest total."""
        return [-float((self.lives.counts * np.log(c)).sum()) for c in (self.lives.p, self.lives.q)]

    @cached_property
    def _cumulants(self) -> dict[int, sympy.Expr]:
        return {}

    @cached_property
    def _by_size(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct sizes, and the number of policies of each."""
        lives, starts = self.lives, self.lives.starts
        return lives.sizes[starts], np.add.reduceat(lives.counts, starts) if len(lives) else starts

    def _runs(self) -> Iterator[tuple[int, LifeTable]]:
        edges = [*self.lives.starts.tolist(), len(self.lives)]
        for first, stop in pairwise(edges):
            yield int(self.lives.sizes[first]), self.lives[first:stop]

    def _product(self, n: int, polynomial: Callable, times: Callable[[Any, Any, int], Any]) -> Any:
        """The pgf less its sure part, below z^n, by FLINT's polynomials."""
        n = max(n - self.least, 1)
        one, factors = polynomial([1]), []
        for size, run in self._runs():
            multiply = partial(_truncated, times, (n - 1) // size + 1)
            powers = [
                _power(polynomial([1 - q, q]), count, one, multiply)
                for _, q, count in run.exact_classes()
            ]
            claims = _tree(powers, multiply).coeffs()
            strided = [0] * (size * (len(claims) - 1) + 1)
            strided[::size] = claims
            factors.append(polynomial(strided))
        return _tree(factors or [one], partial(_truncated, times, n))

    def _convolved(self, n: int) -> Logs:
        if n <= self.least:
            return Logs.full(n, -np.inf)
        size = n - self.least
        factors = [
            (stride, _claim_numbers(run, (size - 1) // stride + 1)) for stride, run in self._runs()
        ]
        with progress(len(factors), "convolution") as done:
            total, used = _plain_product(factors, size, done)
            for number, (stride, claims) in enumerate(factors[used:], used + 1):
                total = total.times(_at_stride(claims, stride), size)
                done(number)
        return join(Logs.full(self.least, -np.inf), total.logs(size))


def _plain_product(
    factors: list[tuple[int, Positive]], n: int, done: Callable[[int], None]
) -> tuple[Positive, int]:
    """The product of as many factors as plain floats can hold, and their number."""
    total, error, used = np.array([2.0**_HEADROOM]), 0.0, 0
    with suppress(FloatingPointError), np.errstate(under="raise"):
        for stride, claims in factors:
            weights = times_power_of_two(claims.entries.mantissa, claims.entries.scale)
            product = np.zeros(min(n, len(total) + stride * (len(weights) - 1)))
            for place, weight in zip(range(0, n, stride), weights.tolist(), strict=False):
                product[place : place + len(total)] += weight * total[: n - place]
            total, used = product, used + 1
            error += claims.error + EPSILON * (1 + math.sqrt(len(weights)))
            done(used)
    return Positive(Scaled.from_parts(total, -_HEADROOM), error), used


def _claim_numbers(run: LifeTable, n: int) -> Positive:
    """The distribution of the number of claims, below n. Short runs multiply as plain floats."""
    factors, plain, used, steps = [], np.ones(1), 0.0, 0
    depths = -np.log(np.minimum(run.p, run.q))
    for p, q, count, depth in zip(
        *(a.tolist() for a in (run.p, run.q, run.counts, depths)), strict=True
    ):
        if count > _SINGLY or count * depth > _PLAIN_NATS:
            policy = Positive(Scaled.from_floats(np.array([p, q])), EPSILON)
            factors.append(policy.power(count, n))
            continue
        if used + count * depth > _PLAIN_NATS:
            factors.append(Positive(Scaled.from_floats(plain), 2 * EPSILON * steps))
            plain, used, steps = np.ones(1), 0.0, 0
        for _ in range(count):
            plain = np.convolve(plain, (p, q))[:n]
        used, steps = used + count * depth, steps + count
    factors.append(Positive(Scaled.from_floats(plain), 2 * EPSILON * steps))
    return _tree(factors, lambda a, b: a.times(b, n))


def _at_stride(claims: Positive, stride: int) -> Positive:
    length = stride * (len(claims.entries) - 1) + 1
    mantissa, scale = np.zeros(length), np.zeros(length, np.int64)
    mantissa[::stride], scale[::stride] = claims.entries.mantissa, claims.entries.scale
    return Positive(Scaled.from_parts(mantissa, scale), claims.error)


def _truncated(times: Callable[[Any, Any, int], Any], n: int, a: Any, b: Any) -> Any:
    return times(a, b, n)


def _power(base: Any, exponent: int, one: Any, times: Callable[[Any, Any], Any]) -> Any:
    result = one
    for bit in bin(exponent)[2:]:
        result = times(result, result)
        result = times(result, base) if bit == "1" else result
    return result


def _tree(factors: list, times: Callable[[Any, Any], Any]) -> Any:
    """A product by pairs, which keeps the factors of each step about equally long."""
    while len(factors) > 1:
        pairs = zip(factors[::2], factors[1::2], strict=False)
        factors = [times(a, b) for a, b in pairs] + factors[len(factors) // 2 * 2 :]
    return factors[0]

"""Products of nonnegative series in float64. Nothing cancels, so every entry stays accurate."""

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import sympy
from flint import arb

from symagg.claims.lattice_claims import Claims
from symagg.kernels.binding import Binding
from symagg.kernels.float_run import BLOCKED_FROM, COMPILE_ABOVE, FloatRun, Settings
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.scaled import Scaled
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import product

_PLAIN_RANGE = 1900  # bits that two factors may span together and still multiply as plain floats
_PLAIN_TERMS = 4e8  # products that NumPy multiplies before a compiled kernel pays
_BLOCK_NOISE = 2e-13


@dataclass
class Positive:
    """A nonnegative series, with the largest relative error of its entries."""

    wide: Scaled
    error: float

    def logs(self, n: int) -> Logs:
        values = self.wide.padded(n).logs()
        return Logs(values, np.where(values > -np.inf, self.error, 0.0)).rounded()

    def times(self, other: "Positive", n: int) -> "Positive":
        """The first n entries of the convolution."""
        a, b = sorted((self.wide[:n], other.wide[:n]), key=lambda w: np.count_nonzero(w.mantissa))
        wide, noise = _plain_product(a, b, n) or _kernel_product(a, b, n)
        return Positive(wide, self.error + other.error + noise)

    def power(self, exponent: int, n: int) -> "Positive":
        """The first n entries of a convolution power: by squaring, or one factor at a time."""
        result = Positive(Scaled.from_floats(np.ones(1)), 0.0)
        squaring, stepwise = power_seconds(int(np.count_nonzero(self.wide.mantissa)), exponent, n)
        if stepwise < squaring:
            return reduce(lambda total, _: total.times(self, n), range(exponent), result)
        for bit in bin(exponent)[2:]:
            result = result.times(result, n)
            result = result.times(self, n) if bit == "1" else result
        return result


def power_seconds(terms: int, exponent: int, n: int) -> tuple[float, float]:
    """The predicted times of a power by squaring and stepwise. Powers are too steep for FFTs."""
    squaring = 1e-10 * n * n + 2e-4 * exponent.bit_length()
    return squaring, exponent * (1e-4 + n * (3e-8 + 5e-10 * terms))


def convolve_logs(tables: list[Logs], n: int) -> Logs:
    """The first n entries of the convolution of tables.

    A table's errors are taken as a + b·|log p|, since tiny masses may have larger ones. The
    masses behind a total's are on average no smaller than that total's divided by their number.
    """
    factors, slope = [], 0.0
    for table in tables:
        tiny = np.isfinite(table.values) & (table.values < -700)
        factors.append(
            Positive(Scaled.from_logs(table.values), table.errors[~tiny].max(initial=0.0))
        )
        extra = (table.errors[tiny] - factors[-1].error) / -table.values[tiny]
        slope = max(slope, extra.max(initial=0.0))
    total = reduce(lambda a, b: a.times(b, n), factors).logs(n)
    positive = total.values > -np.inf
    total.errors[positive] += slope * (len(tables) * math.log(n + 1) - total.values[positive])
    return total


def product_seconds(left: int, right: int) -> float:
    """The predicted time of one product of dense series of these lengths."""
    terms = float(left) * right
    return 1e-4 + min(1.5e-10 * terms, COMPILE_ABOVE / 4 + 2e-11 * terms) + 4e-8 * (left + right)


def _plain_product(a: Scaled, b: Scaled, n: int) -> tuple[Scaled, float] | None:
    nonzero = np.flatnonzero(a.mantissa)
    sparse = len(nonzero) * (10 * len(b) + 10_000) < len(a) * len(b)
    if (10 * len(nonzero) if sparse else len(a)) * len(b) > _PLAIN_TERMS:
        return None
    (left, left_top, left_span), (right, right_top, right_span) = a.levelled(), b.levelled()
    if left_span + right_span > _PLAIN_RANGE:
        return None
    size = min(n, len(a) + len(b) - 1)
    total = np.zeros(size)
    # NumPy's own dot product would split a long sum among threads.
    step = 1 if sparse else 8192
    for i in nonzero if sparse else range(0, len(left), step):
        reach = right[: size - i]
        part = left[i] * reach if sparse else np.convolve(left[i : i + step], reach)[: size - i]
        total[i : i + len(part)] += part
    return Scaled.from_parts(total, left_top + right_top), _summing_error(len(nonzero))


def _kernel_product(a: Scaled, b: Scaled, n: int) -> tuple[Scaled, float]:
    binding = Binding(product_recurrence(), {"g": _Series(a), "h": _Series(b)})
    size, runs = min(n, len(a) + len(b) - 1), len(np.unique(a.start)) + len(np.unique(b.start))
    gaps = 2 * np.count_nonzero(a.mantissa) < len(a)  # an FFT cannot tell a zero from its noise
    kernel = "numba" if 2e-5 * size * runs > COMPILE_ABOVE else None
    run = FloatRun(binding, size, Settings(kernel, 2**62 if gaps else BLOCKED_FROM))
    return run.output(_BLOCK_NOISE), run.noise + _summing_error(len(a))


def _summing_error(terms: int) -> float:
    return EPSILON * (1 + math.sqrt(min(terms, 4096)) / 2)


@cache
def product_recurrence() -> Recurrence:
    return Recurrence((product("f", "g", "h"),), inputs=("g", "h"))


class _Series(Claims):
    """Floats as the input of a recurrence."""

    least, least_positive, relative_error, certified = 0, 1, 0.0, False

    def __init__(self, wide: Scaled) -> None:
        self.wide, self.greatest = wide, len(wide) - 1

    def floats(self, n: int) -> Scaled:
        return self.wide[:n]

    def atom_count(self, n: int) -> int:
        return int(np.count_nonzero(self.wide.mantissa[:n]))

    def beyond(self, n: int) -> arb:
        return arb(1)  # so that the first entry is read as it is

    def _floats_only(self, _: int) -> sympy.Expr:
        raise NotImplementedError("this series has floats only")

    balls = exact = excess = moment = exact_moment = _floats_only  # type: ignore[assignment]

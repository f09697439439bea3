"""Products of nonnegative series in float64. Nothing cancels, so every entry stays accurate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from symagg.base.timings import SECONDS
from symagg.kernels import compiling
from symagg.kernels.arithmetic import PRODUCT
from symagg.kernels.binding import UNBOUNDED, Binding
from symagg.kernels.float_plan import BLOCKED_FROM, Settings
from symagg.kernels.float_run import BLOCK_NOISE, FloatRun
from symagg.kernels.series import Given
from symagg.numerics.logs import EPSILON, LOG_TINY, Logs
from symagg.numerics.scaled import Scaled, times_power_of_two
from symagg.numerics.sums import ONE_THREAD_TERMS

_PLAIN_RANGE = 1900  # bits that two factors may span together and still multiply as plain floats
_PLAIN_TERMS = 4e8  # products that NumPy multiplies before a compiled kernel pays
SPARSE_COST = 10  # terms of a dense product that cost as much as one of a sparse product
_CALL_COST = 10_000  # and as much as one call of NumPy
_NO_SCALE = np.int64(-(2**61))  # that of a zero: below any other

Piece = tuple[int, np.ndarray, Any]  # where it starts, its mantissas, and their scales


@dataclass
class Positive:
    """A nonnegative series, with the largest relative error of its entries."""

    entries: Scaled
    error: float

    def logs(self, n: int) -> Logs:
        values = self.entries.padded(n).logs()
        return Logs(values, np.where(values > -np.inf, self.error, 0.0)).rounded()

    def times(self, other: "Positive", n: int) -> "Positive":
        """The first n entries of the convolution."""
        a, b = sorted(
            (self.entries[:n], other.entries[:n]), key=lambda w: np.count_nonzero(w.mantissa)
        )
        entries, noise = _plain_product(a, b, n) or _scaled_product(a, b, n)
        return Positive(entries, self.error + other.error + noise)

    def power(self, exponent: int, n: int) -> "Positive":
        """The first n entries of a convolution power: by squaring, or one factor at a time."""
        result = Positive(Scaled.from_floats(np.ones(1)), 0.0)
        squaring, stepwise = power_seconds(
            int(np.count_nonzero(self.entries.mantissa)), exponent, n
        )
        if stepwise < squaring:
            return reduce(lambda total, _: total.times(self, n), range(exponent), result)
        for bit in bin(exponent)[2:]:
            result = result.times(result, n)
            result = result.times(self, n) if bit == "1" else result
        return result


def power_seconds(terms: int, exponent: int, n: int) -> tuple[float, float]:
    """The predicted times of a power by squaring and stepwise. Powers are too steep for FFTs."""
    squaring = SECONDS.redone_term * n * n + 2 * SECONDS.stage * exponent.bit_length()
    step = SECONDS.stage + n * (SECONDS.table_entry + SECONDS.numpy_term * terms)
    return squaring, exponent * step


def convolve_logs(tables: list[Logs], n: int) -> Logs:
    """The first n entries of the convolution of tables.

    A table's errors are taken as a + b·|log p|, since tiny masses may have larger ones. The
    masses behind a total's are on average no smaller than that total's divided by their number.
    """
    factors, slope = [], 0.0
    for table in tables:
        tiny = np.isfinite(table.values) & (table.values < LOG_TINY)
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
    blocked = SECONDS.load_kernel / 4 + SECONDS.blocked_term * terms
    multiplying = min(SECONDS.compiled_term * terms, blocked)
    return SECONDS.stage + multiplying + SECONDS.table_entry * (left + right)


def _plain_product(a: Scaled, b: Scaled, n: int) -> tuple[Scaled, float] | None:
    nonzero = np.flatnonzero(a.mantissa)
    sparse = len(nonzero) * (SPARSE_COST * len(b) + _CALL_COST) < len(a) * len(b)
    if (SPARSE_COST * len(nonzero) if sparse else len(a)) * len(b) > _PLAIN_TERMS:
        return None
    (left, left_top, left_span), (right, right_top, right_span) = a.levelled(), b.levelled()
    if left_span + right_span > _PLAIN_RANGE:
        return None
    size = min(n, len(a) + len(b) - 1)
    total = np.zeros(size)
    # NumPy's own dot product would split a long sum among threads.
    step = 1 if sparse else ONE_THREAD_TERMS
    for i in nonzero if sparse else range(0, len(left), step):
        reach = right[: size - i]
        part = left[i] * reach if sparse else np.convolve(left[i : i + step], reach)[: size - i]
        total[i : i + len(part)] += part
    return Scaled.from_parts(total, left_top + right_top), _summing_error(len(nonzero))


def _scaled_product(a: Scaled, b: Scaled, n: int) -> tuple[Scaled, float]:
    """For factors that are long, or span more than the float range. `a` has fewer terms."""
    size, terms = min(n, len(a) + len(b) - 1), int(np.count_nonzero(a.mantissa))
    # An FFT cannot tell a zero from its noise.
    blocked_from = UNBOUNDED if 2 * terms < len(a) else BLOCKED_FROM
    left, right = a.scale_changes() + 1, b.scale_changes() + 1
    settings = Settings(None, blocked_from, scale_changes=left + right - 2)
    run = FloatRun(Binding(PRODUCT, {"g": Given(a), "h": Given(b)}), size, settings)
    by_terms = terms * (SECONDS.scaled_piece + SECONDS.scaled_term * len(b))
    by_runs = SECONDS.scaled_piece * left * right + SECONDS.compiled_term * len(a) * len(b)
    by_runs += SECONDS.scaled_term * (len(a) * right + len(b) * left)
    seconds = min(by_terms, by_runs)
    if seconds > SECONDS.load_kernel + run.seconds:
        return run.output(2 * BLOCK_NOISE), run.noise + _summing_error(len(a))
    compiling.note_lost(seconds - SECONDS.load_kernel - run.compiled_seconds)
    pieces = _term_products(a, b) if by_terms < by_runs else _run_products(a, b, size)
    return _gathered(pieces, size), _summing_error(terms) + _summing_error(left + right)


def _term_products(a: Scaled, b: Scaled) -> Iterator[Piece]:
    for i in np.flatnonzero(a.mantissa).tolist():
        yield i, a.mantissa[i] * b.mantissa, a.scale[i] + b.scale


def _run_products(a: Scaled, b: Scaled, n: int) -> Iterator[Piece]:
    """Two runs of one scale each multiply as plain floats."""
    for (i, i_stop), (j, j_stop) in product(_runs(a, ONE_THREAD_TERMS), _runs(b, len(b))):
        if i + j < n:
            part = np.convolve(a.mantissa[i:i_stop], b.mantissa[j:j_stop])
            yield i + j, part, a.scale[i] + b.scale[j]


def _runs(series: Scaled, longest: int) -> list[tuple[int, int]]:
    changes = np.flatnonzero(np.diff(series.scale)) + 1
    return [*pairwise(sorted({*changes.tolist(), *range(0, len(series), longest), len(series)}))]


def _gathered(pieces: Iterable[Piece], n: int) -> Scaled:
    """Their sum. Each entry is kept on the scale of its largest term so far."""
    total, top = np.zeros(n), np.full(n, _NO_SCALE)
    for first, mantissas, scales in pieces:
        fractions, exponents = np.frexp(mantissas)
        scale = np.where(fractions != 0, exponents + scales, _NO_SCALE)[: n - first]
        place = slice(first, first + len(scale))
        new = np.maximum(top[place], scale)
        kept = times_power_of_two(total[place], top[place] - new)
        total[place] = kept + times_power_of_two(fractions[: len(scale)], scale - new)
        top[place] = new
    return Scaled.from_parts(total, np.where(total != 0, top, 0))


def _summing_error(terms: int) -> float:
    """Roundings add up like a random walk; a long sum is taken in blocks, which stops that."""
    return EPSILON * (1 + math.sqrt(min(terms, 4096)) / 2)

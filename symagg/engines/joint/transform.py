"""The masses of R + kept(T) on a lattice, from the joint pgf of R and T.

That pgf is P(G(z, w)), with one factor for each line. At each frequency of R, an inverse FFT in w
gives the transform of R jointly with each value t of T. Moving that by kept(t) and summing over t
gives the total's transform. The period of T holds all its mass, by Chernoff's bound; that of R is
damped just enough for what wraps round to be as small as a rounding error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb
from scipy import fft, sparse

from symagg.engines.joint.total import JointClaims, split_to_points
from symagg.engines.saddlepoint.cgf import TILT_BITS, TINY, Saddle
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.engines.saddlepoint.search import chernoff_end
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import log_sum
from symagg.numerics.tracked import Tracked

_NATS = 36.0  # a mass of exp(-36) is a rounding error
_PERIOD = 4  # times the points wanted, so that damping costs at most a quarter of its nats
_FADED = 45.0  # nats below the first frequency, where a million of them add up to no rounding
_MOST_ENTRIES = 2**24  # values of the joint pgf: about two seconds
_BLOCK_ENTRIES = 2**16  # at a time, which then fit a processor's cache
_LONG_ROW = 32  # masses at one value of T, above which an FFT beats the direct sum

Line = tuple[CountFunction, JointClaims]
Sized = tuple[CountFunction, np.ndarray, np.ndarray]  # a count, and its claims' sizes and masses


@dataclass
class JointMasses:
    """The first masses of the total, the absolute errors of their running sums, and T's masses."""

    masses: np.ndarray
    errors: np.ndarray
    covered_masses: np.ndarray


def joint_masses(
    lines: Sequence[Line], kept: Callable[[np.ndarray], np.ndarray], count: int
) -> JointMasses:
    """`kept` takes points of T to steps of R. Raises LimitError if the job is too long."""
    covered_sum = _Sum([(function, c.covered, c.masses) for function, c in lines])
    covered_period = fft.next_fast_len(_affordable(covered_sum.end(_NATS) + 1))
    positions = kept(np.arange(covered_period))
    steepest = np.diff(positions).max(initial=0)
    above = _Sum([(function, c.direct + steepest * c.covered, c.masses) for function, c in lines])
    period, damping = _period(above, count)
    transforms = [_LineTransform(*line, period, damping) for line in lines]
    bounds = np.sum([transform.log_bounds() for transform in transforms], axis=0)
    frequencies = np.flatnonzero(bounds > bounds[0] - _FADED)
    _affordable(len(frequencies) * covered_period * sum(t.has_covered for t in transforms))

    values, points, shares = split_to_points(positions)
    wanted = points < count
    values, points = values[wanted], points[wanted]
    shares = shares[wanted] * np.exp(-damping * points)
    roots = np.exp(-2j * np.pi * np.arange(period) / period)
    spectrum = np.zeros(period // 2 + 1, complex)
    for block in np.array_split(frequencies, _blocks(len(frequencies), covered_period)):
        logs = sum(transform.logs(block, roots, covered_period) for transform in transforms)
        by_covered = fft.ifft(np.exp(logs))[:, values]
        spectrum[block] = (by_covered * roots[np.outer(block, points) % period]) @ shares
    growth = np.exp(damping * np.arange(count))
    # The claims' transforms err by a few roundings, which the count multiplies. The inverse FFT
    # adds independent roundings for each value of T.
    roundings = 32 + 4 * covered_sum.expected_claims + math.sqrt(covered_period)
    return JointMasses(
        fft.irfft(spectrum, period)[:count] * growth,
        EPSILON * roundings * growth,
        covered_sum.masses(covered_period),
    )


def most_claims(count: CountFunction, chance: float) -> float:
    """Of claims that each have this chance to be covered, no more than so many ever are."""
    masses = np.array([max(1 - chance, TINY), max(chance, TINY)])
    return _Sum([(count, np.arange(2), masses)]).end(_NATS)


def sum_beyond(lines: Sequence[Sized], amounts: np.ndarray) -> np.ndarray:
    """Chernoff's bound on the mass beyond each amount, for claims whose masses may fall short."""
    lines = [(count, sizes[masses > 0], masses[masses > 0]) for count, sizes, masses in lines]
    total, largest = _Sum(lines), max(sizes.max(initial=0) for _, sizes, _ in lines)
    if not largest:
        return np.zeros(len(amounts))
    saddles = (total.saddle(theta) for theta in np.r_[0, 2.0 ** np.arange(-6, 5)] / largest)
    logs = [saddle.log_mgf - saddle.theta * amounts for saddle in saddles if saddle]
    return np.exp(np.min([np.zeros(len(amounts)), *logs], axis=0))


def _affordable(entries: float) -> int:
    if not entries <= _MOST_ENTRIES:
        raise LimitError(
            f"the joint distribution of the retained and the ceded claims needs more than "
            f"{_MOST_ENTRIES} points; use the method 'simulation'"
        )
    return math.ceil(entries)


def _blocks(rows: int, columns: int) -> int:
    return min(rows, 1 + rows * columns // _BLOCK_ENTRIES)


def _period(above: "_Sum", count: int) -> tuple[int, float]:
    """The period of R and the damping for each step, from a sum that is never below the total."""
    longest = _PERIOD * count
    if (end := above.end(_NATS)) < longest:
        return fft.next_fast_len(max(math.ceil(end) + 1, count), real=True), 0.0
    shown = next(
        (nats for nats in _NATS * np.array([0.75, 0.5, 0.25]) if above.end(nats) < longest), 0
    )
    period = fft.next_fast_len(longest, real=True)
    return period, (_NATS - shown) / period


def _log_pgf(count: CountFunction, size: float, transform: np.ndarray) -> np.ndarray:
    """log P at values of the claims' transform, whose value at the first frequency is `size`."""
    with balls.precision(TILT_BITS):
        first = float(count.log_value(arb(size)))
    change = transform.ravel() / size - 1
    logs = count.log_ratio(arb(size), Tracked(change, np.zeros(len(change)))).value
    return (first + logs).reshape(transform.shape)


class _LineTransform:
    """One line's damped joint transform. Long rows of T are transformed whole, and once."""

    def __init__(
        self, count: CountFunction, claims: JointClaims, period: int, damping: float
    ) -> None:
        self.count, self.period = count, period
        masses = claims.masses * np.exp(-damping * claims.direct)
        self.size, self.has_covered = float(masses.sum()), bool(claims.covered.any())
        table = sparse.coo_array((masses, (claims.covered, claims.direct % period))).tocsr()
        lengths = np.diff(table.indptr)
        self.long_rows = np.flatnonzero((lengths > _LONG_ROW) | (np.arange(len(lengths)) == 0))
        _affordable(len(self.long_rows) * period)
        self.long_transforms = fft.rfft(table[self.long_rows].toarray(), period)
        self.short_rows = np.setdiff1d(np.flatnonzero(lengths), self.long_rows)
        short = table[self.short_rows]
        self.short_points = np.unique(short.indices).astype(np.int64)
        self.short = short[:, self.short_points]

    def log_bounds(self) -> np.ndarray:
        """For each frequency of R, a bound over all those of T, since |P(G)| ≤ P(|G|)."""
        sizes = np.abs(self.long_transforms).sum(axis=0) + self.short.sum()
        logs = _log_pgf(self.count, self.size, np.minimum(sizes, self.size) + 0j).real
        return np.nan_to_num(logs, nan=0.0)

    def logs(self, frequencies: np.ndarray, roots: np.ndarray, covered_period: int) -> np.ndarray:
        """A row for each frequency of R; a column for each of T, unless all are the same."""
        width = covered_period if self.has_covered else 1
        rows = np.zeros((len(frequencies), width), complex)
        waves = roots[np.outer(self.short_points, frequencies) % self.period]
        # A claim beyond the period of T is too rare to matter.
        for values, found in (
            (self.long_rows, self.long_transforms[:, frequencies]),
            (self.short_rows, self.short @ waves),
        ):
            rows[:, values[values < width]] = found[values < width].T
        return _log_pgf(self.count, self.size, fft.fft(rows))


class _Sum:
    """The sum over all claims of one size for each, as a `Cgf`."""

    least, greatest = 0.0, None

    def __init__(self, lines: Sequence[Sized]) -> None:
        self.lines = lines

    @property
    def expected_claims(self) -> float:
        return sum(min((count.cumulants(-1e-9) or (0, 0))[1], 2**53) for count, _, _ in self.lines)

    def saddle(self, theta: float) -> Saddle | None:
        return Saddle.of_sum(theta, (self._line_saddle(theta, *line) for line in self.lines))

    def end(self, nats: float) -> float:
        """An amount that the sum exceeds with a chance below exp(-nats)."""
        if not any(sizes.any() for _, sizes, _ in self.lines):
            return 0.0
        centre = self.saddle(0.0)
        return chernoff_end(self, centre, nats, 1, least_std=1.0) if centre else math.inf

    def masses(self, period: int) -> np.ndarray:
        logs = np.zeros(period // 2 + 1, complex)
        for count, sizes, masses in self.lines:
            transform = fft.rfft(np.bincount(sizes % period, masses, period))
            logs += _log_pgf(count, 1.0, transform / masses.sum())
        return fft.irfft(np.exp(logs), period)

    @staticmethod
    def _line_saddle(
        theta: float, count: CountFunction, sizes: np.ndarray, masses: np.ndarray
    ) -> Saddle | None:
        if not len(masses):
            sizes, masses = np.zeros(1), np.array([TINY])
        with np.errstate(divide="ignore"):
            logs = np.log(masses) + theta * sizes
        log_size = log_sum(logs)
        if (found := count.cumulants(log_size)) is None:
            return None
        shares = np.exp(logs - log_size)
        mean = float(shares @ sizes)
        variance = float(shares @ (sizes - mean) ** 2)
        return Saddle.of(theta, found[0], found[1] * mean, found[2] * mean**2 + found[1] * variance)

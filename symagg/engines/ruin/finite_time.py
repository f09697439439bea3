"""The chance of ruin within a horizon, by Seal's formula.

A ruined path either ends below zero, or crosses zero upwards for a last time and survives from
there with no capital. On a lattice it can cross only when capital u and premiums reach a whole
number k, and only if the claims are then k too. With the ballot theorem for the survival, the
paths that recover have the probability

    Σ_k P(S = k, once the premiums are k - u) · E[(w - S)+]/w,   w = u + premiums - k

Each factor is a coefficient of exp(time·(G(z) - 1)) at a time of its own, and the time grows with
the index by equal steps. So on a circle of z each frequency is a geometric sequence, and one
transform of the claims serves every time. derivations/ruin.toml has the identities.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from symagg.claims.lattice_claims import Claims
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON

_PERIOD = 4  # times the greatest index, so that damping costs at most a quarter of its nats
_DAMPING = 36.0  # nats over a period: what wraps round is as small as a rounding error
_FADED = 42.0  # nats below the first frequency, where one no longer adds to a sum
_LARGEST_EXPONENT = 500.0  # of a tilted claim: its mass, times any count, stays a float
_BLOCK_ENTRIES = 2**20  # of a matrix of frequencies, which then fits a processor's cache


def ruin_within(
    size: Claims, claims: float, capital: Fraction, premiums: Fraction
) -> tuple[float, float]:
    """The probability and its error. Amounts are in lattice steps.

    `claims` is their expected number within the horizon, and `premiums` the income until then.
    """
    top = math.floor(capital + premiums)
    masses = size.floats(size.length(top + 1)).floats()
    expected_large = claims * float(balls.settle(lambda: [size.beyond(top)], 53)[0])
    theta = _tilt(masses, claims, float(capital), float(premiums))
    parts = [
        (-math.expm1(-expected_large), 4 * EPSILON * min(expected_large, 1)),
        _ends_below_zero(masses, claims, theta, top, math.exp(-expected_large)),
        _recovers(masses, claims, theta, capital, premiums),
    ]
    value, error = map(sum, zip(*parts, strict=True))
    return value, error + value * size.relative_error * (1 + claims)


def _ends_below_zero(
    masses: np.ndarray, claims: float, theta: float, top: int, no_large: float
) -> tuple[float, float]:
    """P(S > top, with no single claim above it): a coefficient of (F(z) - F(1))/(z - 1)."""
    period = _period(top)
    if abs(theta * period - _DAMPING) < 1:  # keeps the circle off z = 1
        theta -= 2 / period
    (value,), (error,) = _diagonal(masses, claims, theta, top, top, 1.0, lambda z: 1 / (z - 1))
    # The constant's share of the same sum over the circle is a geometric series.
    constant = no_large / -math.expm1(min(theta * period - _DAMPING, _LARGEST_EXPONENT))
    return max(value + constant, 0.0), error + 4 * EPSILON * abs(constant)


def _recovers(
    masses: np.ndarray, claims: float, theta: float, capital: Fraction, premiums: Fraction
) -> tuple[float, float]:
    top, fraction = divmod(capital + premiums, 1)
    first, rate = math.floor(capital) + 1, claims / float(premiums)
    if first > top:
        return 0.0, 0.0
    crossings, crossing_errors = _diagonal(masses, rate, theta, first, top, float(first - capital))

    def deficit(z: np.ndarray) -> np.ndarray:
        """From the pgf of S to the generating function of E[(n + fraction - S)+] over n."""
        return (z / (1 - z) + float(fraction)) / (1 - z)

    left = np.arange(top - first + 1) + float(fraction)  # premiums still to come
    deficits, deficit_errors = _diagonal(masses, rate, 0.0, 0, top - first, left[0], deficit)
    survivals = np.divide(deficits, left, out=np.ones(len(left)), where=left > 0)
    survival_errors = np.divide(deficit_errors, left, out=np.zeros(len(left)), where=left > 0)
    if 0 < left[0] < 1:  # too little time for any claim to be paid, and too little to divide by
        survivals[0], survival_errors[0] = math.exp(rate * left[0] * (masses[0] - 1)), EPSILON
    value = crossings @ survivals[::-1]
    error = crossing_errors @ np.abs(survivals[::-1]) + np.abs(crossings) @ survival_errors[::-1]
    return max(float(value), 0.0), float(error)


def _tilt(masses: np.ndarray, claims: float, capital: float, premiums: float) -> float:
    """The θ of the best Chernoff bound on a crossing at any time: noise is a share of that."""
    from scipy.optimize import minimize_scalar

    sizes = np.flatnonzero(masses)

    def log_bound(log_theta: float) -> float:
        theta = math.exp(log_theta)
        growth = claims * (masses[sizes] @ np.exp(theta * sizes) - 1) - theta * premiums
        return math.asinh(max(growth, 0.0) - theta * capital)  # asinh tames the steep side

    steepest = _LARGEST_EXPONENT / max(sizes.max(initial=1), 1)
    flattest = 0.01 / (capital + premiums)  # moves no mass by more than 1%
    ends = math.log(min(flattest, steepest / 2)), math.log(steepest)
    return math.exp(minimize_scalar(log_bound, bounds=ends, method="bounded").x)


def _diagonal(
    masses: np.ndarray,
    rate: float,
    theta: float,
    first: int,
    last: int,
    first_time: float,
    multiplier: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficient of z^k in multiplier(z)·exp(rate·time·(G(z) - 1)), and its error.

    k runs from first to last, and the time from `first_time` in steps of 1.
    """
    period = _period(last)
    theta -= _DAMPING / period
    sizes = np.flatnonzero(masses[: last + 1])
    tilted = np.bincount(sizes, masses[sizes] * np.exp(theta * sizes), period)
    transform = np.fft.rfft(tilted)
    size = transform[0].real
    angles = 2 * np.pi * np.arange(len(transform)) / period
    weights = np.full(len(transform), 2 / period, complex)
    weights[[0, -1]] /= 2
    if multiplier is not None:
        weights *= multiplier(np.exp(theta - 1j * angles))

    change = rate * (transform - size)  # of each frequency's logarithm in a unit of time
    values, errors = np.empty((2, last - first + 1))
    start = 0
    while start < len(values):  # as time doubles, more frequencies fade
        stop, time = min(2 * start + 64, len(values)), first_time + start
        kept = np.flatnonzero(time * change.real > -_FADED)
        turned = 2 * np.pi * (kept * (first + start) % period) / period
        terms = weights[kept] * np.exp(time * change[kept] + 1j * turned)
        ratios = np.exp(change[kept] + 1j * angles[kept])
        values[start:stop] = _geometric_sums(terms, ratios, stop - start).real
        # A ratio errs by a few roundings and by the rate times the FFT's error, once a step.
        roundings = 4 * (stop - start) + 8 * rate * size * (first_time + stop) + 16
        errors[start:stop] = EPSILON * roundings * np.abs(terms).sum()
        start = stop
    steps = np.arange(len(values))
    scales = np.exp(rate * (first_time + steps) * (size - 1) - theta * (first + steps))
    return values * scales, errors * scales


def _period(last: int) -> int:
    return 1 << (_PERIOD * (last + 1) - 1).bit_length()


def _geometric_sums(terms: np.ndarray, ratios: np.ndarray, count: int) -> np.ndarray:
    """Σ terms·ratios^n for each n below count, as a matrix product over n = width·row + column."""
    width = math.isqrt(count - 1) + 1
    sums, chunk = np.zeros((width, width), complex), _BLOCK_ENTRIES // width
    for start in range(0, len(terms), chunk):
        part = slice(start, start + chunk)
        columns = np.vander(ratios[part], width + 1, increasing=True)
        rows = np.vander(columns[:, -1], width, increasing=True) * terms[part, None]
        sums += rows.T @ columns[:, :-1]
    return sums.ravel()[:count]

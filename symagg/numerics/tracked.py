"""Complex arrays that carry a running estimate of their absolute error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symagg.numerics.confluent import scaled_kummer

EPSILON = 2.0**-53
_SHORT_SERIES = 4.0  # an argument up to which Kummer's series loses under two digits


class Tracked(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def scaled(factor: float, a: Tracked) -> Tracked:
    value = factor * a.value
    return Tracked(value, abs(factor) * a.error + EPSILON * np.abs(value))


def total(*terms: Tracked) -> Tracked:
    value = np.sum([term.value for term in terms], axis=0)
    return Tracked(value, np.sum([t.error + EPSILON * np.abs(t.value) for t in terms], axis=0))


def expm1(a: Tracked) -> Tracked:
    value = np.expm1(a.value)
    return Tracked(value, np.exp(a.value.real) * a.error + 2 * EPSILON * np.abs(value))


def log1p(a: Tracked) -> Tracked:
    """NumPy's complex log1p rounds 1 + a first, which loses a small a."""
    p, q = a.value.real, a.value.imag
    rise = p * (2 + p) + q * q  # |1 + a|² - 1
    if np.abs(rise).max(initial=0.0) < 0.7:  # as in a narrow band
        value = np.log1p(rise) / 2 + 1j * np.arctan2(q, 1 + p)
        return Tracked(value, a.error / np.sqrt(1 + rise) + 2 * EPSILON * np.abs(value))
    # A zero is kept just off zero, so that its logarithm and its error stay finite.
    size = np.maximum(np.hypot(1 + p, q), np.maximum(a.error, 1e-300))
    near = np.log1p(np.maximum(rise, -0.9)) / 2
    value = np.where((size > 0.5) & (size < 2), near, np.log(size)) + 1j * np.arctan2(q, 1 + p)
    return Tracked(value, a.error / size + 2 * EPSILON * np.abs(value))


def principal_log1p(a: Tracked) -> Tracked:
    """As log1p, but of unknown error near the branch cut, which the values may have crossed."""
    value, error = log1p(a)
    return Tracked(value, np.where(np.abs(value.imag) > 2.8, np.inf, error))


def lambert(w: float, a: Tracked) -> Tracked:
    """W(u·(1 + a))/W(u) - 1, for w = W(u). It is the r with (1 + r)·exp(w·r) = 1 + a."""
    from scipy.special import lambertw

    r = lambertw(w * np.exp(w) * (1 + a.value)) / w - 1
    for _ in range(2):  # Newton's steps restore the relative accuracy of a small r
        grown = np.expm1(w * r)
        slope = (1 + grown) * (1 + w * (1 + r))
        r = r - (r + grown + r * grown - a.value) / slope
    return Tracked(r, (a.error + 4 * EPSILON * (np.abs(r) + np.abs(grown))) / np.abs(slope))


def hypergeometric(upper: list[float], lower: list[float], u: float, a: Tracked) -> Tracked:
    """H(u + a)/H(u) - 1, by summing the series; its error is large where the terms cancel."""
    point = u + a.value
    is_kummer = len(upper) == len(lower) == 1 and 0 < upper[0] < lower[0]
    if is_kummer and np.abs(point).max(initial=abs(u)) > _SHORT_SERIES:
        values, errors = scaled_kummer(upper[0], lower[0], np.append(point, u) + 0j, max(u, 0.0))
        ratios, real_value = values[:-1] / values[-1].real, abs(values[-1])
        # M's derivative is at most M at the real part, since the beta variable is at most 1.
        errors = (errors[:-1] + np.abs(ratios) * errors[-1]) / real_value + a.error
        return Tracked(ratios - 1, errors + EPSILON)
    term, real_term = np.ones_like(point), 1.0
    value, real, size, slope = term.copy(), 1.0, np.ones(len(point)), np.zeros(len(point))
    for n in range(100_000):
        top = np.prod([b + n for b in upper])
        if top == 0 or (n > 8 and np.abs(term).max() + abs(real_term) < 1e-20 * abs(real)):
            break
        ratio = top / np.prod([b + n for b in [*lower, 1]])
        slope += (n + 1) * np.abs(term * ratio)
        term, real_term = term * ratio * point, real_term * ratio * u
        value, real = value + term, real + real_term
        size += (n + 2) * (np.abs(term) + abs(real_term))
        if not np.isfinite(size).all():
            break
    else:
        size[:] = np.inf
    return Tracked(value / real - 1, (4 * EPSILON * size + slope * a.error) / abs(real))


def product(factors: Sequence[Tracked]) -> Tracked:
    value, error = factors[0]
    for factor in factors[1:]:
        error = error * (np.abs(factor.value) + factor.error) + factor.error * np.abs(value)
        value = value * factor.value
    return Tracked(value, error)

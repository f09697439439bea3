"""A short law's whole cdf from one FFT, to an absolute error: enough to place most quantiles.

A quantile needs no relative accuracy, only the sign of cdf - level at two neighbouring points. The
masses are damped by exp(θx) before the FFT and restored after it, so all that wraps round a period
of N points adds less than exp(θN) to the cdf. Rounding is tracked through the transform, as in a
window, and grows with the restoring factor; so only the first half of the period is used.
"""

import math
from dataclasses import dataclass

import numpy as np

from symagg.engines.lattice.law import Law
from symagg.engines.lattice.window import FFT_ROUNDING, fast_length
from symagg.engines.saddlepoint.cgf import JUST_BELOW_ZERO, TILT_BITS
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON

_DAMPING_NATS = 23.0  # wrapped mass of 1e-10, and rounding grown to about the same
_DEVIATIONS = 7.0  # above the mean: past the usual levels, even for an exponential tail
_SHORT = 2**12  # points; a longer law is quicker by windows, unless it has few claims
_LONGEST = 2**18  # points; with few claims a window needs every frequency of such a period too
_FEW_CLAIMS = 20.0  # the mean in deviations


@dataclass(frozen=True)
class RoughCdf:
    """Ascending bounds on the cdf at 0, 1, 2, ..."""

    lower: np.ndarray
    upper: np.ndarray

    def place(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first point that surely reaches each level, and whether none before it can."""
        points = self.lower.searchsorted(levels)
        return points, (points == self.upper.searchsorted(levels)) & (points < len(self.lower))


def rough_cdf(law: Law) -> RoughCdf | None:
    """None if the law is too long or too heavy-tailed for this to pay."""
    centre = law.saddle(JUST_BELOW_ZERO) if law.capped(_SHORT) is law else None
    if centre is None:
        return None
    n = math.ceil(centre.mean + _DEVIATIONS * centre.std) + 8
    if n > (_LONGEST if centre.mean < _FEW_CLAIMS * centre.std else _SHORT):
        return None
    period = fast_length(2 * n)
    theta = -_DAMPING_NATS / period
    with balls.precision(TILT_BITS):
        if (tilt := law.tilt(theta)) is None:
            return None
        logs, errors = tilt.log_transform(period, None)
    with np.errstate(all="ignore"):
        transform = np.exp(logs.conj())
        noise = 2 / period * float((np.abs(transform) * (errors + FFT_ROUNDING)).sum())
    restore = np.exp(float(tilt.log_mgf) - theta * np.arange(period // 2))
    damped = np.fft.irfft(transform, period)[: period // 2]
    if not damped.min() >= -noise > -math.inf:  # no pgf after all, which a table will report
        return None
    cdf = np.cumsum(damped * restore)
    # The last term covers the running sum, the exponentials, and a level's rounding to a float.
    doubt = noise * np.cumsum(restore) + (tilt.error + (period + 4 * _DAMPING_NATS) * EPSILON)
    lower = np.maximum.accumulate(cdf - doubt - math.exp(-_DAMPING_NATS))
    return RoughCdf(lower, np.maximum.accumulate(cdf + doubt))

"""One FFT over the whole grid (Viquerat 1.33-1.36), damped by a tilt, with its aliasing bound.

Its errors are absolute, so small probabilities are lost in them. Each answer says so.
"""

import math
from fractions import Fraction

import numpy as np

from symagg import limits
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.pmf_table import PmfTable
from symagg.engines.saddlepoint.cgf import TILT_BITS
from symagg.engines.saddlepoint.search import Saddles
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs

_LOG_NOISE = math.log(1e-17)  # aliasing below this is lost in the FFT's own rounding
_LONGEST_GRID = 16  # in means plus deviations, that a light tail may ask for


class FftDistribution(FloatDistribution):
    """`points` is the least length of the grid; masses are damped by exp(-tilt·x/length)."""

    def __init__(
        self,
        law: Law,
        unit: Fraction,
        points: int | None,
        tilt: float | None,
        *,
        may_grow: bool = True,
    ) -> None:
        super().__init__(law, unit, "fft")
        self._grid = self._engine.table = _FftTable(law, points, tilt, may_grow)

    @property
    def aliasing_bound(self) -> float:
        """At most this much mass has wrapped round onto the current grid."""
        self._routes()
        return self._grid.aliasing


class _FftTable(PmfTable):
    def __init__(self, law: Law, points: int | None, tilt: float | None, may_grow: bool) -> None:
        super().__init__(law, "fft")
        self.may_grow = may_grow  # to hold all of a light tail
        self.points, self.tilt, self.aliasing = points, tilt, 0.0

    def polish(self, points: np.ndarray | None = None) -> bool:
        return False

    def extend(self, n: int) -> bool:
        if n <= len(self.logs):
            return False
        period, law, log_beyond = self._grid(n)
        usable = period if self.points == period or log_beyond < _LOG_NOISE else period // 4
        # Damping shrinks what wraps round by as much as it magnifies the noise further out.
        balanced = max(0.0, log_beyond - _LOG_NOISE) * period / (period + usable)
        theta = -max(balanced if self.tilt is None else self.tilt, 1e-30) / period
        with balls.precision(TILT_BITS):
            tilt = law.tilt(theta) if law.saddle(theta) else None
            if tilt is None:
                raise UnsupportedError("the method 'fft' cannot evaluate this model's transform")
            logs, errors = tilt.log_transform(period, None)
        transform = np.exp(logs)
        relevant = np.abs(transform) > 0
        noise = 2 / period * float((np.abs(transform) * (errors + 8 * EPSILON))[relevant].sum())
        values = np.maximum(np.fft.irfft(transform.conj(), period)[:usable], noise / 1000)
        undamping = float(tilt.log_mgf) - theta * np.arange(usable)
        self.aliasing = math.exp(theta * period + log_beyond)
        masses = np.log(values) + undamping
        wrapped = np.exp(np.minimum(theta * period + log_beyond - masses, 600))
        self.logs = Logs(masses, noise / values + wrapped + tilt.error).rounded()
        self.logs.errors += 3 * EPSILON * np.abs(undamping)
        impossible = ~self.law.support(usable)
        self.logs[impossible] = Logs.full(int(impossible.sum()), -np.inf)
        self.used.clear()
        reason = f"one FFT on {period} points, with aliasing of at most {self.aliasing:.1g}"
        self.used["fft", reason] = usable
        return True

    def _grid(self, n: int) -> tuple[int, Law, float]:
        """The grid's length, the law of the claims that fit, and a bound on log P(S ≥ length)."""
        given = self.points is not None and self.points >= n
        period = self.points if self.points and given else 1 << (4 * n - 1).bit_length()
        while True:
            if period > limits.GRID_POINTS:
                raise LimitError(
                    f"this needs an FFT of over {limits.GRID_POINTS} points; give a larger step"
                )
            law = self.law.capped(period - 1)
            saddles = Saddles(law)
            centre = saddles.centre
            far = centre and saddles.centred_on(period)
            bound = min(0.0, far.log_mgf - far.theta * period) if far and far.theta > 0 else 0.0
            bound = -np.inf if law.greatest is not None and law.greatest < period else bound
            # A light tail is worth a grid that holds it all; a heavy one is left to the damping.
            body = 0.0 if centre is None or law is not self.law else centre.mean + centre.std
            may_grow = period < _LONGEST_GRID * body and 2 * period <= limits.GRID_POINTS
            if given or bound < _LOG_NOISE or not (may_grow and self.may_grow):
                return period, law, bound
            period *= 2

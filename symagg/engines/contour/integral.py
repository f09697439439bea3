"""Inversion of a transform by the trapezoidal rule on a vertical line through its saddlepoint.

With R the transform and s = θ + iu, the integral of R(s)·exp(-sx)/s^m over u is the density
(m = 0), a tail (m = 1) or a stop-loss premium (m = 2), on the side of x that θ points to. Three
errors remain, and each is estimated: the rule's aliasing, which Chernoff's inequality bounds; the
truncation, which a smooth window makes small wherever the law is smooth at x; and rounding.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from flint import acb, arb

from symagg import limits
from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.engines.contour.placement import ALIASING, TiltGrid
from symagg.engines.contour.remainder import Remainder
from symagg.engines.saddlepoint.compound_cgf import BITS
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs

POWERS = {"pdf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}
_FIRST_TERMS = 128  # ordinates; they double from there
_LONGEST_PERIOD = 1e307  # it is rounded up to a power of two, which must be a float
_CHECKED_IN_BALLS = 8  # of each new batch of ordinates in floats
_WINDOW_STEEPNESS = 12  # erfc of half this is below the rounding
_NOISE = 2e-13  # the most, relative to the first ordinate, that floats may differ from balls
_BALL_EFFORT = 16  # the work of an ordinate in balls, where a formula in floats has 1
_BANDS = 4  # the last octaves of a sum, from which its rest is extrapolated
_BATCH = 2048  # amounts at a time, which bounds the memory
_KEPT_TERMS = 2**21  # ordinates that stay for later queries


@dataclass
class Ordinates:
    """Ordinates of R(θ + 2πik/period)/R(θ), less its first `removed` Taylor terms at zero."""

    theta: float
    period: float
    removed: int
    floats_agree: bool = True
    values: np.ndarray = field(default_factory=lambda: np.empty(0, complex))
    errors: np.ndarray = field(default_factory=lambda: np.empty(0))


class Contours(PicklesWithoutCaches):
    """The measures of a remainder that lies between `least` and `greatest`."""

    def __init__(self, law: Remainder, least: float, greatest: float, scale: float) -> None:
        self.law, self.least, self.greatest = law, least, greatest
        self.unit = 2.0 ** -round(math.log2(scale))
        with balls.precision(BITS[2]):
            self.mass, self.mean = Logs.of_balls([law.mass()]), Logs.of_balls([law.mean()])
        self.centre = math.exp(self.mean.values[0] - self.mass.values[0])

    def added_to(self, direct: Logs, measure: str, x: np.ndarray, tolerance: float) -> Logs:
        """`direct` plus the remainder's measure, to that relative error if it can be had."""
        total, groups = direct.copy(), defaultdict(list)
        for i, amount in enumerate(x.tolist()):
            upper, log_bound = amount >= self.greatest, -math.inf
            if self.least < amount < self.greatest:
                upper = amount > self.centre and self.law.bound * amount > 1
                floor = direct.values[i] - ALIASING - 2 * abs(math.log(amount))
                found = self._line_for(TiltGrid(self.law, self.unit, upper, amount), measure, floor)
                if isinstance(found, tuple):
                    groups[found].append(i)
                    continue
                log_bound = found
            # Only a bound is known of what lies beyond this amount, and it is mostly negligible.
            tail = Logs.full(1, log_bound, 1.0) if log_bound < math.inf else Logs.unknown(1)
            total[i : i + 1] += self._as(measure, upper, x[i : i + 1], tail)
        for key, members in groups.items():
            for start in range(0, len(members), _BATCH):
                some = members[start : start + _BATCH]
                line = self._line(*key)
                total[some] = self._refined(line, measure, x[some], direct[some], tolerance)
        return total

    def _line_for(
        self, grid: TiltGrid, measure: str, floor: float
    ) -> tuple[float, float, int] | float:
        """A line's key; or the log of a bound on the tail, if that is enough or all there is."""
        place, step = grid.best(floor)
        theta, height = grid.tilt(place), grid.chernoff(place)
        if not floor <= height < math.inf:
            return height
        if not (period := grid.period(place, step)) < _LONGEST_PERIOD:
            return height
        # Near zero, the transform is mostly its first Taylor terms, whose inverses vanish at x.
        is_flat = theta < 0 and self.law.log_at(theta)[0] > self.mass.values[0] - math.log(2)
        period = 2.0 ** math.ceil(math.log2(max(period, 2 * grid.x * is_flat)))
        return theta, period, max(POWERS[measure], 1) if is_flat else 0

    def _refined(
        self, line: Ordinates, measure: str, x: np.ndarray, direct: Logs, tolerance: float
    ) -> Logs:
        """Double the ordinates until the truncation is below the tolerance or the rounding."""
        theta, log_peak = line.theta, self.law.log_at(line.theta)[0]
        total, pending, terms = direct.copy(), np.arange(len(x)), _FIRST_TERMS
        while len(pending):
            at = x[pending]
            value, truncation, rounding = self._sums(line, terms, POWERS[measure], at)
            scale = log_peak - theta * at - POWERS[measure] * math.log(abs(theta))
            doubt = truncation + rounding
            size = np.maximum(value, doubt)
            exponent_error = EPSILON * (np.abs(theta * at) + np.abs(scale))
            tail = Logs(scale + np.log(size / line.period), doubt / size + exponent_error)
            upper = theta > 0 or line.removed > 0
            total[pending] = direct[pending] + self._as(measure, upper, at, tail.rounded())
            in_floats = line.floats_agree and not line.removed
            effort = min(self.law.effort(theta), _BALL_EFFORT) if in_floats else _BALL_EFFORT
            if terms * effort >= limits.INVERSION_TERMS:
                break
            pending = pending[(total.errors[pending] > tolerance) & (truncation > rounding)]
            terms *= 2
        return total

    def _sums(
        self, line: Ordinates, terms: int, power: int, x: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The windowed sum at each amount, with its truncation and rounding errors."""
        self._extend(line, terms)
        spacing = 2 * np.pi / line.period
        weights = np.full(terms, 2.0 + 0j)
        weights[0] = 1
        sign = -1 if line.removed else 1  # without Taylor terms, s is negative and the tail upper
        for _ in range(power):
            weights /= sign * (1 + 1j * spacing / line.theta * np.arange(terms))
        ordinates, window = line.values[:terms] * weights, _window(np.arange(terms) / terms)
        turns = np.mod(x / line.period, 1.0)  # exact, as the period is a power of two
        narrower = [ordinates[: terms >> j] * window[:: 1 << j] for j in range(_BANDS + 1)]
        sums = np.column_stack([_fourier_sums(one, turns) for one in narrower])
        sums[:, 1:] = -np.diff(sums)
        sizes = np.abs(narrower[0])
        rounding = 3 * EPSILON * sizes.sum() + (line.errors[:terms] * np.abs(weights)) @ window
        frequencies, heights = self._revivals(line.theta)
        unseen = frequencies > spacing * terms / 4
        hidden = heights * np.abs(1 + 1j * frequencies / line.theta) ** -power
        value, truncation = _completed(sums, power)
        truncation += hidden[unseen].max(initial=0.0) * sizes.sum()
        return value, truncation, np.full(len(x), rounding)

    def _as(self, measure: str, upper: bool, x: np.ndarray, tail: Logs) -> Logs:
        """The measure, from its counterpart on the upper or lower side of x."""
        mass, mean = (known[np.zeros(len(x), int)] for known in (self.mass, self.mean))
        if measure == "stop_loss":
            return tail if upper else (mean + tail) - mass * Logs.of(x)
        return tail if measure == "pdf" or upper == (measure == "sf") else mass - tail

    def _extend(self, line: Ordinates, terms: int) -> None:
        """Add ordinates: in balls while they are large, and then in floats if those agree."""
        while (known := len(line.values)) < terms:
            k, errors = np.arange(known, max(2 * known, _FIRST_TERMS)), None
            if known and line.floats_agree and not line.removed:
                values = self.law.along_in_floats(line.theta, 2 * np.pi / line.period * k)
                checked = np.arange(_CHECKED_IN_BALLS) * (known // _CHECKED_IN_BALLS + 1)
                exact, doubts = self._in_balls(line, k[checked])
                noise = np.abs(values[checked] - exact).max()
                line.floats_agree = bool(noise < _NOISE and np.isfinite(values).all())
                if line.floats_agree:  # independent roundings add in squares
                    errors = np.full(known, 6 * noise / math.sqrt(known) + doubts.mean())
            if errors is None:
                values, errors = self._in_balls(line, k)
            line.values, line.errors = (
                np.append(line.values, values),
                np.append(line.errors, errors),
            )

    def _in_balls(self, line: Ordinates, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_peak, bits = self.law.log_at(line.theta)
        with balls.precision(bits):
            spacing, shrink = 2 * arb.pi() / line.period, arb(-log_peak).exp()
            frequencies = [spacing * one for one in k.tolist()]
            values = self.law.along(line.theta, frequencies)
            if line.removed:
                mass, mean = self.law.mass(), self.law.mean() if line.removed > 1 else arb(0)
                pairs = zip(values, frequencies, strict=True)
                values = [value - mass - mean * acb(line.theta, u) for value, u in pairs]
            values = [value * shrink for value in values]
            return np.array(list(map(complex, values))), np.array([float(v.rad()) for v in values])

    def _revivals(self, theta: float) -> tuple[np.ndarray, np.ndarray]:
        if theta not in self._known_revivals:
            with balls.precision(self.law.log_at(theta)[1]):
                self._known_revivals[theta] = self.law.revivals(theta)
        return self._known_revivals[theta]

    def _line(self, *key: float) -> Ordinates:
        if key not in self._lines:
            if sum(len(line.values) for line in self._lines.values()) > _KEPT_TERMS:
                self._lines.clear()
                self._known_revivals.clear()
            self._lines[key] = Ordinates(key[0], key[1], int(key[2]))
        return self._lines[key]

    @cached_property
    def _lines(self) -> dict[tuple[float, ...], Ordinates]:
        return {}

    @cached_property
    def _known_revivals(self) -> dict[float, tuple[np.ndarray, np.ndarray]]:
        return {}


def _fourier_sums(coefficients: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Σ c_k·exp(-2πi·k·turn) for a power of two of terms, in blocks that share their phases."""
    coarse = np.round(turns * 2**30) / 2**30  # whose multiples are exact

    def phases(k: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * (np.mod(np.outer(coarse, k), 1) + np.outer(turns - coarse, k)))

    width = 1 << len(coefficients).bit_length() // 2
    blocks = phases(np.arange(width)) @ coefficients.reshape(-1, width).T
    return (blocks * phases(np.arange(0, len(coefficients), width))).sum(axis=1)


def _completed(sums: np.ndarray, power: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum and its truncation error, from the windowed sum and its last octaves.

    At a kink of the density the octaves fall as known powers of the frequency, and the rest of
    the sum is extrapolated from them. An error is the modulus of a complex octave, or of what the
    powers leave of it: an envelope, which cannot vanish by a chance of phase.
    """
    ratios, octaves = 2.0 ** -(power + np.arange(1, _BANDS)), sums[:, 1:]
    to_rest = np.linalg.solve(np.vander(1 / ratios, increasing=True), ratios / (1 - ratios))
    plain = 4 * np.abs(octaves[:, 0])
    left = 4 * np.abs(octaves @ np.poly(ratios)) / np.prod(1 - ratios)
    rest = np.where(left < plain, (octaves[:, :-1] @ to_rest).real, 0.0)
    return sums[:, 0].real + rest, np.minimum(left, plain)


def _window(share: np.ndarray) -> np.ndarray:
    """1 up to the first ordinate and 0 from the last, to rounding, and smooth between."""
    from scipy.special import erfc

    return erfc(_WINDOW_STEEPNESS * (share - 0.5)) / 2

"""R + kept(T) for claims in any amounts, from ever finer lattices.

Claims move to a lattice with their means kept, which errs by a smooth multiple of the step's square
between the total's atoms and kinks. The steps divide the amounts where those lie. So a polynomial
through the lattice points between two of them gives a value at any amount, and Richardson's
extrapolation gives its limit. A kink or an atom that lies off the lattice shows as a high
difference of the lattice's values, which is added to the error.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.numbers import common_unit
from symagg.engines.joint.lattice import STENCIL, Lattice
from symagg.engines.joint.total import JointTotal, capped, on_lattices, paid
from symagg.engines.joint.transform import joint_masses, sum_beyond
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.richardson import LEVELS_NEEDED, limit_of_steps
from symagg.numerics.sums import running_sum

_FIRST_POINTS, _MOST_POINTS = 64, 2**19  # up to the top of a window
_LAYER_POINTS = 4  # at least, across the layer on the first lattice
_MOST_PIECES = 512  # between kinks in a window; with more, a stencil would not fit in one
_MOST_FINER = 8  # times, that T's step is cut so that a share of it divides R's
_MANY_CLAIMS, _COARSER_FOR_MANY = 100, 4  # R is then smooth over some ten claims' sizes
_WIDENINGS = 12  # of a window whose step is too short for T's whole range


class Refinement(PicklesWithoutCaches):
    """`linear_mean` is E[R] + E[T] times the last slope of `kept`. `unit` is the total's own."""

    def __init__(
        self, total: JointTotal, unit: Fraction | None, mean: float, linear_mean: float
    ) -> None:
        self.total, self.unit, self.mean, self.linear_mean = total, unit, mean, linear_mean

    def measure(
        self, measure: str, x: np.ndarray, tolerances: np.ndarray, floors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values and their errors, to tolerances relative to each value plus its floor.

        One window of lattices serves the amounts within a factor of 2.
        """
        values, errors = np.zeros((2, len(x)))
        windows = np.ceil(np.log2(np.maximum(x, self._least_top) / float(self.terms_unit)))
        for window in np.unique(windows):
            chosen = windows == window
            found = self._in_window(
                measure, x[chosen], int(window), tolerances[chosen], floors[chosen]
            )
            values[chosen], errors[chosen] = found
        return values, errors

    def _in_window(
        self, measure: str, x: np.ndarray, window: int, tolerances: np.ndarray, floors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each amount keeps the first answer that is good enough, whatever was asked before."""
        window = self._affordable_window(window)
        if (exact := self._exact_lattice(window)) is not None:
            return exact.measure(measure, x)
        values, errors = np.zeros(len(x)), np.full(len(x), np.inf)
        pending, found = np.ones(len(x), bool), []
        steps: list[float] = []
        while pending.any() and (lattice := self._lattice(window, len(steps))) is not None:
            steps.append(lattice.step)
            latest, floor = lattice.measure(measure, x)
            found.append(latest)
            if len(steps) < LEVELS_NEEDED:
                continue
            limit, error = limit_of_steps(steps, np.array(found))
            error += 2 * floor + self._hidden_steps(lattice, measure, x)
            better = pending & (error < errors)
            values[better], errors[better] = limit[better], error[better]
            is_noise = errors <= 16 * lattice.noise[-1] * self._size_of(measure, x, lattice.step)
            pending &= (errors > tolerances * (values + floors)) & ~is_noise
        return values, errors

    @staticmethod
    def _size_of(measure: str, x: np.ndarray, step: float) -> Any:
        """What an error in the cdf is multiplied by."""
        return x if measure == "stop_loss" else 1 / step if measure == "pdf" else 1.0

    def _hidden_steps(self, lattice: Lattice, measure: str, x: np.ndarray) -> Any:
        """Where kinks are too close for the lattice, the cdf may be a staircase that it smooths.

        A stair is then no higher than the mass between two kinks, nor than the chance that claims
        with no density in R reach that far.
        """
        unit = float(self._kink_unit)
        if lattice.step * STENCIL <= unit:
            return 0.0
        height = np.minimum(unit * np.abs(lattice.measure("pdf", x)[0]), self._atoms_beyond(x))
        return height * self._size_of(measure, np.full(len(x), unit), unit)

    def _atoms_beyond(self, x: np.ndarray) -> np.ndarray:
        """Chernoff's bound on the chance that the total exceeds x with R made of atoms alone."""
        covered = capped(self.total.covered, self._covered_cap(Fraction(float(x.max()))))
        lines = []
        for count, (_, size) in zip(self._counts, self.total.lines, strict=True):
            atoms = size.atoms.amounts
            amounts = [paid(self.total.direct, atoms) + paid(covered, atoms)]
            masses = [size.atoms.masses]
            for flat in (stretch for stretch in self.total.direct if not stretch.slope):
                most = covered.greatest if flat.high is None else covered(flat.high)
                amounts.append(np.array([float(flat.shift + (most or 0))]))
                masses.append(np.array(size.continuous.float_moments(0, flat.low, flat.high)))
            lines.append((count, np.concatenate(amounts), np.concatenate(masses)))
        return sum_beyond(lines, x)

    def _affordable_window(self, window: int) -> int:
        for wider in range(window, window + _WIDENINGS):
            if self._exact_lattice(wider) or self._lattice(wider, LEVELS_NEEDED - 1):
                return wider
        raise LimitError(
            "the joint distribution of the retained and the ceded claims needs too many points; "
            "use the method 'simulation'"
        )

    def _exact_lattice(self, window: int) -> Lattice | None:
        """The model's own lattice, if it has one that is short enough."""
        if self.unit is None:
            return None
        if (window, None) not in self._lattices:
            units = [size.atoms.unit for _, size in self.total.lines if size.atoms.unit]
            steps = self.unit, self.total.covered.unit_on(common_unit(units))
            self._lattices[window, None] = self._tabulated(window, steps, self.unit, is_exact=True)
        return self._lattices[window, None]

    def _lattice(self, window: int, level: int) -> Lattice | None:
        """None if it would take too long."""
        if (window, level) not in self._lattices:
            top = self.terms_unit * Fraction(2) ** window
            piece = self._kink_unit if top <= _MOST_PIECES * self._kink_unit else self.terms_unit
            step = piece * Fraction(2) ** math.floor(math.log2(top / piece / _FIRST_POINTS))
            halvings = max(math.ceil(math.log2(step * _LAYER_POINTS / self._layer_width)), 0)
            finer = math.lcm(*(stretch.slope.numerator or 1 for stretch in self.total.kept))
            covered_step = step / 2**halvings / (finer if finer <= _MOST_FINER else 1)
            covered_step *= self._covered_coarsening
            steps = step / 2**level, covered_step / 2**level
            self._lattices[window, level] = self._tabulated(window, steps, piece, is_exact=False)
        return self._lattices[window, level]

    def _tabulated(
        self, window: int, steps: tuple[Fraction, Fraction], piece: Fraction, *, is_exact: bool
    ) -> Lattice | None:
        total, (step, covered_step) = self.total, steps
        count = math.ceil(self.terms_unit * Fraction(2) ** window / step) + 2 * STENCIL
        cap = math.ceil(self._covered_cap(count * step) / covered_step) * covered_step
        covered = capped(total.covered, cap)
        if max(count, float((covered.greatest or 0) / covered_step)) > _MOST_POINTS + 2 * STENCIL:
            return None
        lines = [
            (function, on_lattices(size, total.direct, covered, steps, count))
            for function, (_, size) in zip(self._counts, total.lines, strict=True)
        ]

        is_left = count * step <= self.mean  # then the true mean serves, since nothing cancels
        for _, claims in lines if is_left else ():
            claims.covered[claims.direct >= count] = 0  # which shortens the range of T

        def kept(points: np.ndarray) -> np.ndarray:
            return paid(total.kept, points * float(covered_step)) / float(step)

        try:
            found = joint_masses(lines, kept, count)
        except LimitError:
            return None
        mean = self.mean if is_left else self._lattice_mean(found.covered_masses, covered_step)
        cdf = running_sum(found.masses)
        return Lattice(float(step), float(piece / step), cdf, found.errors, mean, is_exact)

    def _lattice_mean(self, covered_masses: np.ndarray, step: Fraction) -> float:
        """A tail premium is a small difference from the mean, so both must come from one lattice.

        Beyond its last bend `kept` is linear, so only the masses before that move the mean.
        """
        last = self.total.last
        amounts = np.arange(min(len(covered_masses), math.ceil(last.low / step))) * float(step)
        bent = paid(self.total.kept, amounts) - float(last.slope) * amounts - float(last.shift)
        return self.linear_mean + float(last.shift) + covered_masses[: len(bent)] @ bent

    def _covered_cap(self, top: Fraction) -> Fraction:
        """A covered claim above this changes nothing below the top, and moves the mean linearly."""
        return max(self.total.kept.largest_loss(top) or Fraction(0), self.total.last.low)

    @cached_property
    def _counts(self) -> list[CountFunction]:
        return [CountFunction(pgf, arb(0)) for pgf, _ in self.total.lines]

    @cached_property
    def terms_unit(self) -> Fraction:
        return self.total.kink_unit(of_claims=False)

    @cached_property
    def _kink_unit(self) -> Fraction:
        return self.total.kink_unit(of_claims=True)

    @cached_property
    def _covered_coarsening(self) -> int:
        """Many claims make R smooth, so that it hides the lattice of T, which may then be coarser.

        If they do not, that lattice shows as roughness, which is part of the error.
        """
        with balls.precision(64):
            claims = sum(float(pgf.moment_balls(1)[0]) for pgf, _ in self.total.lines)
        has_density = any(size.segments for _, size in self.total.lines)
        return _COARSER_FOR_MANY if has_density and claims >= _MANY_CLAIMS else 1

    @cached_property
    def _layer_width(self) -> Fraction:
        return min(self.total.covered.greatest or self.total.last.low, self.total.last.low)

    @cached_property
    def _least_top(self) -> float:
        """Amounts below this share one window."""
        sizes = [size.typical for _, size in self.total.lines if size.greatest]
        return min(sizes, default=float(self.terms_unit)) / _FIRST_POINTS

    @cached_property
    def _lattices(self) -> dict[tuple[int, int | None], Lattice | None]:
        return {}

"""Many classes of policies with tabulated severities, tilted all at once instead of one by one.

Under a tilt, each policy is counted from its likeliest payment, so that its transform is one plus
a sum of small terms wherever it matters.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.timings import SECONDS
from symagg.claims.atoms import AtomClaims
from symagg.engines.lattice.law import Law, Route, Tilt
from symagg.engines.laws.life_table import whole_dot
from symagg.engines.laws.policies import Policy
from symagg.engines.laws.policy_transforms import blocks, decay_band, shifted, waves
from symagg.engines.laws.sum import SumLaw
from symagg.engines.saddlepoint.cgf import TINY, Saddle
from symagg.kernels.convolution import Positive, product_seconds
from symagg.numerics import balls, tracked
from symagg.numerics.logs import EPSILON, LOG_TINY, Logs
from symagg.numerics.scaled import Scaled
from symagg.numerics.sums import dot

MOST_ATOMS = 200  # of a severity; a longer one is better served by an FFT of its own
_STEEPEST = 600.0  # an exponent whose exponential is still safe to sum


class ClassesLaw(SumLaw):
    """No claim of `policies` is taken out as sure."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        super().__init__([policy.law() for policy in policies])
        self.policies, self.methods = policies, ("convolution",)

    def routes(self, n: int) -> list[Route]:
        """Predicted from the sizes alone: asking each class would cost more than most queries."""
        lengths = [part.length(n) for part in self.parts]
        seconds = sum(SECONDS.table + product_seconds(length, n) for length in lengths)
        reason = "the convolution of the classes of policies"
        return [Route("convolution", reason, seconds, partial(self._product, n))]

    def capped(self, n: int) -> Law:
        return self

    def truncated(self, n: int) -> None:
        return None

    def saddle_seconds(self, n: int) -> float:
        return 2 * SECONDS.saddle + SECONDS.saddle_atom * len(self._atoms.sizes)

    def saddle(self, theta: float) -> Saddle | None:
        atoms = self._atoms
        tilted = _TiltedAtoms(atoms, theta)
        mean = atoms.by_class(tilted.chances * tilted.moves)
        variance = atoms.by_class(tilted.chances * (tilted.moves - mean[atoms.owners]) ** 2)
        return Saddle.of(
            theta,
            dot(atoms.counts, tilted.logs + theta * tilted.pivots),
            dot(atoms.counts, mean + tilted.pivots),
            dot(atoms.counts, variance),
        )

    def tilt(self, theta: float) -> Tilt | None:
        return _ClassesTilt(self._atoms, theta)

    def _product(self, n: int) -> Logs:
        atoms, total = self._atoms, Positive(Scaled.from_floats(np.ones(1)), 0.0)
        columns = (np.split(a, atoms.starts[1:]) for a in (atoms.sizes, atoms.masses, atoms.logs))
        for policy, sizes, masses, logs in zip(self.policies, *columns, strict=True):
            near = sizes < n
            dense = np.full(int(sizes[near].max(initial=0)) + 1, -np.inf)
            if masses.min() > TINY:
                dense[:], dense[sizes[near]] = 0.0, masses[near]
                one = Positive(Scaled.from_floats(dense), EPSILON)
            else:
                dense[sizes[near]] = logs[near]
                one = Positive(Scaled.from_logs(dense), -2 * EPSILON * logs.min())
            total = total.times(one.power(policy.count, n), n)
        return total.logs(n)

    @cached_property
    def _atoms(self) -> "_Atoms":
        return _Atoms(self.policies)


class _Atoms:
    """Every payment of every class, 0 included, in flat arrays."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        rows = []
        with balls.precision(256):
            for owner, policy in enumerate(policies):
                claims, chance = policy.claims, balls.evaluate(policy.probability)
                assert isinstance(claims, AtomClaims)
                masses = [chance * mass for mass in claims.atom_balls(np.array(claims.sizes))]
                table = dict(zip(claims.sizes, masses, strict=True))
                table[0] = table.get(0, 0) + (1 - chance)
                rows += [(owner, y, float(m), float(m.log())) for y, m in table.items() if m > 0]
        self.owners, self.sizes, self.masses, self.logs = map(np.array, zip(*rows, strict=True))
        self.starts = np.searchsorted(self.owners, np.arange(len(policies)))
        self.whole_counts = np.array([policy.count for policy in policies], object)
        self.counts = self.whole_counts.astype(float)

    def by_class(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1)


class _TiltedAtoms:
    """`logs` is each class's log E[exp(θ·move)], where a move is a payment less the pivot."""

    def __init__(self, atoms: _Atoms, theta: float) -> None:
        scores = atoms.logs + theta * atoms.sizes
        likeliest = scores == np.maximum.reduceat(scores, atoms.starts)[atoms.owners]
        index = np.maximum.reduceat(np.where(likeliest, np.arange(len(scores)), 0), atoms.starts)
        self.pivots = atoms.sizes[index]
        self.moves = atoms.sizes - self.pivots[atoms.owners]
        self.exponents = atoms.logs - atoms.logs[index][atoms.owners] + theta * self.moves
        odds = np.exp(np.maximum(self.exponents, LOG_TINY))
        whole = atoms.by_class(odds)
        self.chances, self.pivot_chances = odds / whole[atoms.owners], 1 / whole
        self.logs = atoms.logs[index] + np.log(whole)


class _ClassesTilt(Tilt):
    def __init__(self, atoms: _Atoms, theta: float) -> None:
        self.atoms, self.tilted = atoms, _TiltedAtoms(atoms, theta)
        tilted, steps = self.tilted, theta * self.tilted.moves
        self.shift = whole_dot(tilted.pivots, atoms.whole_counts)
        self.chance_errors = EPSILON * (4 + 2 * np.abs(atoms.logs) + 2 * np.abs(steps))
        # Near θ = 0 the logarithms are small, and keep their digits as those of 1 + rise.
        rises = atoms.masses * np.expm1(np.minimum(steps, _STEEPEST))
        rise, doubt = atoms.by_class(rises), atoms.by_class(np.abs(rises) * (4 + np.abs(steps)))
        near = (np.abs(rise) < 0.5) & (np.maximum.reduceat(steps, atoms.starts) < _STEEPEST)
        logs = np.where(near, np.log1p(np.maximum(rise, -0.5)), tilted.logs)
        errors = np.where(
            near, 2 * EPSILON * doubt, atoms.by_class(tilted.chances * self.chance_errors)
        )
        self.log_mgf = arb(theta) * self.shift + float((atoms.counts * logs).sum())
        self.error = dot(atoms.counts, errors + 2 * EPSILON * np.abs(logs))

    def band(self, period: int) -> np.ndarray | None:
        """1 - |transform|² is a sum over pairs of payments; those with the pivot bound it."""
        atoms, tilted = self.atoms, self.tilted
        weights = (atoms.counts * tilted.pivot_chances)[atoms.owners] * tilted.chances
        moving = tilted.moves != 0
        return decay_band(np.abs(tilted.moves[moving]), weights[moving], period)

    def log_transform(self, period: int, band: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        atoms, tilted = self.atoms, self.tilted
        frequencies = np.arange(period // 2 + 1) if band is None else band
        logs, errors = shifted(self.shift, frequencies, period)
        moves, back = np.unique(tilted.moves, return_inverse=True)
        for rows in blocks(len(frequencies), len(back)):
            terms = waves(frequencies[rows], moves, period)[:, back] * tilted.chances
            change = atoms.by_class(terms), atoms.by_class(np.abs(terms) * self.chance_errors)
            found = tracked.log1p(tracked.Tracked(*change))
            logs[rows] += (found.value * atoms.counts).sum(axis=1)
            errors[rows] += (found.error * atoms.counts).sum(axis=1)
        return logs, errors

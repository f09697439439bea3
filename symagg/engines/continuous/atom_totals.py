"""The tilted totals of a model's atoms: with no continuous claim, and beside one of each line's."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from symagg.engines.continuous.component_transform import LineTransform

_SHORT, _LONG = 2**14, 2**22  # lattice points: a transform is best below one, and ends at the other
_MOST_SUMS = 2**20
_NEGLIGIBLE = 1e-24


class Table(NamedTuple):
    """Masses at ascending places."""

    places: np.ndarray
    masses: np.ndarray


class _TooMany(Exception):
    pass


def atom_totals(
    transforms: Sequence[LineTransform], unit: float | None, bottom: float, period: float
) -> tuple[list[Table], float] | None:
    """The tables for a window and their error, or None if there are too many totals to list."""
    if unit is None or not any(transform.apart for transform in transforms):
        return _by_transform(transforms, 0.0, 0, 1)
    widest = max(transform.part.greatest for transform in transforms)
    first = math.floor(max(bottom - min(widest, period), 0) / unit)
    count = (bottom + period) / unit - first + 2
    if count > _SHORT and first + count < 2**50:
        try:
            return _by_listing(transforms, unit, first + count), 0.0
        except _TooMany:
            pass
    return (
        _by_transform(transforms, unit, first, 2 ** math.ceil(math.log2(count)))
        if count < _LONG
        else None
    )


def _by_transform(
    transforms: Sequence[LineTransform], unit: float, first: int, n: int
) -> tuple[list[Table], float]:
    parts = [transform.atom_parts(transform.on_lattice(unit, n)) for transform in transforms]
    noise = 0.0 if n == 1 else 2 * sum(float(np.mean(a.error + b.error)) for a, b in parts)
    places, tables = (first + np.arange(n)) * unit, []
    for factors in _factors([(none.value, one.value) for none, one in parts]):
        spectrum = np.broadcast_to(np.conj(math.prod(factors)), n // 2 + 1)
        masses = np.roll(np.fft.irfft(spectrum, n), -first) if n > 1 else spectrum.real
        kept = masses > noise / math.sqrt(n)
        tables.append(Table(places[kept], masses[kept]))
    return tables, noise * math.sqrt(n)


def _by_listing(transforms: Sequence[LineTransform], unit: float, top: float) -> list[Table]:
    """For a few atoms with a tiny common unit, such as two lines' limits."""

    def convolved(a: Table, b: Table) -> Table:
        if len(a.places) * len(b.places) > _MOST_SUMS:
            raise _TooMany
        places, masses = np.add.outer(a.places, b.places), np.outer(a.masses, b.masses)
        kept = (places < top) & (masses > _NEGLIGIBLE)
        return _merged(places[kept], masses[kept])

    def own(transform: LineTransform) -> tuple[Table, Table]:
        weights = transform.atom_counts(_SHORT)
        if weights is None:
            raise _TooMany
        atoms = transform.part.atoms
        claim = Table(np.rint(atoms.amounts / unit).astype(np.int64), transform.shares(atoms))
        powers, size = [Table(np.zeros(1, np.int64), np.ones(1))], 0
        while len(powers) < weights.shape[1]:
            powers.append(convolved(powers[-1], claim))
            if (size := size + len(powers[-1].places) * len(atoms)) > _MOST_SUMS:
                raise _TooMany
        places, masses = map(np.concatenate, zip(*powers, strict=True))
        lengths = [len(power.places) for power in powers]
        none, one = (_merged(places, masses * np.repeat(row, lengths)) for row in weights)
        return none, one

    tables = (reduce(convolved, factors) for factors in _factors([*map(own, transforms)]))
    return [Table(places[masses > 0] * unit, masses[masses > 0]) for places, masses in tables]


def _factors(pairs: list[tuple]) -> list[list]:
    """Every line's first entry; then, for each line, the same with its second in that place."""
    nones = [none for none, _ in pairs]
    return [nones, *([*nones[:i], one, *nones[i + 1 :]] for i, (_, one) in enumerate(pairs))]


def _merged(places: np.ndarray, masses: np.ndarray) -> Table:
    distinct, back = np.unique(places, return_inverse=True)
    return Table(distinct, np.bincount(back, masses, len(distinct)))

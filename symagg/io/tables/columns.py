"""A column of cells as exact numbers. Cells of one shape are read together, by NumPy."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from symagg.io import limits
from symagg.io.tables.grid import WIDEST, Grid
from symagg.io.tables.notation import SHAPE, Notation, notation

_CHUNK = 2**15  # rows at a time, which stay in the processor's cache
_MASKS = np.array([2 ** (8 * n) - 1 for n in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_TENS = np.array([10**n for n in range(23)], float)  # the powers that a float holds exactly
_NOT_A_NUMBER = -1


class Column:
    """Row i is mantissas[i]·10^exponents[i] in `notations[kinds[i]]`, before its decimal places.

    `long` holds the mantissas that do not fit in int64, and ratios.
    """

    def __init__(self, grid: Grid, rows: np.ndarray, index: int) -> None:
        self.notations: list[Notation] = []
        self.kinds = np.full(len(rows), _NOT_A_NUMBER, np.int32)
        self.mantissas = np.zeros(len(rows), np.int64)
        self.exponents = np.zeros(len(rows), np.int32)
        self.long: dict[int, Fraction] = {}
        for first in range(0, len(rows), _CHUNK):
            for members, cells in _by_shape(grid, *grid.spans(rows[first : first + _CHUNK], index)):
                self._read(grid, members + first, cells)

    @property
    def unread(self) -> np.ndarray:
        return self.kinds == _NOT_A_NUMBER

    def keep(self, wanted: np.ndarray) -> None:
        places = np.cumsum(wanted) - 1 if self.long else []
        self.long = {int(places[i]): value for i, value in self.long.items() if wanted[i]}
        self.kinds, self.mantissas = self.kinds[wanted], self.mantissas[wanted]
        self.exponents = self.exponents[wanted]

    def examples(self) -> list[tuple[int, Notation]]:
        """Each notation in use, with the first row that uses it."""
        firsts = ((self.kinds == kind, style) for kind, style in enumerate(self.notations))
        found = [(int(used.argmax()), style) for used, style in firsts if used.any()]
        return sorted(found, key=lambda pair: pair[0])

    def values(self, mark: str | None, scale: Fraction) -> np.ndarray:
        """Exact values: int64, or floats that stand for their shortest repr, or Fractions.

        The scale applies to the cells that have no percent sign of their own.
        """
        tens = round(np.log10(float(scale)))
        is_round = scale == Fraction(10) ** tens
        shifts = [(n.power or tens * is_round) - n.places_under(mark) for n in self.notations]
        exponents = self.exponents + np.array(shifts, np.int32)[self.kinds]
        least, most = exponents.min(), exponents.max()
        largest = int(np.abs(self.mantissas).max())
        if is_round and not self.long and largest < 10**15 and least > -23 and most < 23:
            if least == most == 0:
                return self.mantissas
            # One correctly rounded operation on exact floats gives the float of that decimal.
            values = self.mantissas / _TENS[np.maximum(-exponents, 0)]
            return values * _TENS[np.maximum(exponents, 0)] if most > 0 else values
        powers = {e: Fraction(10) ** e for e in np.unique(exponents).tolist()}
        exact = np.empty(len(exponents), object)
        exact[:] = [
            Fraction(m * powers[e].numerator, powers[e].denominator)
            for m, e in zip(self.mantissas.tolist(), exponents.tolist(), strict=True)
        ]
        for i, mantissa in self.long.items():
            exact[i] = mantissa * powers[exponents[i]]
        if not is_round:
            exact[np.array([not n.power for n in self.notations])[self.kinds]] *= scale
        return exact

    def _read(self, grid: Grid, members: np.ndarray, cells: np.ndarray) -> None:
        """Cells of one shape, as a matrix of bytes."""
        raw = cells[0].tobytes().rstrip(b"\0").translate(SHAPE)
        style = notation(shape := grid.text(raw))
        if style is None or style.digits > limits.NUMBER_DIGITS:
            return
        positions = np.flatnonzero(np.frombuffer(raw, np.uint8) == ord("9")).tolist()
        self.kinds[members] = self._kind(style)
        if style.is_ambiguous and (zero := cells[:, positions[0]] == ord("0")).any():
            self.kinds[members[zero]] = self._kind(notation(shape, leading_zero=True))
        mantissa, rest = positions[: style.digits], positions[style.digits :]
        self.mantissas[members] = style.sign * _whole(cells, mantissa[-18:])
        if style.exponent_sign:
            self.exponents[members] = style.exponent_sign * _whole(cells, rest)
        if style.is_ratio or style.digits > 18:
            long = (cells[:, mantissa[:-18]] != ord("0")).any(axis=1) | style.is_ratio
            for i, cell in zip(members[long].tolist(), cells[long], strict=True):
                divisor = _long_whole(cell[rest]) if style.is_ratio else 1
                self.long[i] = Fraction(style.sign * _long_whole(cell[mantissa]), divisor or 1)
                self.kinds[i] = self.kinds[i] if divisor else _NOT_A_NUMBER

    def _kind(self, style: Notation | None) -> int:
        if style is None:
            return _NOT_A_NUMBER
        if style not in self.notations:
            self.notations.append(style)
        return self.notations.index(style)


def _by_shape(
    grid: Grid, starts: np.ndarray, lengths: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of cells that differ in their digits alone: their indices, and their bytes."""
    for i in np.flatnonzero(lengths > WIDEST):
        yield np.array([i]), grid.bytes[None, starts[i] : starts[i] + lengths[i]]
        lengths[i] = 0
    words = np.empty((len(starts), max(-(-int(lengths.max()) // 8), 1)), "<u8")
    anywhere = np.ndarray(len(grid.data) - 7, "<u8", grid.data, strides=(1,))
    for j in range(words.shape[1]):
        words[:, j] = anywhere[starts + 8 * j] & _MASKS.take(lengths - 8 * j, mode="clip")
    shapes = np.frombuffer(words.tobytes().translate(SHAPE), "<u8").reshape(words.shape)
    keys = np.zeros(len(starts), np.uint64)
    for word in shapes.T:
        keys = (keys + word) * _MIXER
    # A short key makes this a radix sort. Shapes that share one only fall into more groups.
    order = np.argsort((keys >> np.uint64(48)).astype(np.uint16), kind="stable")
    changes = np.zeros(len(order) - 1, bool)
    for word in shapes.take(order, axis=0).T:
        changes |= word[1:] != word[:-1]
    for members in np.split(order, np.flatnonzero(changes) + 1):
        yield members, words.take(members, axis=0).view(np.uint8)


def _whole(cells: np.ndarray, positions: list[int]) -> np.ndarray:
    total = np.zeros(len(cells), np.int64)
    for position in positions:
        total *= 10
        total += cells[:, position]
    return total - ord("0") * (10 ** len(positions) // 9)


def _long_whole(digits: np.ndarray) -> int:
    from decimal import Decimal  # int() refuses long text

    return int(Decimal(digits.tobytes().decode()))

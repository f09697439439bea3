"""A column of cells as exact numbers.

NumPy takes each cell apart into its digits, as one whole number, and its shape. A column has few
shapes, and the notation of each says where the point, the exponent or the divisor is.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from operator import or_

import numpy as np

from symagg import limits
from symagg.base.threads import Lock, over_blocks
from symagg.io.tables.grid import Grid
from symagg.io.tables.notation import Notation, notation, shape_of

EXACT_ROWS = 50_000  # in a longer table, decimals of more than 15 digits are read as floats
_WIDEST = 48  # bytes in a cell that NumPy reads
_CHUNK = 2**16  # rows at a time, which stay in the processor's cache
_INT64_DIGITS = 18  # so many always fit
_FLOAT_DIGITS = 15  # a decimal with no more is the shortest repr of its float
_EXACT_TENS = 22  # the highest power of ten that a float holds exactly
_TENS = np.array([10**n for n in range(250)], float)
_LONGEST_MANTISSA = 1e50  # whose product with any of those is still a float
_INT_TEXT = 600  # digits that int() takes under Python's lowest limit
_FIRST_BYTES = np.array([2 ** (8 * n) - 1 for n in range(9)], np.uint64)  # masks for 0 to 8
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Knuth's hashing
_HASH_BITS = 14  # a table with far more slots than a column has shapes


class Column:
    """Row i is mantissas[i]·10^exponents[i] in `notations[kinds[i]]`, before its decimal places.

    Kind 0 is no number. `long` holds the mantissas that do not fit in int64, and ratios.
    """

    def __init__(self, grid: Grid, rows: np.ndarray, index: int) -> None:
        self._kinds: dict[Notation | None, int] = {None: 0}
        self.kinds = np.empty(len(rows), np.int32)
        self.mantissas = np.empty(len(rows), np.int64)
        self.exponents = np.zeros(len(rows), np.int32)
        self.long: dict[int, Fraction] = {}
        self.is_rounded = False
        self._numbering = Lock()

        def read(part: slice) -> None:
            starts, lengths = grid.spans(rows[part], index)
            for i in np.flatnonzero(self._read(grid, part, starts, lengths)).tolist():
                self._read_long(part.start + i, grid.text(starts[i], lengths[i]))

        over_blocks(read, len(rows), _CHUNK)

    @property
    def unread(self) -> np.ndarray:
        return self.kinds == 0

    def read_as_zero(self, cells: np.ndarray) -> None:
        self.kinds[cells], self.mantissas[cells] = self._kind(notation(shape_of("0"))), 0

    def keep(self, wanted: np.ndarray) -> None:
        places = np.cumsum(wanted) - 1 if self.long else wanted
        self.long = {int(places[i]): value for i, value in self.long.items() if wanted[i]}
        self.kinds, self.mantissas = self.kinds[wanted], self.mantissas[wanted]
        self.exponents = self.exponents[wanted]

    def examples(self, telling: Callable[[Notation], object]) -> list[tuple[int, Notation]]:
        """Each notation in use that passes the test, with the first row that uses it."""
        rows = ((self.kinds == kind, n) for n, kind in self._kinds.items() if n and telling(n))
        found = [(int(used.argmax()), style) for used, style in rows if used.any()]
        return sorted(found, key=lambda pair: pair[0])

    def values(self, mark: str | None, scale: Fraction) -> np.ndarray:
        """Exact values: int64, or floats that stand for their shortest repr, or Fractions.

        The scale applies to the cells that have no percent sign of their own.
        """
        tens = round(np.log10(float(scale)))
        rest = scale / Fraction(10) ** tens
        shifts = [(n.power or tens) - n.places_under(mark) if n else 0 for n in self._kinds]
        exponents = np.array(shifts, np.int32)[self.kinds] if any(shifts) else 0
        exponents += self.exponents
        span = max(-exponents.min(), exponents.max())
        is_short = max(-self.mantissas.min(), self.mantissas.max()) < 10**_FLOAT_DIGITS
        if is_short and span <= _EXACT_TENS and rest == 1 and not self.long:
            return _floats(self.mantissas, exponents) if span else self.mantissas
        longest = max(map(abs, self.long.values()), default=0)
        fits_floats = span < len(_TENS) and longest < _LONGEST_MANTISSA
        if len(exponents) > EXACT_ROWS and rest == 1 and fits_floats:
            self.is_rounded, mantissas = True, self.mantissas.astype(float)
            mantissas[list(self.long)] = list(map(float, self.long.values()))
            return _floats(mantissas, exponents)
        return self._fractions(exponents, rest)

    def _fractions(self, exponents: np.ndarray, factor: Fraction) -> np.ndarray:
        powers = {e: Fraction(10) ** e for e in np.unique(exponents).tolist()}
        exact = np.empty(len(exponents), object)
        exact[:] = [
            Fraction(m * powers[e].numerator, powers[e].denominator)
            for m, e in zip(self.mantissas.tolist(), exponents.tolist(), strict=True)
        ]
        for i, mantissa in self.long.items():
            exact[i] = mantissa * powers[exponents[i]]
        if factor != 1:
            exact[np.array([not (n and n.power) for n in self._kinds])[self.kinds]] *= factor
        return exact

    def _read(self, grid: Grid, part: slice, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Read a chunk, and say which of its cells are too long for that."""
        if (is_wide := lengths > _WIDEST).any():
            lengths = np.where(is_wide, 0, lengths)
        digits, shapes, is_long = _taken_apart(grid, starts, lengths)
        is_long |= is_wide
        likes = _alike(shapes)
        kinds = np.empty(len(starts), np.int32)
        styles = {}
        for i in np.flatnonzero(likes == np.arange(len(likes))).tolist():
            shape = shape_of(grid.text(starts[i], lengths[i]))
            kinds[i] = self._kind(style := notation(shape))
            if style and (style.is_ambiguous or style.sign < 0 or style.tail):
                styles[i] = style, shape
        kinds = kinds.take(likes)
        for i, (style, shape) in styles.items():
            rows = np.flatnonzero(likes == i)
            if style.exponent_sign:
                digits[rows], exponents = np.divmod(digits[rows], 10**style.tail)
                self.exponents[part][rows] = style.exponent_sign * exponents
            elif style.tail:
                is_long[rows] = True
            if style.is_ambiguous:
                padded = rows[digits[rows] < 10 ** min(style.digits - 1, _INT64_DIGITS)]
                kinds[padded] = self._kind(notation(shape, leading_zero=True))
            digits[rows] *= style.sign
        self.kinds[part], self.mantissas[part] = kinds, digits
        return is_long

    def _read_long(self, i: int, text: str) -> None:
        digits = re.sub("[^0-9]", "", text)
        style = notation(shape_of(text), digits.startswith("0"))
        self.kinds[i] = self.mantissas[i] = self.exponents[i] = 0
        if style and len(digits) <= limits.NUMBER_DIGITS:
            top, tail = _whole(digits[: style.digits]), _whole(digits[style.digits :] or "1")
            if divisor := 1 if style.exponent_sign else tail:
                self.kinds[i], self.exponents[i] = self._kind(style), style.exponent_sign * tail
                if divisor == 1 and top < 10**_INT64_DIGITS:
                    self.mantissas[i] = style.sign * top
                else:
                    self.long[i] = Fraction(style.sign * top, divisor)

    def _kind(self, style: Notation | None) -> int:
        with self._numbering:
            return self._kinds.setdefault(style, len(self._kinds))


def _taken_apart(
    grid: Grid, starts: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's digits as a number, its shape as rows of words, and whether int64 overflows.

    A word is eight bytes. In it each digit has the weight 10 and any other byte the weight 1, so
    joining neighbours as left × weight of right + right skips all that is not a digit.
    """
    count = max(1, -(-int(lengths.max()) // 8))
    shapes = np.ascontiguousarray(grid.leading(starts, 8 * count).view("<u8").reshape(-1, count).T)
    total, is_long = np.zeros(len(starts), np.int64), np.zeros(len(starts), bool)
    shortest = int(lengths.min())
    for offset, word in zip(range(0, 8 * count, 8), shapes, strict=True):
        if shortest < offset + 8:
            word &= _FIRST_BYTES.take(lengths - offset, mode="clip")
        values = word.view(np.uint8) - np.uint8(ord("0"))
        is_digit = (values < 10).view(np.uint8)
        values *= is_digit
        word -= values.view("<u8")
        weights = is_digit * np.uint8(9) + np.uint8(1)
        for size in (2, 4, 8):  # join neighbours, three times over
            values, weights = values.view(f"<u{size}"), weights.view(f"<u{size}")
            low, shift = 16**size - 1, 4 * size
            later, second = weights >> shift, values >> shift
            values &= low
            values *= later
            values += second
            weights &= low
            weights *= later
        if offset + 8 > _INT64_DIGITS:
            is_long |= total * weights.astype(float) >= 9 * 10.0**_INT64_DIGITS
        total *= weights.view(np.int64)
        total += values.view(np.int64)
    return total, shapes, is_long


def _alike(shapes: np.ndarray) -> np.ndarray:
    """For each cell, the index of the one cell that stands for its shape, by a hash table."""
    keys = shapes[0] * _HASH_FACTOR
    for word in shapes[1:]:
        keys = (keys + word) * _HASH_FACTOR
    slots, indices = (keys >> np.uint64(64 - _HASH_BITS)).view(np.int64), np.arange(len(keys))
    table = np.empty(2**_HASH_BITS, np.int64)
    table[slots] = indices
    likes = table.take(slots)
    clashes = np.flatnonzero(reduce(or_, (word != word.take(likes) for word in shapes)))
    if len(clashes):
        likes[clashes] = clashes[_alike(shapes[:, clashes])]
    return likes


def _whole(digits: str) -> int:
    return int(digits if len(digits) < _INT_TEXT else Decimal(digits))


def _floats(mantissas: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """Up to 15 digits and 10^22 both operands are exact, so this is the float of that decimal."""
    values = np.empty(len(mantissas))

    def convert(part: slice) -> None:
        values[part] = mantissas[part] / _TENS.take(-exponents[part], mode="clip")
        if exponents[part].max() > 0:
            values[part] *= _TENS.take(exponents[part], mode="clip")

    over_blocks(convert, len(values), _CHUNK)
    return values

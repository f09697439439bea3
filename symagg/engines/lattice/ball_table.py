"""Answers that ball arithmetic proves: the precision rises until the enclosures are tight."""

from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate

import numpy as np
from flint import arb, fmpq

from symagg import limits
from symagg.engines.lattice.law import Law
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.kernels.arithmetic import BALLS
from symagg.numerics import balls
from symagg.numerics.sparse import SparseSeries

TYPICAL_POINTS = 100
_GUARD_BITS = 32  # beyond what the last attempt showed to be lacking
_EXACT_ZEROS = 2000  # points; a table this short is worth finding exactly, to tell its zeros
_FUTILE_ATTEMPTS = 3  # after so many doublings of the precision, a mass is probably zero


class BallTable:
    """Enclosures of a law's masses and their sums, as long and as tight as queries have needed."""

    def __init__(self, law: Law, method: str = "auto") -> None:
        if not law.certified:
            raise UnsupportedError(
                "this severity is known in floats only, so no digits can be proved for it"
            )
        self.law, self.method = law, method
        self.bits = 0
        self.sums: list[list[arb]] = [[]]
        self.zeros: set[int] = set()
        self.ties: dict[Fraction, int] = {}  # where the cdf is known to equal a level
        self._outcomes: tuple[int, list[int], list[fmpq]] | None = (0, [], [])

    def __reduce__(self) -> tuple:
        return BallTable, (self.law, self.method)

    @property
    def method_used(self) -> str:
        """The method that gave the table; before there is one, the method for a typical table."""
        return self.law.method_of(len(self.sums[0]) or TYPICAL_POINTS, BALLS, self.method)

    def rational_cdf(self, x: int) -> fmpq | None:
        """P(S ≤ x) from a list of the possible totals; None unless they are few, and rational."""
        if self._outcomes is not None and x >= self._outcomes[0]:
            try:
                series = SparseSeries(x + x // 4 + 1)  # a search goes on nearby
                terms = sorted(self.law.outcomes(series).terms())
            except (LimitError, UnsupportedError):
                self._outcomes = None
            else:
                sums = [*accumulate((mass for _, mass in terms), initial=fmpq(0))]
                self._outcomes = series.n, [int(total) for (total,), _ in terms], sums
        if self._outcomes is None:
            return None
        _, totals, sums = self._outcomes
        return sums[bisect_right(totals, x)]

    def masses(self, points: np.ndarray, bits: int) -> list[arb]:
        return self.values("pmf", points, bits)

    def values(self, kind: str, points: np.ndarray, bits: int) -> list[arb]:
        """`pmf`, `cdf`, `sf` or `stop_loss` at points from 0 to below the greatest total."""
        return self.refined(
            int(points.max(initial=0)) + 1,
            lambda: self.enclose(kind, points),
            bits,
            points if kind == "pmf" else None,
        )

    def enclose(self, kind: str, points: np.ndarray) -> list[arb]:
        """The same from the table as it stands, at FLINT's current precision."""
        order = {"pmf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}[kind]
        while len(self.sums) <= order:
            self.sums.append([*accumulate(self.sums[-1])])
        table = self.sums[order]
        if kind == "stop_loss":  # E[(S - x)+] = E[S] - x + Σ F(j) over j < x
            mean = self.law.cumulant(1)
            return [
                mean - x + (table[x - 1] if x else 0) if mean.is_finite() else mean
                for x in points.tolist()
            ]
        return [1 - table[x] if kind == "sf" else table[x] for x in points.tolist()]

    def refined(
        self, n: int, compute: Callable[[], list[arb]], bits: int, masses: np.ndarray | None = None
    ) -> list[arb]:
        """Rebuild a table of n masses until the results of `compute` have `bits` right bits."""
        self.prepare(n, bits + _GUARD_BITS + 2 * n.bit_length())
        attempt = 0
        while True:  # until `prepare` refuses the precision
            with balls.precision(self.bits):
                results = compute()
            inexact = (r for r in results if r.is_nan() or not r.is_exact())
            worst = min((r.rel_accuracy_bits() for r in inexact), default=bits)
            if worst >= bits:
                return results
            if worst > 0:
                self.prepare(n, self.bits + bits - worst + _GUARD_BITS)
            elif masses is None or not self._find_zeros(masses, attempt):
                # With no right bit, the loss is not known: from twice to four times the precision.
                self.prepare(n, 2 * self.bits + min(-worst, 2 * self.bits))
            attempt += 1

    def prepare(self, n: int, bits: int) -> None:
        """Have at least n masses at a working precision of at least `bits`."""
        size = len(self.sums[0])
        if n <= size and bits <= self.bits:
            return
        if n > size:
            n = self.law.length(max(n, size + size // 2))
        n, bits = max(n, 1), max(bits, self.bits)
        if (
            n > limits.CERTIFIED_POINTS
            or bits > limits.WORKING_BITS
            or n * bits > limits.TABLE_BITS
            or self.law.ball_seconds(n, bits) > limits.PREDICTED_SECONDS
        ):
            raise LimitError(
                f"proving this needs {n} lattice points at {bits} bits, beyond the size limit; "
                "use float64, fewer digits or a larger step"
            )
        with balls.precision(bits):
            found = self.law.masses(n, BALLS, self.method)
        for x in (*range(min(n, self.law.least)), *(x for x in self.zeros if x < n)):
            found[x] = arb(0)
        negative = next((x for x, mass in enumerate(found) if mass < 0), None)
        if negative is not None:
            raise InputError(f"not a pgf: the total {negative} gets a negative probability")
        self.bits, self.sums = bits, [found]

    def _find_zeros(self, points: np.ndarray, attempt: int) -> bool:
        """Mark masses that no precision would tell from zero because they are zero."""
        found = [self.sums[0][x] for x in points.tolist()]
        doubtful = points[[0 in mass and not mass.is_zero() for mass in found]]
        if not len(doubtful):
            return False
        n = int(doubtful.max()) + 1
        zeros = doubtful[~self.law.support(n)[doubtful]].tolist()
        if not zeros and attempt == _FUTILE_ATTEMPTS and n <= _EXACT_ZEROS:  # gaps in the count
            try:
                exact = self.law.exact(n)
            except (LimitError, UnsupportedError):
                return False
            zeros = [x for x in doubtful.tolist() if exact[x].expand() == 0]
        self.zeros.update(zeros)
        for x in zeros:
            self.sums[0][x] = arb(0)
        return bool(zeros)

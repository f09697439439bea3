"""Answers that ball arithmetic proves: the precision rises until the enclosures are tight."""

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate

import numpy as np
from flint import arb

from symagg import limits
from symagg.engines.lattice.law import Law
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.numerics import balls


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

    def __reduce__(self) -> tuple:
        return BallTable, (self.law, self.method)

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
        self.prepare(n, bits + 32 + 2 * n.bit_length())
        for attempt in range(64):
            with balls.precision(self.bits):
                results = compute()
            accuracy = [
                bits if r.is_exact() and not r.is_nan() else r.rel_accuracy_bits() for r in results
            ]
            worst = min(accuracy, default=bits)
            if worst >= bits:
                return results
            if worst <= 0 and masses is not None and self._find_zeros(masses, attempt):
                continue
            self.prepare(
                n,
                self.bits
                + (
                    bits - worst + 32
                    if worst > 0
                    else self.bits + max(0, min(-worst, 2 * self.bits))
                ),
            )
        raise AssertionError("the precision limit ends the loop")

    def prepare(self, n: int, bits: int) -> None:
        """Have at least n masses at a working precision of at least `bits`."""
        size = len(self.sums[0])
        if n <= size and bits <= self.bits:
            return
        if n > size:
            n = max(n, size + size // 2)
            n = n if self.law.greatest is None else min(n, max(self.law.greatest + 1, 1))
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
            found = self.law.balls(n, self.method)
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
        if not zeros and attempt == 3 and n <= 2000:  # the count itself may have gaps
            try:
                exact = self.law.exact(n)
            except (LimitError, UnsupportedError):
                return False
            zeros = [x for x in doubtful.tolist() if exact[x].expand() == 0]
        self.zeros.update(zeros)
        for x in zeros:
            self.sums[0][x] = arb(0)
        return bool(zeros)

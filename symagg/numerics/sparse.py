"""Power series with rational coefficients and few terms, however far apart those lie."""

from collections.abc import Iterable
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symagg.errors import LimitError, UnsupportedError

_RING = fmpq_mpoly_ctx.get(("z",))
_WORK = 2e8  # products of words: about two seconds


class SparseSeries:
    """Arithmetic on series below z^n. Raises LimitError once they turn out not to be sparse."""

    def __init__(self, n: int) -> None:
        self.n, self._end, self._work = n, _RING.gen(0) ** n, 0.0

    def of(self, terms: Iterable[tuple[int, Any]]) -> fmpq_mpoly:
        """From powers and their rational coefficients."""
        return _RING.from_dict({(i,): _rational(c) for i, c in terms if i < self.n})

    def times(self, a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
        self.spend(len(a) * len(b) * _words(a) * _words(b))
        return a * b % self._end

    def spend(self, products: float) -> None:
        self._work += products
        if self._work > _WORK:
            raise LimitError("there are too many possible totals to list them")


def _rational(number: Any) -> fmpq:
    if not hasattr(number, "denominator"):
        raise UnsupportedError("the probabilities of this total are not all rational")
    return fmpq(int(number.numerator), int(number.denominator))


def _words(series: fmpq_mpoly) -> float:
    """About the length of a coefficient, judged by the two ends. A short one still costs two."""
    ends = (series.coefficient(i).height_bits() for i in (0, len(series) - 1) if len(series))
    return 2 + max(ends, default=0) / 64

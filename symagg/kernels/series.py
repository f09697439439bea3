"""Series that are no severity of a model, dressed as the input of a recurrence."""

from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import Law
from symagg.numerics.logs import EPSILON, PROMISE
from symagg.numerics.scaled import Scaled


class _Input(Claims):
    """A recurrence reads the masses alone."""

    least, least_positive, relative_error = 0, 1, EPSILON

    def beyond(self, n: int) -> arb:
        return arb(1)  # so that the first entry is read as it is

    def _has_none(self, _: int) -> Any:
        raise NotImplementedError("an input series has no moments")

    excess = moment = exact_moment = _has_none  # type: ignore[assignment]


class Given(_Input):
    """Entries of either sign, already computed in the one arithmetic that will be asked for."""

    def __init__(self, entries: Any) -> None:
        self.entries, self.greatest = entries, len(entries) - 1

    def _first(self, n: int) -> Any:
        return self.entries[:n]

    floats = balls = exact = _first  # type: ignore[assignment]

    def atom_count(self, n: int) -> int:
        is_float = isinstance(self.entries, Scaled)
        return int(np.count_nonzero(self.entries.mantissa[:n])) if is_float else self.length(n)


class FromLeast(_Input):
    """The masses of claims, or of a law, counted from their least size."""

    def __init__(self, source: Claims | Law) -> None:
        self.source, self.skipped, self.certified = source, source.least, source.certified
        self.greatest = None if source.greatest is None else source.greatest - source.least
        self.relative_error = source.relative_error if isinstance(source, Claims) else PROMISE / 100

    def floats(self, n: int) -> Scaled:
        if isinstance(self.source, Claims):
            masses = self.source.floats(n + self.skipped)
            return Scaled.from_parts(masses.mantissa[self.skipped :], masses.scale[self.skipped :])
        from symagg.engines.lattice.pmf_table import tabulate

        logs = tabulate(self.source, n + self.skipped, "convolution")
        return Scaled.from_logs(logs.values[self.skipped :])

    def balls(self, n: int) -> list[arb]:
        return self.source.balls(n + self.skipped)[self.skipped :]

    def exact(self, n: int) -> list[sympy.Expr]:
        return self.source.exact(n + self.skipped)[self.skipped :]

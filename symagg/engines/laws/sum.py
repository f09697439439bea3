"""The law of a sum of independent totals: their tables are convolved, and their tilts added."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import TypeVar

import numpy as np
import sympy
from flint import arb, fmpq_mpoly

from symagg.engines.lattice.law import Law, Route, Tilt, Truncation
from symagg.engines.lattice.pmf_table import tabulate
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic
from symagg.kernels.convolution import convolve_logs, product_seconds
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.sparse import SparseSeries
from symagg.numerics.sumsets import sumset

T = TypeVar("T")


class SumLaw(Law):
    def __init__(self, parts: Sequence[Law]) -> None:
        self.parts = [part for part in parts if part.greatest != 0] or list(parts[:1])
        self.least = sum(part.least for part in parts)
        ends = [part.greatest for part in parts]
        self.greatest = None if None in ends else sum(filter(None, ends))
        self.certified = all(part.certified for part in parts)
        self.methods = tuple(dict.fromkeys(method for part in parts for method in part.methods))

    @property
    def float_error(self) -> float:
        return max(part.float_error for part in self.parts)

    def method_of(self, n: int, arithmetic: Arithmetic, method: str = "auto") -> str:
        """The parts' method if they share one, and else the convolution that joins them."""
        if method != "auto":
            return method
        first, *others = {part.method_of(part.length(n), arithmetic) for part in self.parts}
        return "convolution" if others else first

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        return self._table(n, EXACT, method)

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        return self._table(n, BALLS, method)

    def outcomes(self, series: SparseSeries) -> fmpq_mpoly:
        return reduce(series.times, (part.outcomes(series) for part in self.parts))

    def ball_seconds(self, n: int, bits: int) -> float:
        parts = sum(part.ball_seconds(part.length(n), bits) for part in self.parts)
        return parts + len(self.parts) * super().ball_seconds(n, bits)

    def routes(self, n: int) -> list[Route]:
        sizes = [part.length(n) for part in self.parts]
        own = [part.all_routes(size) for part, size in zip(self.parts, sizes, strict=True)]
        products = sum(product_seconds(size, n) for size in sorted(sizes)[:-1])

        def by(method: str) -> Route:
            chosen = [min(choice, key=partial(Route.rank, method=method)) for choice in own]
            seconds = sum(route.seconds for route in chosen)
            compiled = sum(min(route.seconds, route.compiled_seconds) for route in chosen)
            is_mixed = method == "auto"
            name = "its quickest method" if is_mixed else method
            return Route(
                max(chosen, key=lambda route: route.seconds).method if is_mixed else method,
                f"each part by {name}, then their convolution",
                products + seconds,
                partial(self._convolved, n, method),
                last_resort=any(route.last_resort for route in chosen),
                compiled_seconds=products + compiled if compiled < seconds else math.inf,
                is_mixed=is_mixed,
            )

        methods = dict.fromkeys(route.method for choice in own for route in choice)
        return [*map(by, methods), by("auto")]

    def support(self, n: int) -> np.ndarray:
        return reduce(sumset, (part.support(n) for part in self.parts))

    def cumulant(self, order: int) -> arb:
        found = [part.cumulant(order) for part in self.parts]
        return sum(found, arb(0)) if all(c.is_finite() for c in found) else arb.pos_inf()

    def exact_cumulant(self, order: int) -> sympy.Expr:
        return sympy.Add(*(part.exact_cumulant(order) for part in self.parts))

    def truncated(self, n: int) -> Truncation | None:
        splits = [part.truncated(n) for part in self.parts]
        if not any(splits):
            return None
        with balls.precision(128):
            # Of the parts so far: P(a large claim), E[S - n; one], and E[S; none].
            probability, excess, rest = arb(0), arb(0), arb(0)
            for part, split in zip(self.parts, splits, strict=True):
                chance, over = (split.probability, split.excess) if split else (arb(0), arb(0))
                mean = part.cumulant(1)
                excess += probability * mean + (1 - probability) * over + chance * rest
                rest = rest * (1 - chance) + (1 - probability) * (mean - over - n * chance)
                probability += chance * (1 - probability)
        excess = excess if excess.is_finite() else arb.pos_inf()
        return Truncation(self.capped(n), probability, excess, max(s.error for s in splits if s))

    def capped(self, n: int) -> Law:
        parts = [part.capped(n) for part in self.parts]
        return (
            self if all(a is b for a, b in zip(parts, self.parts, strict=True)) else SumLaw(parts)
        )

    def mirrored(self) -> Law | None:
        mirrors = [mirror for part in self.parts if (mirror := part.mirrored()) is not None]
        return SumLaw(mirrors) if len(mirrors) == len(self.parts) else None

    def saddle_seconds(self, n: int) -> float:
        return sum(part.saddle_seconds(n) for part in self.parts)

    def saddle(self, theta: float) -> Saddle | None:
        if self.greatest == 0:
            return None
        return Saddle.of_sum(theta, (part.saddle(theta) for part in self.parts))

    def tilt(self, theta: float) -> Tilt | None:
        found = [part.tilt(theta) for part in self.parts if part.greatest != 0]
        known = [tilt for tilt in found if tilt is not None]
        return _SumTilt(known) if len(known) == len(found) else None

    def _table(self, n: int, arithmetic: Arithmetic[T], method: str) -> list[T]:
        tables = (p.masses(p.length(n), arithmetic, self._method(p, method)) for p in self.parts)
        return arithmetic.padded(reduce(lambda a, b: arithmetic.convolve(a, b, n), tables), n)

    def _method(self, part: Law, method: str) -> str:
        return method if method in part.methods else "auto"

    def _convolved(self, n: int, method: str) -> Logs:
        tables = [tabulate(part, part.length(n), method) for part in self.parts]
        return convolve_logs(tables, n)


class _SumTilt(Tilt):
    def __init__(self, parts: list[Tilt]) -> None:
        self.parts = parts
        self.log_mgf = sum((part.log_mgf for part in parts), arb(0))
        self.error = sum(part.error for part in parts)

    def band(self, period: int) -> np.ndarray | None:
        bands = [band for part in self.parts if (band := part.band(period)) is not None]
        return reduce(partial(np.intersect1d, assume_unique=True), bands) if bands else None

    def log_transform(self, period: int, band: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        logs, errors = zip(*(part.log_transform(period, band) for part in self.parts), strict=True)
        return np.sum(logs, axis=0), np.sum(errors, axis=0)

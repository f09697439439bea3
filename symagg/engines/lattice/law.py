"""What the lattice methods need to know about a total: one protocol for every kind of model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import sympy
from flint import arb, fmpq_mpoly

from symagg.base.caching import PicklesWithoutCaches
from symagg.base.timings import SECONDS
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.errors import UnsupportedError
from symagg.kernels.arithmetic import EXACT, Arithmetic
from symagg.numerics.logs import Logs
from symagg.numerics.sparse import SparseSeries
from symagg.symbolic.recurrences.recurrence import Recurrence

T = TypeVar("T")
FAR = 2**62  # stands for every lattice point further out; twice it still fits in 64 bits
BAND_NATS = 52.0  # a million frequencies this small add up to less than a rounding
EXACT_FROM = 2e-12  # an error of a tilt's log_mgf that is worth removing by ball arithmetic


@dataclass(frozen=True)
class Route:
    """One way to tabulate the pmf at 0..n-1 in float64. Its times are predicted."""

    method: str
    reason: str
    seconds: float
    run: Callable[[], Logs]
    recurrence: Recurrence | None = None  # what it runs, if it is a recursion
    last_resort: bool = False  # it runs only if asked for, or if all others have failed
    compiled_seconds: float = math.inf  # if it would be quicker with a kernel in the cache
    is_mixed: bool = False  # other methods take part, so it is not what a user has asked for

    def rank(self, method: str) -> tuple[bool, bool, float]:
        """The least is best, if that method is asked for."""
        return self.method != method or self.is_mixed, self.last_resort, self.seconds


class Tilt(ABC):
    """A law under Esscher's tilt: its masses times exp(θx), normalised."""

    log_mgf: arb  # log E[exp(θS)]
    error: float  # the absolute error of log_mgf

    def band(self, period: int) -> np.ndarray | None:
        """The j in 0..period/2 outside which |transform| < exp(-BAND_NATS), or None for all."""
        return None

    @abstractmethod
    def log_transform(self, period: int, band: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """log E[exp(2πi·j·S/period)] under the tilt for j in the band, and its absolute errors."""


@dataclass(frozen=True)
class Truncation:
    """A law split by whether any single claim exceeds its cap, which is n or more."""

    rest: "Law"  # the defective law of the total on the event that none does
    probability: arb  # that one does
    excess: arb  # E[S - n; one does]
    error: float  # relative, of those two


class Solver(Protocol):
    """A named recursion for a law's cumulative function of any order. Order 0 is the pmf."""

    def route(self, law: "Law", n: int) -> Route: ...

    def logs(self, law: "Law", n: int, order: int = 0) -> Logs: ...

    def table(self, law: "Law", n: int, arithmetic: Arithmetic[T], order: int = 0) -> list[T]: ...


class Law(PicklesWithoutCaches, ABC):
    """The distribution of a total on 0, 1, 2, ..., counted in lattice units.

    Balls are computed at FLINT's current precision.
    """

    least: int  # the least total with positive mass
    greatest: int | None  # the greatest, or None if there is none
    certified: bool = True  # whether `balls` works
    methods: tuple[str, ...] = ("recursion", "convolution")  # those that may be asked for
    solvers: Mapping[str, Solver] = {}  # the methods among them that a Solver runs

    @property
    def float_error(self) -> float:
        """The relative error that its balls leave out, if the law is not certified."""
        return 0.0

    def offered(self, method: str, solver: Solver) -> "Law":
        """The same law, with a solver for one of its methods."""
        law = copy(self)
        law.solvers = {**self.solvers, method: solver}
        return law

    def masses(self, n: int, arithmetic: Arithmetic[T], method: str = "auto") -> list[T]:
        """The masses at 0..n-1 by any of the law's methods."""
        if method in self.solvers:
            return self.solvers[method].table(self, n, arithmetic)
        return self.exact(n, method) if arithmetic is EXACT else self.balls(n, method)

    def method_of(self, n: int, arithmetic: Arithmetic, method: str = "auto") -> str:
        """The method by which `masses` finds them."""
        return self.methods[0] if method == "auto" else method

    @abstractmethod
    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        """The masses at 0..n-1 in closed form, by one of the law's own methods."""

    @abstractmethod
    def balls(self, n: int, method: str = "auto") -> list[arb]:
        """Enclosures of the same. The caller raises the precision until they serve."""

    @abstractmethod
    def routes(self, n: int) -> list[Route]:
        """The law's own float64 routes to the same. Each reports its errors."""

    def outcomes(self, series: SparseSeries) -> fmpq_mpoly:
        """The pgf as a sparse series, for totals that are few and far apart."""
        raise UnsupportedError("the probabilities of this total are not all rational")

    @abstractmethod
    def support(self, n: int) -> np.ndarray:
        """For each of 0..n-1, False if that total is known to be impossible."""

    @abstractmethod
    def cumulant(self, order: int) -> arb:
        """A cumulant; +inf if it does not exist."""

    @abstractmethod
    def exact_cumulant(self, order: int) -> sympy.Expr:
        """A cumulant in closed form, or oo."""

    def length(self, n: int) -> int:
        """How many of the totals below n come before the end of the support."""
        return n if self.greatest is None else min(n, self.greatest + 1)

    def all_routes(self, n: int) -> list[Route]:
        """The law's own routes, and its solvers'."""
        return [*self.routes(n), *(solver.route(self, n) for solver in self.solvers.values())]

    def table_seconds(self, n: int) -> float:
        """The predicted time of the quickest usual route to n masses."""
        return min(route.rank("auto") for route in self.routes(n))[-1]

    def ball_seconds(self, n: int, bits: int) -> float:
        """The predicted time of `balls(n)` at that precision."""
        return math.log2(n + 2) * series_seconds(n, bits) / 4

    def truncated(self, n: int) -> Truncation | None:
        """The split at n, or None if no claim can exceed n."""
        return None

    def capped(self, n: int) -> "Law":
        """A law with the same masses at 0..n and bounded claims; it may be defective."""
        return self

    def mirrored(self) -> "Law | None":
        """The law of greatest - S, if it has a form of its own."""
        return None

    def without_atom(self) -> tuple["Law", arb]:
        """This law less a mass at 0 that would spoil its tilts, and that mass, of either sign."""
        return self, arb(0)

    def saddle_seconds(self, n: int) -> float:
        """The predicted time of one `saddle` of the law capped at n."""
        return SECONDS.saddle

    def saddle(self, theta: float) -> Saddle | None:
        """Roughly; None if K is not finite. This makes a law a `Cgf`."""
        return None

    def tilt(self, theta: float) -> Tilt | None:
        """The tilted law, where `saddle` is finite; None if its transform cannot be evaluated."""
        return None


def series_seconds(n: int, bits: int) -> float:
    """The predicted time of one of FLINT's products of n balls."""
    return n * (SECONDS.series_entry + SECONDS.series_entry_bit * bits)

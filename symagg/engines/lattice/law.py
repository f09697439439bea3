"""What the lattice methods need to know about a total: one protocol for every kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.numerics.logs import Logs

if TYPE_CHECKING:
    from symagg.symbolic.recurrences.recurrence import Recurrence

ON_REQUEST = 3_000.0  # the predicted seconds of a route that `auto` takes as a last resort


@dataclass(frozen=True)
class Route:
    """One way to tabulate the pmf at 0..n-1 in float64."""

    method: str
    reason: str
    seconds: float  # predicted
    run: Callable[[], Logs]
    recurrence: "Recurrence | None" = None  # what it runs, if it is a recursion


class Tilt(ABC):
    """A law under Esscher's tilt: its masses times exp(θx), normalised."""

    log_mgf: arb  # log E[exp(θS)]
    error: float  # the absolute error of log_mgf

    def band(self, period: int) -> np.ndarray | None:
        """The j in 0..period/2 outside which |transform| < 1e-22, or None for all of them."""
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


class Law(PicklesWithoutCaches, ABC):
    """The distribution of a total on 0, 1, 2, ..., counted in lattice units.

    Balls are computed at FLINT's current precision.
    """

    least: int  # the least total with positive mass
    greatest: int | None  # the greatest, or None if there is none
    certified: bool = True  # whether `balls` works
    methods: tuple[str, ...] = ("recursion", "convolution")  # the first is what `auto` reports

    @abstractmethod
    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        """The masses at 0..n-1 in closed form."""

    @abstractmethod
    def balls(self, n: int, method: str = "auto") -> list[arb]:
        """Enclosures of the masses at 0..n-1. The caller raises the precision until they serve."""

    @abstractmethod
    def routes(self, n: int) -> list[Route]:
        """The float64 routes to the masses at 0..n-1. Each reports its own errors honestly."""

    @abstractmethod
    def support(self, n: int) -> np.ndarray:
        """For each of 0..n-1, False if that total is known to be impossible."""

    @abstractmethod
    def cumulant(self, order: int) -> arb:
        """A cumulant; +inf if it does not exist."""

    @abstractmethod
    def exact_cumulant(self, order: int) -> sympy.Expr:
        """A cumulant in closed form, or oo."""

    def ball_seconds(self, n: int, bits: int) -> float:
        """The predicted time of `balls(n)` at that precision."""
        return n * np.log2(n + 2) * (2e-6 + 4e-9 * bits)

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
        return 4e-5

    def saddle(self, theta: float) -> Saddle | None:
        """Roughly; None if K is not finite. This makes a law a `Cgf`."""
        return None

    def tilt(self, theta: float) -> Tilt | None:
        """The tilted law, where `saddle` is finite; None if its transform cannot be evaluated."""
        return None

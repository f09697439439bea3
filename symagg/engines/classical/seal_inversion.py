"""Seal's (1971) inversion as he made it: the real axis, cut off by his rules, and halved panels."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction
from symagg.codegen.formula import Formula
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.engines.classical.extrapolation import next_row
from symagg.engines.saddlepoint.compound_cgf import BITS, CompoundPart
from symagg.errors import InputError
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.symbolic.formulas import seal


@dataclass(frozen=True)
class Settings:
    """`tolerance` is absolute. The cutoff and the panels follow from it unless they are given."""

    tolerance: float
    cutoff: float | None
    panels: int | None
    extrapolate: bool


@dataclass(frozen=True)
class Quadrature:
    """One value of (19): F(x), its T and N, and its change from half as many panels."""

    value: float
    cutoff: float
    panels: int
    change: float


class SealDistribution(RealLineDistribution):
    """For a negative binomial count of this mean and shape; a Poisson count's shape is infinite."""

    error_kind = "unknown"
    reason = "Seal's trapezoidal rule on the real axis"

    def __init__(
        self,
        model: Any,
        support: Support,
        part: CompoundPart,
        count: tuple[float, float],
        settings: Settings,
    ) -> None:
        super().__init__(model, support, "inversion")
        self._part, self._count, self._settings = part, count, settings

    def polar(self, u: Any) -> tuple[Any, Any, Any]:
        """A(u), B(u) and B′(u), where the characteristic function is A·exp(iB), for u > 0."""
        at = np.asarray(u, float)
        if not (at > 0).all() or not np.isfinite(at).all():
            raise InputError("the frequency u must be positive and finite")
        slope = (self._claim(at * (1 + 1e-6)) - self._claim(at * (1 - 1e-6))) / (2e-6 * at)
        found = self._polar(self._claim(at), slope)
        return found if at.ndim else tuple(map(float, found))  # type: ignore[return-value]

    def quadrature(self, x: Any) -> Quadrature:
        """How F(x) was reached, for one positive amount."""
        if (amount := float(as_fraction(x, "an amount"))) <= 0:
            raise InputError(f"the amount must be positive, not {amount:g}")
        return self._quadrature(amount)

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        if measure not in ("cdf", "sf"):
            raise self._lacks(measure)
        below = np.array([self._quadrature(x).value for x in points.astype(float).tolist()])
        return Logs.of(np.clip(below if measure == "cdf" else 1 - below, 0.0, 1.0))

    def _doubt_inside(self, measure: str, x: np.ndarray) -> str | None:
        for amount in x.tolist() if self._settings.panels is None else []:
            found = self._quadrature(amount)
            if not found.change <= self._settings.tolerance:
                return (
                    f"Seal's rule has not settled at {amount:g} with {found.panels} panels; "
                    "drop rule='seal' for the shifted contour"
                )
        return None

    def _claim(self, u: np.ndarray) -> np.ndarray:
        part = self._part
        assert part.spread is not None
        with balls.precision(BITS[0]):
            damping = -1e-18 / part.claim_scale  # a heavy tail's integral needs an end
            transform = part.spread.along(damping, [arb(one) for one in u.ravel().tolist()])
            atom = float(part.atoms.at(arb(0)))
            return np.reshape([complex(value) for value in transform], u.shape) + atom

    def _polar(self, claim: np.ndarray, slope: Any = 0j) -> tuple[np.ndarray, ...]:
        formula = polar_formula(self._count[1] == math.inf)
        return formula.floats(*self._count, claim.real, claim.imag, slope.real, slope.imag)

    def _at(self, u: float) -> tuple[float, float]:
        """A(u) and B(u)."""
        modulus, phase, _ = self._polar(self._claim(np.array(u)))
        return float(modulus), float(phase)

    @cached_property
    def _turning_point(self) -> float:
        """The u beyond which B′ stays negative, as far as a scan shows."""
        from scipy.optimize import brentq

        grid = np.geomspace(0.01 / self._support.scale, 100 / self._part.claim_scale, 1000)
        last = np.flatnonzero(self.polar(grid)[2] >= 0).max(initial=0)
        if last in (0, len(grid) - 1):
            return float(grid[last])
        return brentq(lambda u: self.polar(u)[2], grid[last], grid[last + 1], rtol=1e-8)

    def _cutoff(self, x: float) -> float:
        """The T′ of (17)-(18) where A has vanished by the turning point, else the T of (16)."""
        from scipy.optimize import brentq
        from scipy.special import sici

        tolerance, turn = self._settings.tolerance, self._turning_point
        if self._at(turn)[0] < tolerance:
            return brentq(
                lambda u: self._at(u)[0] * math.log(turn / u) / math.pi - tolerance,
                min(1e-3 / self._support.scale, turn / 100),
                turn,
                rtol=1e-8,
            )

        def reaching(half_turns: int) -> float:
            def short(u: float) -> float:
                return u * x - self._at(u)[1] - half_turns * math.pi

            far = (half_turns * math.pi + abs(self._at(turn)[1]) + self._count[0]) / x
            return brentq(short, turn, turn + far, rtol=1e-12)

        def is_enough(half_turns: int) -> bool:
            rest = abs(math.pi / 2 - sici(half_turns * math.pi)[0])
            return self._at(reaching(half_turns))[0] * rest / math.pi < tolerance

        # The least even multiple of π that meets (16) and lies past the turning point.
        low = max(0, math.floor((turn * x - self._at(turn)[1]) / (2 * math.pi)))
        high = low + 1
        while not is_enough(2 * high):
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_enough(2 * middle) else (middle, high)
        return reaching(2 * high)

    @cached_property
    def _known(self) -> dict[float, Quadrature]:
        return {}

    def _quadrature(self, x: float) -> Quadrature:
        if x in self._known:
            return self._known[x]
        settings = self._settings
        cutoff = settings.cutoff or self._cutoff(x)

        def ordinates(u: np.ndarray) -> float:
            modulus, phase, _ = self._polar(self._claim(u))
            return float(_integrand().floats(u, x, modulus, phase).sum())

        total = (float(_first().floats(x, self.mean())) + ordinates(np.array([cutoff]))) / 2
        panels, value = 1, math.inf
        row: list[float] = []
        # The rule is periodic in x, so coarse panels may agree with each other and be wrong.
        fewest = cutoff * (abs(x - self.mean()) + self._support.scale) / math.pi
        while True:
            row = next_row(
                row, 0.5 + total * cutoff / panels, range(1, 1 + 4 * settings.extrapolate)
            )
            value, change = row[-1], abs(row[-1] - value) if panels > fewest else math.inf
            is_settled = settings.panels is None and change <= settings.tolerance
            if is_settled or panels >= (settings.panels or limits.QUADRATURE_PANELS):
                break
            total += ordinates((np.arange(panels) + 0.5) * cutoff / panels)
            panels *= 2
        self._known[x] = Quadrature(value, cutoff, panels, change)
        return self._known[x]


@cache
def polar_formula(poisson: bool) -> Formula:
    form = seal.polar_form(poisson)
    names = [seal.expected, seal.shape, seal.v, seal.w, seal.dv, seal.dw]
    return Formula("polar_form", names, [form.modulus, form.phase, form.phase_slope])


@cache
def _integrand() -> Formula:
    polar = sympy.symbols("A B", real=True)
    return Formula("integrand", [seal.u, seal.x, *polar], seal.integrand(*polar))


@cache
def _first() -> Formula:
    mean = sympy.Symbol("mean", real=True)
    return Formula("first_ordinate", [seal.x, mean], seal.first_ordinate(mean))

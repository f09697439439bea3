"""Seal's equation for the distribution function and Panjer's for the density, solved in steps."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.claims.claim_size import ClaimSize
from symagg.codegen.formula import Formula
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.engines.classical.extrapolation import next_row
from symagg.numerics.logs import EPSILON, Logs
from symagg.symbolic.formulas import seal

_FEWEST, _MOST = 8, 2**15  # panels; the work grows with their square
# Both equations are singular at zero, which adds odd powers of the width to the rule's error,
# and in Seal's also logarithms.
_STAGES = {False: (1, 1.5, 2, 2.5, 3, 3.5, 4), True: (1, 1, 1.5, 2, 2, 2.5, 3, 3)}
_RESCALED = 1e100  # values that pass this are divided by it, so that none overflows


@dataclass(frozen=True)
class Equation:
    """A count's a and b, and the positive claims.

    A count whose c is not zero is solved without its mass at zero, which would cancel against c;
    `log_source` is the logarithm of the c of what is left.
    """

    a: float
    b: float
    log_source: float | None
    claims: ClaimSize
    cumulative: bool  # Seal's equation for F, or else Panjer's for f, which is then integrated


class IntegralDistribution(RealLineDistribution):
    """With `panels`, the plain trapezoidal rule; without, halving and extrapolation."""

    def __init__(
        self, model: Any, support: Support, equation: Equation, tolerance: float, panels: int | None
    ) -> None:
        super().__init__(model, support, "integral-equation")
        self._equation, self.tolerance, self._panels = equation, tolerance, panels
        self._log_atom = support.log_least_mass if support.least == 0 else -math.inf
        self.error_kind = "unknown" if panels else "estimated"
        self.reason = (
            f"the trapezoidal rule on {'Seal' if equation.cumulative else 'Panjer'}'s equation"
        )

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        if measure == "pmf":
            return Logs.full(len(points), -np.inf)
        found = [self._converged(measure, x) for x in points.astype(float).tolist()]
        return Logs(*np.array(found).T)

    @cached_property
    def _known(self) -> dict[tuple[str, float], tuple[float, float]]:
        return {}

    def _converged(self, measure: str, x: float) -> tuple[float, float]:
        """The logarithm of a measure, and its relative error."""
        if (measure, x) in self._known:
            return self._known[measure, x]
        ends = (end for part in self._equation.claims.segments for end in (part.start, part.end))
        is_smooth = not any(0 < end <= x for end in ends)
        stages = _STAGES[self._is_cumulative(measure)] if is_smooth else ()
        rows: list[list[float]] = [[], []]
        best, panels = Logs.unknown(1), self._panels or _FEWEST
        while True:
            logarithm = self._solved(measure, x, panels)
            # Logarithms are extrapolated, as the rule's error is a factor that grows with x.
            rows.append(next_row(rows[-1], logarithm, stages) if math.isfinite(logarithm) else [])
            value, error = _most_settled(rows[-3:], is_smooth)
            if self._panels:
                value, error = logarithm if rows[-1] else -math.inf, 0.0
            rounding = 4 * EPSILON * (math.sqrt(panels) + abs(value)) if rows[-1] else 0.0
            found = self._as(measure, x, Logs(np.array([value]), np.array([error + rounding])))
            best = found if found.errors[0] <= best.errors[0] else best
            is_done = best.errors[0] <= self.tolerance or error < rounding < math.inf
            if self._panels or panels >= _MOST or is_done:
                break
            panels *= 2
        self._known[measure, x] = float(best.values[0]), float(best.errors[0])
        return self._known[measure, x]

    def _is_cumulative(self, measure: str) -> bool:
        return self._equation.cumulative and measure != "pdf"

    def _as(self, measure: str, x: float, solved: Logs) -> Logs:
        has_atom = self._equation.log_source is None and self._is_cumulative(measure)
        if measure != "pdf" and not has_atom:
            solved += Logs.full(1, self._log_atom + (math.log(x) if measure == "stop_loss" else 0))
        if measure == "stop_loss":
            return (solved + Logs.of(np.array([self.mean()]))) - Logs.of(np.array([x]))
        return solved.complement() if measure == "sf" else solved

    def _solved(self, measure: str, x: float, panels: int) -> float:
        """The log of f(x), F(x) or the integral of F up to x; NaN if the panels are too wide."""
        equation, width = self._equation, x / panels
        amounts = width * np.arange(panels + 1)
        cumulative, has_source = self._is_cumulative(measure), equation.log_source is not None
        # Values are held in units of exp(scale), as P(S = 0) may be far below the float range.
        scale = self._log_atom if equation.log_source is None else equation.log_source
        claims = equation.claims
        claim = claims.floats("pdf", amounts), claims.floats("cdf", amounts) if cumulative else 0
        means = (
            amounts * claim[1] - claims.floats("deficit", amounts)
            if has_source and cumulative
            else 0
        )
        source, by_lag, by_amount, start = _terms(cumulative).floats(
            equation.a, equation.b, has_source, not has_source, amounts, *claim, means
        )
        diagonal = by_lag[0] + amounts * by_amount[0]
        from_source, from_earlier = _step().floats(width, amounts, diagonal)
        source = np.append(0.0, source[1:] * from_source[1:])
        kernels = np.stack([by_lag[::-1], by_amount[::-1]])
        values = np.zeros(panels + 1)
        values[0] = start[0] / 2  # with the rule's weight
        if (from_earlier[1:] <= 0).any():
            return math.nan
        for n in range(1, panels + 1):
            plain, weighted = kernels[:, panels - n : panels] @ values[:n]
            values[n] = source[n] + from_earlier[n] * (plain + amounts[n] * weighted)
            if abs(values[n]) > _RESCALED:
                values, source = values / _RESCALED, source / _RESCALED
                scale += math.log(_RESCALED)
        integrals = {"pdf": 0, "stop_loss": 2}.get(measure, 1) - cumulative
        value, values[-1] = values[-1], values[-1] / 2
        if integrals:
            value = width * values @ amounts[::-1] ** (integrals - 1)
        return scale + math.log(value) if value > 0 else math.nan


def _most_settled(rows: list[list[float]], is_smooth: bool) -> tuple[float, float]:
    """Of the last row's entries, the one whose column has changed least, and its relative error."""
    best = -math.inf, math.inf
    for oldest, older, value in zip(*rows, strict=False):
        last, before = abs(value - older), abs(older - oldest)
        # Both changes must be small, and a jump in the density leaves an error of first order.
        error = max(2 * last, before / 4) if is_smooth else 4 * max(last, before)
        if error < best[1]:
            best = value, math.expm1(min(4 * error if error > 0.01 else error, 700))
    return best


@cache
def _terms(cumulative: bool) -> Formula:
    """The source at x; the kernel as p(x - y) + x·q(x - y), by p and q; and the value at zero."""
    equation, lag = seal.integral_equation(cumulative), sympy.Dummy()
    kernel = sympy.expand(equation.kernel.subs(seal.y, seal.x - lag))
    by_lag, by_amount = (kernel.coeff(seal.x, power).subs(lag, seal.x) for power in (0, 1))
    start = seal.p0 if cumulative else sympy.cancel(equation.source / seal.x)
    names = [seal.a, seal.b, seal.c, seal.p0, seal.x, seal.g, seal.G, seal.first_moment]
    return Formula("integral_equation", names, [equation.source, by_lag, by_amount, start])


@cache
def _step() -> Formula:
    """The factors of the source and of the earlier points' sum in the next value."""
    width, source, earlier, diagonal = sympy.symbols("width source earlier diagonal")
    step = seal.trapezoidal_step(width, source, earlier, diagonal)
    return Formula("step", [width, seal.x, diagonal], [step.diff(source), step.diff(earlier)])

"""Esscher's approximation, and Pesonen's modification of it, as distributions."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.codegen.formula import Formula
from symagg.distributions.measures import points_of, shaped
from symagg.distributions.real_line import RealLineDistribution
from symagg.engines.classical.esscher_functions import esscher_functions
from symagg.engines.saddlepoint.compound_cgf import SumCgf
from symagg.errors import UnsupportedError
from symagg.numerics.logs import Logs
from symagg.symbolic.formulas import esscher

_LARGE_CORRECTION = 0.5  # of the leading term
_KEPT_SADDLEPOINTS = 1_000_000
_MOST_PANELS = 400  # of the modified method's integral
_NATS_LEFT_OUT = 28  # a panel this far below the sum ends it
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True)
class Tilted:
    """The total under each of several tilts."""

    theta: np.ndarray
    mean: np.ndarray
    log_bound: np.ndarray  # K(θ) - θ·mean, which is Esscher's -Pψ
    std: np.ndarray
    standardised: np.ndarray  # rows λ3, λ4, ...


class EsscherDistribution(RealLineDistribution):
    """Edgeworth's series for the total, tilted so that its mean is the amount asked about."""

    error_kind = "unknown"

    def __init__(self, model: Any, generating: SumCgf, method: str, order: int) -> None:
        super().__init__(model, generating.support, method)
        self._generating, self._order = generating, order
        self.reason = f"Esscher's approximation of order {order}"

    def saddlepoint(self, x: Any) -> Any:
        """The θ for which `model.tilt(θ)` has mean x; infinite at and beyond the total's ends."""
        points, shape = points_of("cdf", x)
        amounts = points.astype(float)
        thetas = np.where(amounts > self._support.least, np.inf, -np.inf)
        inside = self._is_inside("cdf", amounts)
        thetas[inside] = self._tilted_to(amounts[inside]).theta
        return shaped(thetas, shape)

    def log_tail_bound(self, x: Any) -> Any:
        """-Pψ, which bounds log P(S ≥ x) above the mean and log P(S ≤ x) below it."""
        points, shape = points_of("cdf", x)
        amounts = points.astype(float)
        logs = np.where(amounts == self._support.least, self._support.log_least_mass, -np.inf)
        # No tilt reaches the greatest total, but the bound for any smaller amount holds there.
        amounts[amounts == self._support.greatest] *= 1 - 1e-14
        inside = self._is_inside("cdf", amounts)
        logs[inside] = self._tilted_to(amounts[inside]).log_bound
        return shaped(logs, shape)

    def tail_bound(self, x: Any) -> Any:
        """exp(-Pψ): a true upper bound of the tail on x's side of the mean."""
        logs = self.log_tail_bound(x)
        return np.exp(logs) if np.ndim(logs) else math.exp(logs)

    def _logs(self, measure: str, points: np.ndarray) -> Logs:
        if measure == "pmf":
            raise self._lacks(measure)
        return super()._logs(measure, points)

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        x = points.astype(float)
        tilted = self._tilted_to(x)
        if measure == "pdf":
            factor = self._factor(measure, tilted, self._order) / tilted.std
            return _scaled(tilted.log_bound, factor)
        outer, is_upper = self._outer(measure, tilted), x >= self._generating.mean
        if measure == "stop_loss":
            return outer + Logs.of(np.maximum(self._generating.mean - x, 0.0))
        inner = is_upper != (measure == "sf")
        with np.errstate(divide="ignore"):
            outer.values[inner] = np.log1p(-np.exp(np.minimum(outer.values[inner], 0.0)))
        return outer

    def _outer(self, measure: str, tilted: Tilted) -> Logs:
        """The chance, or the expected distance, beyond each amount away from the mean."""
        factor = self._factor(measure, tilted, self._order)
        if measure == "stop_loss":
            return _scaled(tilted.log_bound, factor * tilted.std)
        return _scaled(tilted.log_bound, np.minimum(factor, 1.0))  # the bound is a true one

    def _factor(self, measure: str, tilted: Tilted, order: int) -> np.ndarray:
        cumulants = tilted.standardised[:order]
        if measure == "pdf":
            return density_formula(order).floats(*cumulants) * np.ones(len(tilted.std))
        u, side = np.abs(tilted.theta) * tilted.std, np.sign(tilted.mean - self._generating.mean)
        functions = esscher_functions(3 * order, u, excess=measure == "stop_loss")
        return tail_formula(order).floats(np.where(side, side, 1.0), *functions, *cumulants)

    def _doubt_inside(self, measure: str, x: np.ndarray) -> str | None:
        tilted = self._tilted_to(x)
        lowest = 2 if measure == "pdf" else 1  # the first order that corrects anything
        ratio = self._factor(measure, tilted, max(self._order, lowest))
        ratio = ratio / self._factor(measure, tilted, 0)
        worst = int(np.nan_to_num(np.abs(ratio - 1), nan=np.inf).argmax())
        if abs(ratio[worst] - 1) <= _LARGE_CORRECTION:
            return None
        return (
            f"Esscher's series is out of its range at {x[worst]:g}: the tilted total has skewness "
            f"{tilted.standardised[0, worst]:.3g}, and the corrections change the leading term by "
            f"{abs(ratio[worst] - 1):.0%}"
        )

    @cached_property
    def _saddlepoints(self) -> dict[float, float]:
        return {}

    def _tilted_to(self, amounts: np.ndarray) -> Tilted:
        known = self._saddlepoints
        if len(known) > _KEPT_SADDLEPOINTS:
            known.clear()
        for x in set(amounts.tolist()) - known.keys():
            known[x] = self._generating.saddlepoint(x)
        return self._tilted_by(np.array([known[x] for x in amounts.tolist()]), amounts)

    def _tilted_by(self, thetas: np.ndarray, means: np.ndarray | None = None) -> Tilted:
        top = max(self._order, 2) + 2
        rows = [self._generating.cumulants(theta, top) for theta in thetas.tolist()]
        cumulants = np.reshape(rows, (-1, top + 1)).T
        means, std = cumulants[1] if means is None else means, np.sqrt(cumulants[2])
        with np.errstate(all="ignore"):
            standardised = cumulants[3:] / std ** np.arange(3, top + 1)[:, None]
        log_bound = np.minimum(cumulants[0] - thetas * means, 0.0)
        return Tilted(thetas, means, log_bound, std, standardised)


class ModifiedEsscherDistribution(EsscherDistribution):
    """Pesonen's (2): the density formula, integrated with a tilt that follows the amount."""

    def __init__(self, model: Any, generating: SumCgf, method: str, order: int) -> None:
        super().__init__(model, generating, method, order)
        self.reason = f"the integral of Esscher's density of order {order}"

    def _outer(self, measure: str, tilted: Tilted) -> Logs:
        values = []
        for theta, x in zip(tilted.theta.tolist(), tilted.mean.tolist(), strict=True):
            side = 1 if x >= self._generating.mean else -1
            value = self._integral(theta, x, side, measure == "stop_loss")
            if side < 0:
                distance = x - self._support.least if measure == "stop_loss" else 1.0
                atom = self._support.log_least_mass + math.log(distance)
                value = np.logaddexp(value + self._log_lower_scale, atom)
            values.append(value)
        return Logs(np.array(values), np.zeros(len(values)))

    def _doubt_inside(self, measure: str, x: np.ndarray) -> str | None:
        return super()._doubt_inside("pdf", x)

    @cached_property
    def _log_lower_scale(self) -> float:
        """The density's mass is only near 1, so the lower side is scaled to meet the upper."""
        mean = self._generating.mean
        above, below = (self._integral(0.0, mean, side, False) for side in (1, -1))
        left = 1 - math.exp(above) - math.exp(self._support.log_least_mass)
        if left <= 0 or below == -np.inf:
            raise UnsupportedError(
                "the total is too skew for the modified Esscher method below its mean"
            )
        return math.log(left) - below

    def _integral(self, theta: float, x: float, side: int, weighted: bool) -> float:
        """The log of the density's integral from x outwards, for as long as it is positive."""
        total = -np.inf
        for _ in range(_MOST_PANELS):
            here = self._tilted_by(np.array([theta]))
            std, skewness = here.std[0], abs(here.standardised[0, 0])
            if not self._factor("pdf", here, self._order)[0] > 0:
                break
            width = 1 / (std * max(0.6, abs(theta) * std / 4, skewness))
            width = side * min(width, (self._generating.bound - theta) / 2)
            panel = self._tilted_by(theta + width * (1 + _GAUSS) / 2)
            terms = np.maximum(self._factor("pdf", panel, self._order), 0) * panel.std * _WEIGHTS
            terms *= abs(width) / 2 * (np.abs(panel.mean - x) if weighted else 1)
            part = np.logaddexp.reduce(_scaled(panel.log_bound, terms).values)
            total, theta = np.logaddexp(total, part), theta + width
            if part < total - _NATS_LEFT_OUT or part == -np.inf:
                break
        return float(total)


@cache
def tail_formula(order: int) -> Formula:
    names = [*esscher.function_symbols(order), *esscher.standardised_cumulants(order)]
    return Formula("esscher_tail", [esscher.side, *names], esscher.tail_factor(order))


@cache
def density_formula(order: int) -> Formula:
    factor = sympy.factor_terms(esscher.density_factor(order))
    return Formula("esscher_density", esscher.standardised_cumulants(order), factor)


def _scaled(logs: np.ndarray, factors: np.ndarray) -> Logs:
    """exp(logs)·factors, where a series that has turned negative or failed counts as zero."""
    with np.errstate(all="ignore"):
        values = np.where(factors > 0, logs + np.log(factors), -np.inf)
    return Logs(values, np.zeros(len(values)))

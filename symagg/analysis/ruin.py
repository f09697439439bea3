"""Ruin: the chance that capital, plus premiums, less claims, is ever below zero.

Claims arrive as a Poisson process, and premiums at a steady (1 + loading) times their mean.

With no horizon, ruin is the tail of the greatest deficit. That is a geometric number of record
deficits, each with the density sf/mean, so it is an ordinary compound model.

Within a horizon, Seal's formula is exact on a lattice. Other claims move to ever finer lattices
with their mean kept, and the answers are extrapolated.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction, exact, show
from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_tolerance
from symagg.claims.claim_size import ClaimSize
from symagg.distributions import estimate
from symagg.distributions.estimate import Estimate, Result
from symagg.distributions.measures import as_float, points_of, shaped
from symagg.engines.ruin.closed_form import survival
from symagg.engines.ruin.finite_time import ruin_within
from symagg.errors import AccuracyWarning, InputError, LimitError, UnsupportedError, excerpt, warn
from symagg.methods.table import checked_request
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.counts.families import Geometric, Poisson
from symagg.models.model import Model
from symagg.models.severities.continuous import severity_of
from symagg.models.severities.severity import Severity
from symagg.numerics import balls
from symagg.numerics.richardson import LEVELS_NEEDED, limit_of_steps

_FIRST_POINTS = 256
_MOST_POINTS = 2**15  # about a second, while few claims leave every frequency in play
_MANY_CLAIMS = 100  # beyond this, frequencies fade so early that more points cost no more
_MOST_POINTS_EVER = 2**19  # the transform then takes about 100 MB
_BRIEF = 0.01  # of capital + premiums: such premiums span too few steps of the first lattices
_FEW_ATOMS = 8  # so many can be put near lattice points by the choice of the step


class Ruin:
    """The probability of ruin as a function of the capital. `Model.ruin` makes one."""

    def __init__(
        self,
        model: Model,
        loading: Any,
        horizon: Any,
        *,
        exact: bool = False,
        digits: int | None = None,
        tolerance: Any = None,
    ) -> None:
        self._request = checked_request(exact=exact, digits=digits)
        self._tolerance = checked_tolerance(tolerance)
        self.model, self.loading = model, checked_loading(loading)
        self.horizon = _checked_horizon(horizon)
        self.error_kind = "exact" if exact else "certified" if digits else "estimated"
        self._rate, self._severity = poisson_arrivals(model)
        self._answers: dict[Fraction, tuple[float, float]] = {}

    def probability(self, capital: Any) -> Any:
        """The chance of ruin, for one capital or an array of them."""
        points, shape = points_of("sf", capital)
        found = self._estimate(points)
        if self.error_kind == "estimated" and (missed := found.misses(self._tolerance)).any():
            at = as_float(points[missed][0])
            warn(
                f"the probability of ruin with a capital of {at:g} misses the relative error of "
                f"{self._tolerance:g}; its error is {found.errors[missed][0]:.2g}",  # type: ignore[index]
                AccuracyWarning,
            )
        return shaped(found.values, shape)

    def error(self, capital: Any) -> Any:
        """The absolute error of `probability`."""
        points, shape = points_of("sf", capital)
        return shaped(np.asarray(self._estimate(points).errors), shape)

    def result(self, capital: Any) -> Result:
        """The probability and its error together."""
        return Result(self.probability(capital), self.error(capital), self.error_kind)

    def __repr__(self) -> str:
        within = "ever" if self.horizon is None else f"within {show(self.horizon)}"
        return f"<Ruin of {self.model!r} at a loading of {show(self.loading)}, {within}>"

    def _estimate(self, points: np.ndarray) -> Estimate:
        capitals = [p if abs(p) == math.inf else as_fraction(p, "capital") for p in points.tolist()]
        if self._request.exact or self._request.digits:
            return self._proved([*map(self._closed_form, capitals)])
        wanted = [c for c in dict.fromkeys(capitals) if c not in self._answers]
        wanted = [c for c in wanted if self._certainty(c) is None]
        found = self._ever(wanted) if self.horizon is None else map(self._within, wanted)
        self._answers.update(zip(wanted, found, strict=True))
        pairs = [self._answers.get(c) or (self._certainty(c), 0.0) for c in capitals]
        values, errors = np.array(pairs, float).reshape(-1, 2).T
        return Estimate(np.minimum(values, 1.0), errors)

    def _certainty(self, capital: Fraction | float) -> int | None:
        """1 or 0 where ruin is sure or impossible."""
        if capital < 0:
            return 1
        if capital == math.inf or self.horizon == 0 or self._mean == 0:
            return 0
        return 1 if self.horizon is None and self.loading <= 0 else None

    @cached_property
    def _mean(self) -> Fraction:
        """Of the claims in a unit of time."""
        mean = self.model.cumulant(1)
        if mean is sympy.oo:
            raise UnsupportedError(
                "the claims have an infinite mean, so no loading gives a premium; limit them"
            )
        return as_fraction(balls.rounded(exact(mean, "the mean")), "the mean")

    @cached_property
    def _greatest_deficit(self) -> Compound:
        return Compound(Geometric(mean=1 / self.loading), self._severity._equilibrium())

    def _ever(self, capitals: list[Fraction]) -> Iterator[tuple[float, float]]:
        if not capitals:
            return iter(())
        return self._tail(self._greatest_deficit, capitals)

    def _within(self, capital: Fraction) -> tuple[float, float]:
        unit, top = self._severity.unit, capital + self._premiums
        if unit is not None and top <= self._most_points * unit:
            return self._on_lattice(capital, unit)
        routes = [self._by_extrapolation, self._between_bounds]
        if self._expected_claims > _MANY_CLAIMS:  # ruin comes early, if at all
            routes.reverse()
        if self._premiums < _BRIEF * top and not self._severity._size().atoms.amounts.any():
            routes.insert(0, self._by_quadrature)
        best = math.nan, math.inf
        for route in routes:
            best = min(best, route(capital), key=lambda found: found[1])
            if best[1] <= self._tolerance * best[0]:
                break
        return best

    def _by_extrapolation(self, capital: Fraction) -> tuple[float, float]:
        steps, found, value, error = [], [], math.nan, math.inf
        for step in self._steps(capital):
            steps.append(float(step))
            found.append(self._on_lattice(capital, step))
            if len(steps) >= LEVELS_NEEDED and self._resolves_claims(step, capital):
                values, noises = np.array(found).T
                value, error = map(float, limit_of_steps(steps, values))
                error += 2 * noises[-1]
                if error <= self._tolerance * value:
                    break
        return value, error

    def _steps(self, capital: Fraction) -> Iterator[Fraction]:
        """Ever shorter steps that divide capital + premiums, and nearly divide the other kinks.

        An amount a share f of a step from the lattice adds f·(1 - f)·step² to the error. That
        changes erratically from step to step, so extrapolation could not remove it.
        """
        top, atoms = capital + self._premiums, self._severity._size().atoms
        kinks = [float(capital), *(atoms.amounts if len(atoms) <= _FEW_ATOMS else ())]
        shares = np.array([kink for kink in kinks if kink <= top]) / float(top)
        points = _FIRST_POINTS
        while points <= self._most_points:
            choices = np.arange(points - points // 4, points)
            offsets = np.outer(choices, shares) % 1
            yield top / int(choices[(offsets * (1 - offsets)).sum(axis=1).argmin()])
            points *= 2

    def _resolves_claims(self, step: Fraction, capital: Fraction) -> bool:
        """A capital of a few claims, within one step, would look like none on every lattice."""
        return capital == 0 or step <= max(capital / _FIRST_POINTS, self._mean / self._rate / 2)

    def _on_lattice(self, capital: Fraction, step: Fraction) -> tuple[float, float]:
        size = self._severity._claims(step, "mean-preserving")
        return ruin_within(
            size, float(self._expected_claims), capital / step, self._premiums / step
        )

    def _by_quadrature(self, capital: Fraction) -> tuple[float, float]:
        """Seal's formula for a density, where the premiums are too few steps for a lattice.

        The paths that recover are then a small part, so a short rule integrates them well enough.
        """
        ((below, error),) = self._tail(self._total, [capital + self._premiums])
        rough, fine = (self._recoveries(float(capital), nodes) for nodes in (4, 8))
        return below + fine, error + 2 * abs(fine - rough) + 2 * self._tolerance * fine

    def _recoveries(self, capital: float, nodes: int) -> float:
        """The integral over the time of the last upward crossing. The nodes are symmetric."""
        places, weights = np.polynomial.legendre.leggauss(nodes)
        premiums, densities, survivals = float(self._premiums), [], []
        for share in (places + 1) / 2:
            count = Poisson(float(self._expected_claims) * share)
            total = Compound(count, self._severity).distribution(tolerance=self._tolerance)
            earned = premiums * share
            densities.append(total._estimate("pdf", np.array([capital + earned])).values[0])
            excess = total._estimate("stop_loss", np.array([earned])).values[0]
            survivals.append(1 - (total.mean() - excess) / earned)
        return float(premiums / 2 * (weights * densities) @ survivals[::-1])

    def _between_bounds(self, capital: Fraction) -> tuple[float, float]:
        """Ruin is likelier than ending below zero, and no likelier than ruin at any time.

        It is also likelier than ruin at any time less a deficit, from the horizon on, that exceeds
        the surplus then.
        """
        top = [capital + self._premiums]
        ((low, error),) = self._tail(self._total, top)
        low, high = low - error, 1.0
        if self.loading > 0:
            ((ever, error),) = self._ever([capital])
            ((later, doubt),) = self._tail(self._total + self._greatest_deficit, top)
            low, high = max(low, ever - error - later - doubt), ever + error
        return (low + high) / 2, abs(high - low) / 2

    def _tail(self, model: Model, at: list[Fraction]) -> Iterator[tuple[float, float]]:
        tolerance = None if model.unit else max(self._tolerance / 4, TIGHTEST_TOLERANCE)
        found = model.distribution(tolerance=tolerance)._estimate("sf", points_of("sf", at)[0])
        return zip(found.values.tolist(), np.asarray(found.errors).tolist(), strict=True)

    @property
    def _expected_claims(self) -> Fraction:
        assert self.horizon is not None
        return self._rate * self.horizon

    @property
    def _premiums(self) -> Fraction:
        assert self.horizon is not None
        return (1 + self.loading) * self._mean * self.horizon

    @property
    def _total(self) -> Compound:
        return Compound(Poisson(self._expected_claims), self._severity)

    @property
    def _most_points(self) -> float:
        more = math.sqrt(max(float(self._expected_claims) / _MANY_CLAIMS, 1.0))
        return min(_MOST_POINTS * more, _MOST_POINTS_EVER)

    def _closed_form(self, capital: Any) -> sympy.Expr:
        if (sure := self._certainty(capital)) is not None:
            return sympy.Integer(sure)
        unit = self._severity.unit
        if unit is None:
            raise UnsupportedError("exact and digits need claims on a lattice, not a density")
        premiums = None if self.horizon is None else self._premiums / unit
        last = math.floor(capital / unit + (premiums or 0))
        if last > limits.RUIN_POINTS:
            raise LimitError(
                f"capital and premiums span {last} lattice points, and exact and digits take "
                f"{limits.RUIN_POINTS}; drop them, or round the claims to a larger unit"
            )
        claims = self._severity._claims(unit, "rounding")
        masses, mean = claims.exact(claims.length(last + 1)), claims.exact_moment(1)
        if not all(number.is_Rational for number in (*masses, mean)):
            raise UnsupportedError("exact and digits need claims with rational probabilities")
        rate = 1 / (exact(1 + self.loading, "loading") * mean)
        return 1 - survival(masses, mean, rate, capital / unit, premiums)

    def _proved(self, formulas: list[sympy.Expr]) -> Estimate:
        if self._request.digits is None:
            return estimate.exact(formulas)
        bits = math.ceil((self._request.digits + 3) * math.log2(10))
        return estimate.certified(balls.settle(lambda: [*map(balls.evaluate, formulas)], bits))


def poisson_arrivals(model: Model) -> tuple[Fraction, Severity]:
    """The expected claims in a unit of time, and the size of one, over all the model's lines."""
    if model._of_total() is not None:
        raise UnsupportedError(
            "ruin follows the claims one by one, and aggregate terms apply to a whole period; "
            "leave them out"
        )
    rates, compounds = [], model._compounds()
    for compound in compounds:
        compound.count._numeric  # noqa: B018 - refuses free parameters by name
        if (rate := poisson_mean(compound.count)) is None:
            raise UnsupportedError(
                f"ruin needs claims that arrive as a Poisson process, not {excerpt(compound.count)}"
            )
        rates.append(as_fraction(balls.rounded(rate), "a Poisson mean"))
    total = sum(rates, Fraction(0))
    if len(compounds) == 1 or total == 0:
        return total, compounds[0].severity
    sizes = (
        c.severity._size().scaled(r / total) for c, r in zip(compounds, rates, strict=True) if r
    )
    return total, severity_of(ClaimSize.join(sizes), f"the claims of {model!r}")


def checked_loading(loading: Any) -> Fraction:
    if (number := as_fraction(loading, "loading")) <= -1:
        raise InputError(f"loading must be above -1, such as 0.1 for 10%, not {show(number)}")
    return number


def _checked_horizon(horizon: Any) -> Fraction | None:
    if horizon is None or str(horizon) in ("inf", "oo"):
        return None
    if (number := as_fraction(horizon, "horizon")) < 0:
        raise InputError(f"horizon must not be negative, but it is {show(number)}")
    return number

"""The methods that approximate a De Pril transform, and choose how far to go from a tolerance."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from symagg import limits
from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import checked_order
from symagg.distributions.distribution import Distribution
from symagg.engines.depril.approximations import Approximation, PolicySeries, Truncated
from symagg.engines.depril.bounds import Bounds, TrueTransform
from symagg.engines.depril.distribution import BoundedDistribution
from symagg.engines.depril.intervals import Intervals
from symagg.engines.depril.sums import FloatSums, top_of
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.ties import least_point
from symagg.engines.laws.policies import is_portfolio
from symagg.errors import InputError, LimitError, RangeWarning, UnsupportedError, unknown, warn
from symagg.methods.lattice import lattice_law
from symagg.methods.request import Request
from symagg.models.model import Model

DEFAULT_TOLERANCE = Fraction(1, 10**6)
_LONGEST = 2**21  # lattice points of a truncation
_SERIES = {"de-pril-approximation": "de-pril", "kornya": "kornya", "hipp": "hipp"}
_MATCHES = {"mean": "hipp", "zero": "zero"}
_BY_TOLERANCE = ("tolerance", "up_to", "measure")
_OPTIONS = {
    "truncated-transform": ("truncation", "keep_mass", *_BY_TOLERANCE),
    "compound-poisson": ("match",),
} | dict.fromkeys(_SERIES, ("order", *_BY_TOLERANCE))


def build(
    model: Model,
    request: Request,
    *,
    tolerance: Any = None,
    up_to: Any = None,
    measure: str = "cdf",
    truncation: Any = None,
    keep_mass: bool = False,
    order: Any = None,
    match: str = "mean",
) -> Distribution:
    method = request.method
    for option in request.options:
        if option not in _OPTIONS[method]:
            raise unknown(f"option of the method {method!r}:", option, _OPTIONS[method])
    if (truncation, order) != (None, None) and set(request.options) & set(_BY_TOLERANCE):
        raise InputError(f"give {_OPTIONS[method][0]} or a tolerance, not both")
    law, unit = lattice_law(model, request)
    if method != "truncated-transform" and not is_portfolio(law):
        raise UnsupportedError(f"the method {method!r} is for individual and binomial models")
    if (request.exact or request.digits) and not law.certified:
        request.floats_only()
    goal = _Goal(tolerance, up_to, measure, unit)
    wanted = max(4 * (request.digits or 16), -2 * math.log2(goal.tolerance))
    true = TrueTransform(
        DePrilSeries(law), 64 + int(wanted) if request.exact or request.digits else None
    )
    if method == "compound-poisson":
        if not isinstance(match, str) or match not in _MATCHES:
            raise unknown("match", match, _MATCHES)
        approximation: Approximation = PolicySeries(true.transform, _MATCHES[match], 1)
        reason = f"the compound Poisson model with the true {'mean' if match == 'mean' else 'f(0)'}"
    elif method in _SERIES:

        def series(terms: int) -> PolicySeries:
            return PolicySeries(true.transform, _SERIES[method], terms)

        terms = (
            goal.least(series, true, limits.SERIES_ORDER) if order is None else checked_order(order)
        )
        approximation, reason = series(terms), f"order {terms}"
    else:

        def cut(r: int) -> Truncated:
            return Truncated(true.transform, r, bool(keep_mass))

        r = goal.least(cut, true, _LONGEST) if truncation is None else _steps(truncation, unit)
        approximation, reason = cut(r), f"the transform cut off beyond {show(r * unit)}"
    bounds = Bounds(approximation, true)
    distribution = BoundedDistribution(bounds, unit, method, request.exact, request.digits)
    searched = method != "compound-poisson" and (truncation, order) == (None, None)
    distribution.reason = reason + (f", the least that keeps {goal}" if searched else "")
    if not searched and true.likely_claims():
        message = f"a claim probability is 1/2 or more, where {method} may be far off"
        warn(f"{message}; see its errors", RangeWarning)
    return distribution


class _Goal:
    """A tolerance for the cdf or the stop-loss premium, everywhere or up to an amount."""

    def __init__(self, tolerance: Any, up_to: Any, measure: str, unit: Fraction) -> None:
        self.tolerance = (
            DEFAULT_TOLERANCE if tolerance is None else as_fraction(tolerance, "tolerance")
        )
        if not 1e-290 < self.tolerance < 1e290:
            raise InputError(f"tolerance must be from 1e-290 to 1e290, not {show(self.tolerance)}")
        self.measure, self.unit = str(measure).replace("-", "_"), unit
        if self.measure not in ("cdf", "stop_loss"):
            raise unknown("measure for a tolerance", measure, ("cdf", "stop_loss"))
        self.up_to = None if up_to is None else as_fraction(up_to, "up_to")

    def __str__(self) -> str:
        name = "the cdf" if self.measure == "cdf" else "the stop-loss premium"
        where = "" if self.up_to is None else f" up to {show(self.up_to)}"
        return f"{name} within {float(self.tolerance):g}{where}"

    def least(self, make: Callable[[int], Approximation], true: TrueTransform, most: int) -> int:
        """The least size of an approximation whose bound meets the tolerance."""
        law = true.transform.law
        last = (
            top_of(law) - 1 if self.up_to is None else min(self.up_to / self.unit, top_of(law) - 1)
        )
        series = isinstance(make(1), PolicySeries) and not true.likely_claims()
        if (
            self.up_to is None
            and self.measure == "cdf"
            and (series or true.remainder(1) < math.inf)
        ):
            last = None
        elif last == math.inf:
            raise UnsupportedError(
                f"no bound keeps {self} everywhere; give up_to, the greatest amount of interest"
            )

        def bound(size: int) -> float:
            bounds = Bounds(make(size), true)
            if last is None:
                return bounds.distance()
            found = Intervals(bounds, FloatSums(bounds.approximation, last)).bound(
                self.measure, last
            )
            return found * (1 if self.measure == "cdf" else float(self.unit))

        def meets(size: int) -> bool:
            if size < 1 or bound(min(size, most)) <= self.tolerance:
                return size >= 1
            floor = 0 if true.bits else Bounds(make(min(size, most)), true).round_off(size + 1)
            if size >= most or floor > self.tolerance or (last is not None and size > last):
                rounding = self.tolerance < 10 * floor < 1e-6
                hint = "ask for digits" if rounding else "use an exact method such as auto"
                raise LimitError(f"no approximation of this kind keeps {self}; {hint}")
            return False

        return least_point(meets, 1)


def _steps(truncation: Any, unit: Fraction) -> int:
    amount = as_fraction(truncation, "truncation")
    if amount < unit:
        raise InputError(f"truncation must be at least the unit {show(unit)}, not {show(amount)}")
    if amount / unit > _LONGEST:
        raise LimitError(f"the truncation is beyond {_LONGEST} lattice points; give a larger step")
    return math.floor(amount / unit)

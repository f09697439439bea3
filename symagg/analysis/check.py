"""An answer beside guaranteed bounds that come from another route."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate, Result
from symagg.distributions.measures import LEVELS, as_float, measure_named, points_of
from symagg.distributions.payment import PaymentDistribution, before_terms
from symagg.distributions.primitives import Primitives
from symagg.engines.lattice.distribution import LatticeDistribution
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.proved_distributions import CertifiedDistribution
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.methods import bracket
from symagg.methods.bracket_step import WIDTH

_PROOF_SECONDS = 2.0  # predicted; a longer lattice is checked on a coarser one
_PROOF_DIGITS, _PROOF_BITS = 12, 192  # and about the working precision that they take
_STANDARD_ERRORS = 5  # a right simulation is further off once in a million times


@dataclass(frozen=True)
class Check:
    """`route` says in words where the bounds come from.

    `agrees` is whether the answer, give or take its error, meets the bounds. It is None for an
    approximation that reports no error: that promises nothing, and the bounds show how good it is.
    """

    result: Result
    low: float
    high: float
    route: str
    agrees: bool | None


def check(distribution: Distribution, measure: str, at: Any, *, width: float = WIDTH) -> Check:
    """Hold one answer against independent bounds. Raises a SymaggError if none can be had.

    Bounds from rounded claims aim to be `width` apart, as a share of the amount.
    """
    measure = measure_named(measure)
    points, shape = points_of(measure, at)
    if shape:
        raise InputError("check takes one amount or level at a time")
    result = distribution.result(measure, at)
    with distribution._answering("bounds"):
        (lows, highs), route = _independent_bounds(distribution, measure, points, width)
    low, high, agrees = float(lows[0]), float(highs[0]), None
    if result.error is not None:
        value, error = as_float(result.value), as_float(result.error)
        if hasattr(distribution, "standard_error"):
            error *= _STANDARD_ERRORS
        error += math.ulp(value) if math.isfinite(value) else 0.0
        agrees = error == math.inf or low - error <= value <= high + error
    return Check(result, low, high, route, agrees)


def _independent_bounds(
    distribution: Distribution, measure: str, points: np.ndarray, width: float
) -> tuple[bracket.Bounds, str]:
    total = before_terms(distribution)
    if distribution._request is None:  # it is not from `Model.distribution`
        raise UnsupportedError("guaranteed bounds are for the distribution of a model's total")
    if not (total._is_table and isinstance(total, LatticeDistribution)):
        if total.unit is not None and not bracket.is_on_own_lattice(total):
            return _by_coarser_lattice(distribution, total, measure, points, width)
        found = bracket.by_rounding(distribution, measure, points, None, width=width)
        return found, "the claims moved to a fine lattice, with a bound on what that changes"
    if not isinstance(total, FloatDistribution):
        twin = FloatDistribution(total.law, total.unit)
        return bracket.ends(twin._unwarned(measure, points)[0]), "the same lattice in float64"
    reach = _reach(distribution, measure, points)
    if total.law.certified and total.law.ball_seconds(reach + 1, _PROOF_BITS) < _PROOF_SECONDS:
        try:
            found = bracket.ends(_proved(distribution, total, measure, points))
            return found, "ball arithmetic on the same lattice"
        except (LimitError, UnsupportedError):
            pass
    return _by_coarser_lattice(distribution, total, measure, points, width)


def _by_coarser_lattice(
    distribution: Distribution, total: Primitives, measure: str, points: np.ndarray, width: float
) -> tuple[bracket.Bounds, str]:
    """However a user's step has moved a claim, it stays between two multiples of that step."""
    is_moved = not bracket.is_on_own_lattice(total)
    found = bracket.by_rounding(
        distribution,
        measure,
        points,
        None,
        coarser_than=total.unit,
        down_and_up=is_moved,
        width=width,
    )
    return found, "the claims moved to a coarser lattice, with a bound on what that changes"


def _proved(
    distribution: Distribution, total: FloatDistribution, measure: str, points: np.ndarray
) -> Estimate:
    table = distribution._on_lattice() if distribution is not total else total
    twin = CertifiedDistribution(table.law, table.unit, "auto", _PROOF_DIGITS)
    return twin._unwarned(measure, points)[0]


def _reach(distribution: Distribution, measure: str, points: np.ndarray) -> int:
    """The lattice points that a proof must tabulate, before any aggregate terms."""
    amount = as_float(distribution._quantiles(points).values[0] if measure in LEVELS else points[0])
    while isinstance(distribution, PaymentDistribution):
        loss = float(distribution._losses(np.array([amount]))[0][0])
        amount = max(loss if loss < math.inf else 0.0, float(distribution.payment.bends[-1]))
        distribution = distribution.total
    assert distribution.unit is not None
    return int(min(amount / distribution.unit, 2**62)) if 0 < amount < math.inf else 0

"""Distortion premiums, and the mean of a piecewise linear function of the total, in floats.

Both are integrals of the tails. For any amount m, the distortion premium is m plus the integral
of g(sf) above m, less that of 1 - g(sf) below it. E[f(S)] is f(m) plus the integral of f′·sf above
m, less that of f′·cdf below it. derivations/prices.md has the identities.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.distributions.crossing import USUAL_TOLERANCE
from symagg.distributions.derived import layers
from symagg.distributions.distortions import Distortion, log_complement
from symagg.distributions.estimate import LogEstimate, Result
from symagg.distributions.integrals import Integral, tail_integral
from symagg.errors import InputError, excerpt
from symagg.numerics.logs import EPSILON

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives

Corners = tuple[tuple[Fraction, Fraction], ...]  # amounts, which ascend, and values

_HIGHEST_MOMENT = 10  # to ask a model for; beyond it the integral itself shows if it is finite
_FAR = np.array([1e20, 1e40])  # times a usual total: there a power tail is a pure power
_BORDER = 1e-5  # a product of exponents this near to 1 is taken as 1


def corners_of(function: Any) -> Corners:
    """From the argument of `Distribution.expect`."""
    try:
        pairs = [
            tuple(p) for p in (function.items() if isinstance(function, Mapping) else function)
        ]
    except TypeError:
        pairs = []
    if isinstance(function, str) or not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"expect takes the corners of a function, such as {{0: 10, 500: 10, 900: 70}}, "
            f"not {excerpt(function)}"
        )
    corners = sorted((as_fraction(x, "an amount"), as_fraction(y, "a value")) for x, y in pairs)
    for (x, _), (following, _) in pairwise(corners):
        if x == following:
            raise InputError(f"the function has two values at {show(x)}")
    if max(abs(number) for corner in corners for number in corner) > 1e300:
        raise InputError("the amounts and values of the function must be within ±1e300")
    return tuple(corners)


def slopes_of(corners: Corners) -> list[tuple[Fraction, Fraction, Fraction]]:
    """The ends and the slope of each stretch that is not level."""
    return [(a, b, (v - u) / (b - a)) for (a, u), (b, v) in pairwise(corners) if u != v]


def value_at(corners: Corners, amount: Fraction) -> Fraction:
    rises = (slope * (min(max(amount, a), b) - a) for a, b, slope in slopes_of(corners))
    return sum(rises, corners[0][1])


def expectation(distribution: "Primitives", corners: Corners) -> Result:
    """From below the first corner, by stop-loss premiums; from the body if those cancel."""
    tolerance = distribution.tolerance or USUAL_TOLERANCE
    found = _from_anchor(distribution, corners, corners[0][0])
    if not found.errors[0] <= tolerance * abs(found.values[0]):
        other = _from_anchor(distribution, corners, Fraction(_centre(distribution)))
        found = other if other.errors[0] < found.errors[0] else found
    values = [float(value) for _, value in corners]
    return _result(distribution, found, min(values), max(values))


def _from_anchor(distribution: "Primitives", corners: Corners, anchor: Fraction) -> Integral:
    total = _known(float(value_at(corners, anchor)))
    for low, high, slope in slopes_of(corners):
        if high > anchor:
            start = np.array([float(max(low, anchor))])
            layer = LogEstimate(layers(distribution, start, float(high), distribution.tolerance))
            assert layer.errors is not None
            total += Integral(layer.values, layer.errors) * float(slope)
        if low < anchor:
            below = tail_integral(distribution, "cdf", float(low), float(min(high, anchor)))
            total += below * -float(slope)
    return total


def distorted_mean(distribution: "Primitives", distortion: Distortion) -> Result:
    if is_infinite(distribution, distortion):
        return _result(distribution, Integral(np.array([math.inf]), np.zeros(1)))
    centre, support = _centre(distribution), distribution._support

    def dual(log_cdf: np.ndarray) -> np.ndarray:
        return log_complement(distortion.logs(log_complement(log_cdf)))

    def about(anchor: float) -> Integral:
        beside = abs(anchor) / 2
        above = tail_integral(
            distribution, "sf", anchor, math.inf, distortion=distortion.logs, beside=beside
        )
        below = tail_integral(
            distribution, "cdf", -math.inf, anchor, distortion=dual, beside=beside
        )
        return _known(anchor) + above + below * -1.0

    found = about(centre)
    is_poor = not found.errors[0] <= (distribution.tolerance or USUAL_TOLERANCE) * found.values[0]
    if is_poor and support.least > -math.inf:  # from there, no term is negative
        found = min(found, about(support.least), key=lambda integral: integral.errors[0])
    return _result(distribution, found, support.least, support.greatest)


def is_infinite(distribution: "Primitives", distortion: Distortion) -> bool:
    """Whether the premium is known to be infinite.

    If g is about s^r, a finite premium needs the moment of order 1/r, and follows from any higher
    one. Where whole orders leave it open, the tail is a power x^-α, and the test is αr ≤ 1.
    """
    if distribution.error_kind == "unknown" or distortion.exponent == math.inf:
        return False  # an approximation's tail need not be the model's
    if distortion.exponent == 0:
        return distribution._support.greatest == math.inf
    order = math.floor(1 / distortion.exponent + _BORDER)
    if distribution._has_moment(min(order + 1, _HIGHEST_MOMENT)):
        return False
    lacks_moment = order > 0 and not distribution._has_moment(min(order, _HIGHEST_MOMENT))
    if lacks_moment and not distortion.is_below_power:
        return True
    model = distribution.model
    if model is None or model.unit is not None:
        return False  # no lattice reaches far enough
    smooth = distribution if distribution.unit is None and distribution.tolerance else None
    product = _tail_index(smooth or model.distribution()) * distortion.exponent
    return product < 1 + (-_BORDER if distortion.is_below_power else _BORDER)


def _tail_index(distribution: "Primitives") -> float:
    positive = -math.expm1(distribution._logs("cdf", np.zeros(1)).values[0])
    usual = distribution._quantiles(np.array([1 - Fraction(positive) / 2], object)).values[0]
    near, far = distribution._logs("sf", np.minimum(usual, 1e200) * _FAR).values
    return float((near - far) / math.log(_FAR[1] / _FAR[0]))


def _centre(distribution: "Primitives") -> float:
    """An amount in the body: the mean, which needs no search, or else the median."""
    if distribution._support.least < 0:
        return float(distribution._cumulant(1))
    mean = math.exp(distribution._logs("stop_loss", np.zeros(1)).values[0])
    if mean < math.inf:
        return min(max(mean, distribution._support.least), distribution._support.greatest)
    return float(distribution._checked("quantile", np.array([0.5])).values[0])


def _known(value: float) -> Integral:
    return Integral(np.array([value]), np.array([4 * EPSILON * abs(value)]))


def _result(
    distribution: "Primitives", found: Integral, least: float = -math.inf, most: float = math.inf
) -> Result:
    value, kind = min(max(float(found.values[0]), least), most), distribution._own_error_kind
    if kind == "unknown":
        return Result(value, None, kind)
    return Result(value, min(float(found.errors[0]), most - least), kind)

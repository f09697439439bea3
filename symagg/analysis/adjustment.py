"""Lundberg's adjustment coefficient: the R > 0 at which the cgf of a period's claims is R times
that period's premiums. Ruin is then at most exp(-R·capital), and falls at that rate."""

import math
from fractions import Fraction
from typing import Any

import sympy
from flint import arb

from symagg.analysis.ruin import checked_loading, poisson_arrivals
from symagg.base.numbers import exact
from symagg.base.symbols import t
from symagg.errors import UnsupportedError, excerpt
from symagg.methods.table import checked_request
from symagg.models.model import Model
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON

_HALVINGS = 60  # of the distance to the end of the mgf, which floats then cannot tell from it
_FLOAT_ROOT_ERROR = 1e-6  # relative: where the proof starts its bisection


def adjustment_coefficient(model: Model, loading: Any, digits: int | None = None) -> Any:
    from scipy.optimize import brentq

    loading, request = checked_loading(loading), checked_request(digits=digits)
    if loading <= 0:
        raise UnsupportedError("ruin is sure unless the loading is positive, so it has no rate")
    rate, severity = poisson_arrivals(model)
    if rate == 0 or severity.moment(1) == 0:
        raise UnsupportedError("ruin is impossible with no claims, so it has no rate")
    if severity.mgf_bound() == 0:
        raise _no_coefficient(severity)
    cgf = model._cgf()
    premium = float(1 + loading) * cgf.mean

    def surplus_rate(r: float) -> float:
        """K(r)/r rises from the mean, so this has one root at most."""
        saddle = cgf.saddle(r) if r else None
        return premium - (cgf.mean if not r else saddle.log_mgf / r if saddle else 2 * premium)

    high = 2 * (premium - cgf.mean) / cgf.variance  # K is above its parabola, so R is below this
    if high >= cgf.bound:
        nearer = (cgf.bound * (1 - 0.5**n) for n in range(1, _HALVINGS))
        high = next((r for r in nearer if r < cgf.bound and surplus_rate(r) < 0), math.nan)
    if math.isnan(high):
        raise _no_coefficient(severity)
    root = brentq(surplus_rate, 0, high, xtol=math.ulp(0), rtol=8 * EPSILON)
    return root if request.digits is None else _certified(model, loading, root, request.digits)


def _certified(model: Model, loading: Fraction, near: float, digits: int) -> Any:
    """By bisection, with each sign proved in ball arithmetic."""
    excess = model.cgf(t) - exact(1 + loading, "loading") * model.cumulant(1) * t
    if excess.has(sympy.Float, sympy.Integral):
        raise UnsupportedError("digits need a moment generating function in closed form")
    bits = math.ceil((digits + 3) * math.log2(10))

    def is_above(r: arb) -> bool:
        return bool(balls.settle(lambda: [balls.evaluate(excess, {t: r})], 1)[0] > 0)

    low, high = arb(near * (1 - _FLOAT_ROOT_ERROR)), arb(near * (1 + _FLOAT_ROOT_ERROR))
    if is_above(low) or not is_above(high):
        raise UnsupportedError("the adjustment coefficient could not be enclosed; drop digits")
    for _ in range(bits):
        with balls.precision(2 * bits):
            middle = ((low + high) / 2).mid()
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return balls.as_mpf(low)


def _no_coefficient(severity: Any) -> UnsupportedError:
    return UnsupportedError(
        f"no adjustment coefficient exists: the tail of {excerpt(severity)} is too heavy for ruin "
        "to fall at an exponential rate of its own; limit the claims, or ask for ruin_probability"
    )

"""The pure premium of a layer, with the reinstatement premiums that it can expect."""

from fractions import Fraction
from typing import Any

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Result
from symagg.errors import UnsupportedError
from symagg.models.model import Model
from symagg.models.terms import Terms
from symagg.numerics.precision import for_user, mp, mp_digits

_GUARD_DIGITS = 3


def pure_premium(ceded: Distribution) -> Result:
    """P with P·(1 + Σ rate·E[cover reinstated at that rate]/width) = E[S], and its error.

    The cover reinstated is a difference of stop-loss premiums, so each of those counts by the
    change of rate at its multiple of the layer's width.
    """
    terms, share = layer_and_share(ceded.model)
    width = share * (terms.limit or 0)
    changes = terms.rate_changes() if width else {}
    mean = ceded.result("stop_loss", 0) if changes else _mean(ceded)
    excesses = {k: ceded.result("stop_loss", k * width) for k in changes}
    digits = ceded._request.digits
    number = mp.mpf if digits else lambda value: value

    def weighted(field: str, sign: Any = lambda factor: factor) -> Any:
        factors = ((excesses[k], sign(change / width)) for k, change in changes.items())
        return sum(number(getattr(e, field)) * f.numerator / f.denominator for e, f in factors)

    with mp_digits((digits or 15) + _GUARD_DIGITS):
        premiums_paid = 1 + weighted("value")
        value, error = number(ceded.mean()) / premiums_paid, None
        if mean.error is not None:
            error = (number(mean.error) + value * weighted("error", abs)) / premiums_paid
        if digits:
            value, error = for_user(value), for_user(error)
    return Result(value, error, ceded.error_kind)


def _mean(ceded: Distribution) -> Result:
    try:
        return ceded.result("stop_loss", 0)
    except UnsupportedError:
        return Result(ceded.mean(), None, ceded.error_kind)


def layer_and_share(model: Model) -> tuple[Terms, Fraction]:
    """The terms that set the reinstatements, under any later shares, and the share in all."""
    terms = model.terms or Terms()
    if terms.side != "ceded":
        raise UnsupportedError(f"a premium is for the ceded side, not the {terms.side} one")
    earlier = model.gross.terms if model.gross is not None else None
    if terms == Terms(share=terms.share) and earlier is not None and earlier.side == "ceded":
        assert model.gross is not None
        layer, share = layer_and_share(model.gross)
        return layer, share * terms.share
    return terms, terms.share

"""Random recipes for counts, severities, terms and models: all that a user can build.

Every decision is one `choice` from a list whose plainest entry comes first. So the same functions
serve a seeded `random.Random`, and Hypothesis, which shrinks a failure towards the plain entries.
Amounts are drawn around a typical claim, and aggregate terms around a typical total, so that most
terms bind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Any

from symagg.testing.recipes import LogMoney, Money, Recipe, call

CURRENCIES = (1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 0.1, 0.01, 1e-3)
_RATIOS = (1, 2, 0.5, 3, 1.5, 0.8, 0.25, 5, 1.2, 0.1)
CLAIMS = (2, 1, 3, 5, 10, 0.5, 1.2, 20, 0.05, 50, 300)
_CROWDS = (1000, 10_000, 100_000)
_SHAPES = (2, 1, 0.5, 3.5, 10)
_TAIL_INDICES = (3, 2.5, 4.5, 2, 1.5, 1.2, 1, 0.9, 0.6)
_PROBABILITIES = (0.5, 0.1, 0.3, 0.02, 0.7, 0.95)
_SHARES = (0.5, 0.3, 0.8, 0.95)


@dataclass(frozen=True)
class Total:
    """A model's recipe, with what is needed to put terms on it."""

    recipe: Recipe
    typical: float
    has_single_claims: bool = True


def draw_model(rng: Random) -> Recipe:
    """A line or a sum of lines, with or without terms on the whole."""
    claim = rng.choice(CURRENCIES)
    lines = [draw_line(rng, claim) for _ in range(rng.choice((1, 1, 1, 1, 2, 2, 3)))]
    if len(lines) == 1:
        return lines[0].recipe
    book = Total(
        sum((line.recipe for line in lines[1:]), lines[0].recipe),
        sum(line.typical for line in lines),
        all(line.has_single_claims for line in lines),
    )
    return _under_terms(rng, book, claim, calls=rng.choice((0, 0, 1))).recipe


def draw_line(rng: Random, claim: float) -> Total:
    """A compound model or a group of policies, under up to two calls of `with_terms`."""
    gross = rng.choice((_compound, _compound, _compound, _compound, _policies))(rng, claim)
    return _under_terms(rng, gross, claim, calls=rng.choice((0, 0, 1, 1, 1, 2)))


def draw_count(rng: Random, mean: float) -> Recipe:
    """A count of about this mean, if its family can have it."""
    shape, prob, whole = rng.choice(_SHAPES), rng.choice(_PROBABILITIES), math.ceil(mean)
    few = min(mean, 20)  # these families' formulas grow with the count, or are slow to expand
    plain = [
        call("Poisson", mean),
        call("NegativeBinomial", mean=mean, shape=shape),
        call("Binomial", math.ceil(mean / prob), prob),
        call("Fixed", whole),
    ]
    others = [
        call("NegativeBinomial", size=mean, prob=max(prob, 0.1)),
        call("Geometric", mean=mean),
        call("Logarithmic", prob),
        call("Tabulated", _weights(rng, rng.choice((2, 3, 6)))),
        call("BetaBinomial", math.ceil(2 * few), shape, 2),
        call("PoissonInverseGaussian", mean=mean, shape=shape),
        call("Delaporte", rate=mean / 2, shape=shape, scale=_rounded(mean / 2 / shape)),
        call("NeymanA", rate=mean / 2, size=2),
        call("PolyaAeppli", rate=mean / 2, prob=min(prob, 0.7)),
        call("Hofmann", mean=mean, scale=prob, shape=min(shape, 3.5)),
        call("GeneralisedPoisson", rate=mean / 2, dispersion=min(prob, 0.7)),
        call("Count.from_pgf", "exp(a*(z - 1) + b*(z^2 - 1))", a=mean / 2, b=mean / 4),
    ]
    count = rng.choice(rng.choice((plain[:1], plain, others)))
    zero = rng.choice((None,) * 10 + (0, 0.3, 0.9))
    return count if zero is None else call(".zero_modified", count, zero)


def draw_severity(rng: Random, claim: float) -> Recipe:
    """A severity whose claims are about this large."""
    others = (_changed, _table, _table, _observed, _mixture, _splice, _scipy, _formula)
    return rng.choice((_family,) * 5 + others)(rng, claim)


def draw_amount(rng: Random, typical: float, ratios: Sequence[float] = _RATIOS) -> Money:
    return Money(_rounded(typical * rng.choice(ratios)))


def _compound(rng: Random, claim: float) -> Total:
    mean = rng.choice(rng.choice((CLAIMS,) * 15 + (_CROWDS,)))
    count = draw_count(rng, mean)
    if any(name in repr(count) for name in ("Logarithmic", "Tabulated")):
        mean = 2
    return Total(call("Compound", count, draw_severity(rng, claim)), max(mean, 1) * claim)


def _policies(rng: Random, claim: float) -> Total:
    rows = range(rng.choice((1, 2, 3, 5)))
    chances = [rng.choice((0.1, 0.01, 0.3, 0.002, 0.6, 1, 1e-6)) for _ in rows]
    counts = [rng.choice((1, 3, 10, 40, 200)) for _ in rows]
    typical = claim * max(1, sum(q * n for q, n in zip(chances, counts, strict=True)))
    if rng.choice((True, False)):
        amounts = [draw_amount(rng, claim) for _ in rows]
        return Total(call("Individual.life", amounts, chances, counts), typical)
    sizes = [rng.choice((draw_amount, draw_severity))(rng, claim) for _ in rows[:3]]
    return Total(call("Individual", list(zip(chances, sizes, counts, strict=False))), typical)


def _family(rng: Random, claim: float) -> Recipe:
    scale, index = draw_amount(rng, claim), rng.choice(_TAIL_INDICES)
    mu = LogMoney(round(math.log(scale), 2))
    gamma_shape = rng.choice((2, 5, 0.5, 1.3, 0.1, 40))
    power = rng.choice((2, 0.5, 4))
    rarer = [
        call("Beta", gamma_shape, rng.choice((2, 0.6, 30)), Money(0), scale),
        call("Pert", scale.times(0.5), scale, scale.times(rng.choice((4, 1)))),
        call("Frechet", index, scale),
        call("LogGamma", rng.choice((2, 0.5)), index, scale),
        call("Mbbefd", rng.choice((0.2, 3.5)), rng.choice((4, 30)), scale),
        call(rng.choice(("Gamma", "Lognormal")), mean=scale, cv=rng.choice((0.5, 1.5))),
    ]
    return rng.choice(
        [
            call("Exponential", scale),
            call("Gamma", gamma_shape, Money(_rounded(scale / max(gamma_shape, 1)))),
            call("Lognormal", mu, rng.choice((1, 0.5, 1.5))),
            call("Lognormal", mu, rng.choice((0.7, 2, 2.4, 0.1, 0.01))),
            call("Weibull", rng.choice((2, 0.7, 1.5, 0.4, 6)), scale),
            call("Lomax", index, scale),
            call("Pareto", index, scale),
            call("Burr", _rounded(index / power), power, scale),
            call(
                "GeneralisedPareto",
                rng.choice((0.25, 0, 0.6, 1.25, -0.3, -1.5)),
                scale,
                draw_amount(rng, claim, (0, 0, 0.5)),
            ),
            call("InverseGaussian", scale, draw_amount(rng, claim)),
            call("Uniform", draw_amount(rng, scale, (0, 0.5, 0.9)), scale),
            rng.choice(rarer),
        ]
    )


def _changed(rng: Random, claim: float) -> Recipe:
    """A severity that is shifted, under terms or truncated."""
    severity = rng.choice((_family, _family, _table, _mixture))(rng, claim)
    scale, low = draw_amount(rng, claim), draw_amount(rng, claim, (0.5, 0.1, 1))
    high = draw_amount(rng, low, (4, 1.5, 100))
    # These have mass in every interval, which a truncation needs.
    unbounded = (call("Gamma", 0.5, scale), call("Lomax", 0.9, scale), call("Weibull", 1.5, scale))
    ends = rng.choice(({"high": high}, {"low": low}, {"low": low, "high": high}))
    return rng.choice(
        [
            call(".shifted", severity, low),
            severity.with_terms(**_terms_for_each_claim(rng, claim)),
            call(".truncated", rng.choice(unbounded), **ends),
        ]
    )


def _table(rng: Random, claim: float) -> Recipe:
    drawn = range(rng.choice((1, 2, 3, 5)))
    amounts = {draw_amount(rng, claim, (*_RATIOS, 0, 100)) for _ in drawn}
    return call("Discrete", dict(zip(sorted(amounts), _weights(rng, len(amounts)), strict=True)))


def _observed(rng: Random, claim: float) -> Recipe:
    """Claims that spread as a lognormal sample does, recorded to two or three decimals."""
    decimals = rng.choice((2, 3))
    ratios = (math.exp(rng.choice(range(200)) / 50 - 2) for _ in range(rng.choice((3, 8, 30))))
    claims = [Money(round(ratio, decimals)).times(claim) for ratio in ratios]
    return call("Severity.from_claims", claims)


def _mixture(rng: Random, claim: float) -> Recipe:
    kinds = (_family, draw_amount, _table)
    others = [rng.choice(kinds)(rng, claim) for _ in range(rng.choice((1, 2)))]
    components = [rng.choice((_family, _family, _scipy))(rng, claim), *others]
    return call("Mixture", components, _weights(rng, len(components)))


def _splice(rng: Random, claim: float) -> Recipe:
    threshold, index = draw_amount(rng, claim, (2, 1, 5)), rng.choice(_TAIL_INDICES)
    scale = draw_amount(rng, claim, (1, 0.5))
    bodies = [
        call("Gamma", rng.choice((2, 0.5)), scale),
        call("Lognormal", LogMoney(round(math.log(scale), 2)), 1),
        call("Severity.from_claims", [scale.times(0.3), scale, threshold]),
    ]
    tails = [
        call("Pareto", index, threshold),
        call("Lomax", index, scale),
        call("GeneralisedPareto", 0.4, scale, threshold),
    ]
    return call("Splice", [rng.choice(bodies), rng.choice(tails)], [threshold], _weights(rng, 2))


def _scipy(rng: Random, claim: float) -> Recipe:
    name, *shapes = rng.choice(
        [
            ("halfnorm",),
            ("lognorm", 0.8),
            ("gamma", 0.6),
            ("beta", 2, 3),
            ("beta", 0.5, 0.5),
            ("triang", 0.25),
            ("invgamma", 3.5),
            ("invweibull", 3),
            ("pareto", 1.5),
            ("levy",),
        ]
    )
    frozen = call(f"stats.{name}", *shapes, scale=draw_amount(rng, claim))
    return call("Severity.from_scipy", frozen)


def _formula(rng: Random, claim: float) -> Recipe:
    scale = draw_amount(rng, claim)
    return rng.choice(
        [
            call("Severity.from_density", "2*x/s^2", high=scale, s=scale),
            call("Severity.from_density", "x/s^2*exp(-(x/s)^2/2)", s=scale),
            call("Severity.from_density", "1/(2*sqrt(s*x))", high=scale, s=scale),
            call("Severity.from_density", "2*s/(pi*(s^2 + x^2))", s=scale),
        ]
    )


def _under_terms(rng: Random, total: Total, claim: float, calls: int) -> Total:
    for _ in range(calls):
        each = total.has_single_claims and rng.choice((True, True, False))
        aggregate = not each or rng.choice((False, False, False, True))
        terms = _terms_for_each_claim(rng, claim) if each else {}
        typical = total.typical * (0.5 if each else 1)
        if aggregate:
            terms |= _terms_in_aggregate(rng, typical, has_limit="limit" in terms)
        if rng.choice((False, False, False, True)):
            terms["share"] = rng.choice(_SHARES)
        # The net of both kinds of terms needs a joint distribution.
        sides = ("ceded",) * 8 + ("gross",) + ("net",) * (0 if each and aggregate else 3)
        if (side := rng.choice(sides)) != "ceded":
            terms["side"] = side
        has_single_claims = total.has_single_claims and not aggregate
        total = Total(total.recipe.with_terms(**terms), typical, has_single_claims)
    return total


def _terms_for_each_claim(rng: Random, claim: float) -> dict[str, Any]:
    low, width = draw_amount(rng, claim, (0.5, 1, 0.1, 0.25, 2)), draw_amount(rng, claim)
    higher = draw_amount(rng, low + width, (1.2, 2))
    terms: dict[str, Any] = rng.choice(
        [
            {"limit": width},
            {"limit": draw_amount(rng, claim, (2.5, 10, 40))},
            {"deductible": low},
            {"deductible": low, "limit": width},
            {"franchise": low},
            {"franchise": low, "limit": width},
            {"franchise": higher, "deductible": low},
            {"layers": [(width, low), (rng.choice((width, None)), higher, rng.choice(_SHARES))]},
        ]
    )
    inflation = rng.choice((0,) * 8 + (0.05, -0.2))
    return {"inflation": inflation, **terms} if inflation else terms


def _terms_in_aggregate(rng: Random, typical: float, has_limit: bool) -> dict[str, Any]:
    low = draw_amount(rng, typical, (1, 0.5, 0.1, 1.5, 3))
    width = draw_amount(rng, typical, (1, 2, 0.5, 5, 100))
    choices: list[dict[str, Any]] = [
        {"aggregate_limit": width},
        {"aggregate_deductible": low},
        {"aggregate_deductible": low, "aggregate_limit": width},
    ]
    if has_limit:
        again = rng.choice((1, 0, 2, 5))
        choices += [{"reinstatements": again}, {"aggregate_deductible": low, "reinstatements": 2}]
    return rng.choice(choices)


def _weights(rng: Random, size: int) -> list[float]:
    """Positive hundredths that add up to 1."""
    cuts = [0, *sorted(rng.choice(range(101 - size)) for _ in range(size - 1)), 100 - size]
    return [(high - low + 1) / 100 for low, high in pairwise(cuts)]


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")

"""Terms against a list of every outcome, and continuous ones against closed forms."""

import itertools
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import symagg as sa

CLAIMS = {1: Fraction(1, 2), 4: Fraction(1, 4), 10: Fraction(1, 4)}
MODEL = sa.Compound(sa.Binomial(3, "1/2"), sa.Discrete(CLAIMS))
POLICIES = sa.Individual([("1/2", sa.Discrete(CLAIMS), 3)])
amounts = st.integers(1, 16).map(lambda n: Fraction(n, 2))
per_claim = {
    "inflation": st.sampled_from([Fraction(1, 10), Fraction(-1, 2)]),
    "franchise": amounts,
    "deductible": amounts,
    "limit": amounts,
}
in_aggregate = {"aggregate_deductible": amounts, "aggregate_limit": amounts}
shares = {"share": st.sampled_from([Fraction(3, 10), Fraction(0)])}
contracts = st.one_of(
    st.fixed_dictionaries({}, optional=per_claim | in_aggregate | shares),
    st.fixed_dictionaries({"side": st.just("net")}, optional=per_claim | shares),
    st.fixed_dictionaries({"side": st.just("net")}, optional=in_aggregate | shares),
    st.fixed_dictionaries({"side": st.just("gross")}, optional=per_claim | in_aggregate),
)


def outcomes(inflation=0, franchise=0, deductible=0, limit=math.inf, share=1, side="ceded", **rest):
    found = Counter()
    one = [(0, Fraction(1, 2)), *((amount, p / 2) for amount, p in CLAIMS.items())]
    for claims in itertools.product(one, repeat=3):
        losses = [amount * (1 + inflation) for amount, _ in claims]
        covered = sum(min(max(v - deductible, 0), limit) for v in losses if v > franchise)
        covered = max(covered - rest.get("aggregate_deductible", 0), 0)
        ceded = share * min(covered, rest.get("aggregate_limit", math.inf))
        total = {"ceded": ceded, "net": sum(losses) - ceded, "gross": sum(losses)}[side]
        found[Fraction(total)] += math.prod(p for _, p in claims)
    return dict(sorted(found.items()))


def compare(total, table, tolerance):
    mean = sum(amount * p for amount, p in table.items())
    level, middle = Fraction(7, 9), max(table) / 3
    sums = zip(table, itertools.accumulate(table.values()), strict=True)
    quantile = next(amount for amount, below in sums if below >= level)

    def premium(at):
        return sum(p * max(amount - at, 0) for amount, p in table.items())

    pairs = [
        *zip(total.pmf(list(table)), table.values(), strict=True),
        (total.sf(middle), sum(p for amount, p in table.items() if amount > middle)),
        (total.stop_loss(middle), premium(middle)),
        (total.quantile(level), quantile),
        (total.quantile(1), max(table)),
        (total.expected_shortfall(level), quantile + premium(quantile) / (1 - level)),
        (total.mean(), mean),
        (total.variance(), sum(p * (amount - mean) ** 2 for amount, p in table.items())),
    ]
    for found, true in pairs:
        assert abs(sympy.Rational(str(found)) - true) <= tolerance * true


@given(contracts, st.sampled_from([MODEL, POLICIES]))
def test_every_arithmetic_agrees_with_the_list_of_outcomes(terms, model):
    covered, table = model.with_terms(**terms), outcomes(**terms)
    compare(covered.distribution(exact=True), table, 0)
    compare(covered.distribution(digits=12), table, 1e-12)
    compare(covered.distribution(), table, 1e-10)


@pytest.mark.parametrize("side", ["ceded", "net"])
def test_aggregate_terms_within_a_sum(side):
    terms = {"aggregate_deductible": Fraction(5, 2), "aggregate_limit": 7, "side": side}
    table = Counter()
    for (a, p), (b, q) in itertools.product(outcomes(**terms).items(), outcomes().items()):
        table[a + b] += p * q
    model = MODEL.with_terms(**terms) + MODEL
    for options, tolerance in (({"exact": True}, 0), ({"digits": 12}, 1e-12), ({}, 1e-10)):
        compare(model.distribution(**options), dict(sorted(table.items())), tolerance)


def test_an_unbounded_total_keeps_its_far_tail():
    gross = sa.Compound(sa.Poisson(2), sa.Discrete({1: 1}))
    ceded = gross.with_terms(aggregate_deductible=3)
    nothing = sa.Compound(sa.Fixed(1), sa.Discrete({0: 1}))
    for model in (ceded, ceded + nothing):
        total = model.distribution()
        assert total.logsf(100) == pytest.approx(stats.poisson.logsf(103, 2), abs=1e-10)
    assert ceded.distribution(exact=True).mean() == 9 * sympy.exp(-2) - 1


def test_a_lattice_payment_has_a_unit_and_no_density():
    total = MODEL.with_terms(aggregate_deductible=2.5, share=0.3).distribution()
    assert total.unit == Fraction(3, 20)
    with pytest.raises(sa.UnsupportedError, match="no density"):
        total.pdf(1)


def test_layers_and_life_policies():
    layers = [(2, 1), (None, 5, 0.5)]
    severity = MODEL.with_terms(layers=layers).severity
    assert severity == sa.Discrete({0: 0.5, 2: 0.25, 4.5: 0.25})
    lives = sa.Individual.life([1, 4, 10], [0.5, 0.25, 0.1], [1, 2, 1]).with_terms(layers=layers)
    assert lives.cumulant(1) == sympy.Rational(145, 100)


def test_gemacts_layer():
    gross = sa.Compound(sa.Poisson(0.5), sa.Lomax(1.2, 100))
    layer = gross.with_terms(
        limit=100, aggregate_deductible=100, reinstatements=2, reinstatement_rates=1
    )
    assert f"{layer.pure_premium():.4g}" == "4.319"
    assert layer.pure_premium(step=0.25) == pytest.approx(layer.pure_premium(), rel=1e-6, abs=0)


def test_reinstatement_premiums_balance_the_claims():
    terms = {"deductible": 2, "limit": 4, "share": Fraction(1, 2)}
    layer = MODEL.with_terms(**terms, reinstatements=2, reinstatement_rates=[1, 0.5])
    premium, balance = layer.pure_premium(exact=True), 0
    for paid, p in outcomes(**terms, aggregate_limit=12).items():
        first, second = (min(max(paid / 2 - k, 0), 1) for k in (0, 1))
        balance += p * (premium * (1 + first + second / sympy.S(2)) - paid)
    assert balance == 0
    assert layer.pure_premium() == pytest.approx(float(premium), rel=1e-12, abs=0)
    assert abs(sympy.Float(layer.pure_premium(digits=30), 40) - premium) < 1e-29


def test_a_deductible_thins_exponential_claims():
    gross = sa.Compound(sa.Poisson(5), sa.Exponential(2))
    ceded = gross.with_terms(inflation=0.5, deductible=3, share=0.5).distribution()
    thinned = sa.Compound(sa.Poisson(5 * sympy.exp(-1)), sa.Exponential(1.5)).distribution()
    points = [0, 0.1, 4, 80]
    np.testing.assert_allclose(ceded.sf(points), thinned.sf(points), rtol=1e-6)


def test_gross_is_ceded_plus_net():
    gross = sa.Compound(sa.Poisson(3), sa.Lognormal(1, 1))
    terms = {"inflation": 0.1, "franchise": 2, "layers": [(3, 1, 0.8), (10, 6)]}
    means = [gross.with_terms(**terms, side=s).distribution().mean() for s in ("ceded", "net")]
    assert sum(means) == pytest.approx(3.3 * math.exp(1.5), rel=1e-13, abs=0)


@pytest.mark.parametrize("side", ["ceded", "net"])
def test_a_continuous_stop_loss_layer(side):
    twin = stats.gamma(6)

    def paid(total):
        ceded = 0.8 * min(max(total - 5, 0), 4)
        return ceded if side == "ceded" else total - ceded

    def expect(function):
        return integrate.quad(
            lambda v: function(paid(v)) * twin.pdf(v), 0, 80, points=[5, 6.25, 9], epsrel=1e-11
        )[0]

    model = sa.Compound(sa.Fixed(3), sa.Gamma(2, 1)).with_terms(
        aggregate_deductible=5, aggregate_limit=4, share=0.8, side=side
    )
    total, mean = pickle.loads(pickle.dumps(model.distribution())), expect(lambda v: v)
    assert total.stop_loss(1) == pytest.approx(expect(lambda v: max(v - 1, 0)), rel=5e-7, abs=0)
    assert total.cumulant(3) == pytest.approx(expect(lambda v: (v - mean) ** 3), rel=1e-6, abs=0)
    assert total.quantile([0.1, 0.7, 0.99]) == pytest.approx(
        [*map(paid, twin.ppf([0.1, 0.7, 0.99]))], rel=1e-6, abs=0
    )
    slope = 0.8 if side == "ceded" else 0.2
    assert total.pdf(paid(7)) == pytest.approx(twin.pdf(7) / slope, rel=5e-7, abs=0)
    assert total.pmf(3.2) == pytest.approx(twin.sf(9) * (side == "ceded"), rel=5e-7, abs=0)
    low, high = total.bracket("cdf", paid(7), step=0.01)
    assert low < twin.cdf(7) < high
    assert model.distribution("gamma").sf(paid(7)) == pytest.approx(twin.sf(7), rel=1e-6, abs=0)


def test_an_aggregate_limit_tames_an_infinite_mean():
    model = sa.Compound(sa.Fixed(1), sa.Lomax(0.5, 1)).with_terms(aggregate_limit=99)
    assert model.distribution().mean() == pytest.approx(18, rel=5e-7, abs=0)
    assert model.distribution(step=0.1).mean() == pytest.approx(18, rel=1e-4, abs=0)


def test_a_sum_of_continuous_lines_with_their_own_aggregate_terms():
    one = sa.Compound(sa.Fixed(1), sa.Exponential(1))
    model = one.with_terms(aggregate_deductible=1, aggregate_limit=2) + one
    same = one.with_terms(deductible=1, limit=2) + one
    for options in ({}, {"step": 0.5}):
        a, b = model.distribution(**options), same.distribution(**options)
        np.testing.assert_allclose(a.sf([0.5, 2, 30]), b.sf([0.5, 2, 30]), rtol=5e-7)
        assert a.expected_shortfall(0.9) == pytest.approx(
            b.expected_shortfall(0.9), rel=5e-7, abs=0
        )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"deductable": 1}, "did you mean 'deductible'"),
        ({"deductible": -1}, "zero or positive"),
        ({"limit": 0}, "must be positive"),
        ({"share": 25}, "from 0 to 1"),
        ({"inflation": -1}, "above -1"),
        ({"side": "nett"}, "did you mean 'net'"),
        ({"layers": [(5, 0), (5, 3)]}, "overlap"),
        ({"layers": (5, 3)}, "a layer is"),
        ({"layers": [(5, 3)], "limit": 2}, "not both"),
        ({"reinstatements": 1}, "needs limit"),
        ({"limit": 5, "reinstatements": 1.5}, "whole number"),
        ({"limit": 5, "reinstatements": 1, "aggregate_limit": 7}, "not both"),
        (
            {"limit": 5, "reinstatements": 3, "reinstatement_rates": [1, 1]},
            "3 reinstatements but 2",
        ),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(sa.SymaggError, match=message):
        MODEL.with_terms(**terms)


def test_terms_for_each_claim_cannot_follow_aggregate_ones():
    with pytest.raises(sa.UnsupportedError, match="no single claims"):
        MODEL.with_terms(aggregate_limit=7).with_terms(limit=2)

"""Net of layers with aggregate terms."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symagg as sa
from tests.sweep.twin.net import Layer, net_masses, net_tail

TABLE = {1: Fraction(1, 2), 4: Fraction(1, 4), 10: Fraction(1, 4)}
GROSS = sa.Compound(sa.Poisson(5), sa.Lognormal(3, 1.2))
TERMS = {"deductible": 50, "limit": 100, "aggregate_deductible": 50, "aggregate_limit": 200}


@given(
    trials=st.integers(1, 5),
    chance=st.sampled_from([Fraction(1, 3), Fraction(1)]),
    terms=st.fixed_dictionaries(
        {
            "deductible": st.integers(0, 4),
            "limit": st.integers(1, 7),
            "aggregate_deductible": st.integers(1, 8),
            "aggregate_limit": st.sampled_from([None, 3, 9]),
            "share": st.sampled_from([1, Fraction(1, 2), Fraction(4, 5)]),
        }
    ),
)
def test_every_mode_against_the_listed_outcomes(trials, chance, terms):
    counts = [comb(trials, n) * chance**n * (1 - chance) ** (trials - n) for n in range(trials + 1)]
    truth = {x: p for x, p in net_masses(Layer(**terms), counts, TABLE).items() if p}
    net = sa.Compound(sa.Binomial(trials, chance), sa.Discrete(TABLE)).with_terms(
        **terms, side="net"
    )
    amounts, masses = list(truth), list(truth.values())
    exact, floats = net.distribution(exact=True), net.distribution()
    assert exact.pmf(amounts).tolist() == masses
    assert exact.quantile([0, 1]).tolist() == [amounts[0], amounts[-1]]
    for order in (1, 2, 3):
        assert exact.moment(order) == sum(p * x**order for x, p in truth.items())
    np.testing.assert_allclose(floats.pmf(amounts), np.array(masses, float), rtol=1e-10)
    middle = amounts[len(amounts) // 2]
    assert abs(sympy.Float(net.distribution(digits=30).cdf(middle), 40) - exact.cdf(middle)) < 1e-30


def test_a_total_on_a_coarser_lattice_than_its_terms():
    gross = sa.Compound(sa.Poisson(0.5), sa.Discrete({60000: 1}))
    net = gross.with_terms(deductible=20000, limit=30000, reinstatements=1, side="net")
    assert net.distribution().mean() == pytest.approx(75000 / np.e**0.5 - 30000, rel=1e-10, abs=0)
    assert net.distribution().quantile(0.995) == 120000
    with pytest.raises(sa.UnsupportedError, match="drop the step"):
        net.distribution(step=7000)


def test_a_franchise_can_leave_less_of_a_larger_claim():
    gross = sa.Compound(sa.Fixed(2), sa.Discrete({3: "1/2", 5: "1/2"}))
    net = gross.with_terms(franchise=4, aggregate_limit=7, side="net").distribution(exact=True)
    assert net.pmf([3, 6]).tolist() == [Fraction(3, 4), Fraction(1, 4)]
    assert net.quantile([0, 1]).tolist() == [3, 6]


def test_a_long_lattice_agrees_with_the_recursion():
    gross = sa.Compound(
        sa.NegativeBinomial(mean=3, shape=4), sa.Discrete({3: 0.7, 41: 0.29, 900: 0.01})
    )
    net = gross.with_terms(deductible=20, limit=15, reinstatements=1, side="net")
    quick, recursion = net.distribution(), net.distribution("recursion")
    assert (quick.method, recursion.method) == ("joint-fft", "recursion")
    for measure in ("cdf", "stop_loss", "pmf"):
        found = quick.result(measure, 85)
        assert (
            abs(found.value - getattr(recursion, measure)(85)) <= found.error + 1e-10 * found.value
        )
    assert quick.quantile(0.8) == recursion.quantile(0.8)


@pytest.mark.parametrize("terms", [TERMS, TERMS | {"share": 0.5, "aggregate_limit": None}])
def test_two_claims_against_a_quadrature(terms):
    net = sa.Compound(sa.Binomial(2, 0.8), sa.Gamma(2, 40)).with_terms(**terms, side="net")
    total = net.distribution()
    for x in (30, 100, 163.7, 420):
        truth = net_tail(Layer(**terms), [0.04, 0.32, 0.64], stats.gamma(2, scale=40), x)
        assert abs(total.sf(x) - truth.value) <= total.error("sf", x) + truth.error


def test_a_lognormal_book():
    net, ceded = (GROSS.with_terms(**TERMS, side=side) for side in ("net", "ceded"))
    total = net.distribution()
    np.testing.assert_allclose(total.quantile([0.9, 0.99]), [329.875, 763.021], rtol=1e-6)
    gross_mean = GROSS.distribution().mean()
    assert total.mean() + ceded.distribution().mean() == pytest.approx(gross_mean, rel=5e-7, abs=0)
    simulated = net.distribution("simulation", samples=200_000, seed=1)
    for question in [("sf", 250), ("stop_loss", 100), ("pmf", 100)]:
        found = simulated.result(*question)
        assert abs(found.value - total.result(*question).value) < 4 * found.error


def test_terms_that_cannot_bind_leave_the_simpler_models():
    light = sa.Compound(sa.NegativeBinomial(mean=2, shape=5), sa.Gamma(3, 10))
    plain = light.with_terms(deductible=40, limit=20, side="net").distribution()
    net = light.with_terms(deductible=40, limit=20, reinstatements=19, side="net").distribution()
    for ask in (lambda d: d.sf(135), lambda d: d.std(), lambda d: d.skewness()):
        assert ask(net) == pytest.approx(ask(plain), rel=1e-6, abs=0)


def test_the_variance_of_one_claim():
    net = sa.Compound(sa.Fixed(1), sa.Exponential(80)).with_terms(**TERMS, side="net")
    same = sa.Compound(sa.Fixed(1), sa.Exponential(80)).with_terms(
        deductible=100, limit=50, side="net"
    )
    assert net.distribution().std() == pytest.approx(same.distribution().std(), rel=1e-7, abs=0)


def test_it_joins_sums_and_takes_further_terms():
    net = sa.Compound(sa.Binomial(2, 0.8), sa.Gamma(2, 40)).with_terms(**TERMS, side="net")
    model = (net + sa.Compound(sa.Poisson(3), sa.Exponential(30))).with_terms(share=0.5)
    found = model.distribution("simulation", samples=200_000, seed=2).result("sf", 180)
    assert abs(model.distribution(tolerance=1e-4).sf(180) - found.value) < 4 * found.error


class TestTower:
    gross = sa.Compound(sa.Binomial(3, "1/2"), sa.Discrete(TABLE))
    first = {"deductible": 2, "limit": 3, "reinstatements": 0}  # noqa: RUF012

    def outcomes(self, second_limit):
        """The chance, the ceded total and the gross total of each set of claims."""
        claims = {0: Fraction(1, 2)} | {x: p / 2 for x, p in TABLE.items()}
        for three in np.ndindex(4, 4, 4):
            amounts = [list(claims)[i] for i in three]
            low = min(sum(min(max(x - 2, 0), 3) for x in amounts), 3)
            high = min(sum(max(x - 5, 0) for x in amounts), second_limit)
            yield np.prod([claims[x] for x in amounts]), low + Fraction(high, 2), sum(amounts)

    @pytest.mark.parametrize("side", ["ceded", "net"])
    def test_one_layer_with_aggregate_terms_is_exact(self, side):
        tower = sa.Tower(self.gross, {"a": self.first, "b": {"deductible": 5, "share": 0.5}}, side)
        rows = [(p, c if side == "ceded" else g - c) for p, c, g in self.outcomes(99)]
        assert tower.distribution(exact=True).sf(5) == sum(p for p, x in rows if x > 5)

    def test_two_are_simulated_and_say_so(self):
        second = {"deductible": 5, "share": 0.5, "aggregate_limit": 6}
        tower = sa.Tower(self.gross, {"a": self.first, "b": second}, "net")
        total, rows = tower.distribution(), [(p, g - c) for p, c, g in self.outcomes(6)]
        assert total.method == "simulation" and "no exact route" in total.reason
        assert abs(total.sf(9) - sum(p for p, x in rows if x > 9)) < 4 * total.error("sf", 9)
        assert tower.cumulant(1) == sum(p * x for p, x in rows)
        assert tower.layers["b"] == self.gross.with_terms(**second)

    @pytest.mark.parametrize(
        ("layers", "words"),
        [
            ({}, "by name"),
            ({"a": {"limit": 5}, "b": {"deductible": 4}}, "just above 4 twice"),
            ({"a": {"limit": 5, "inflation": 0.1}, "b": {"deductible": 5}}, "inflation"),
            ({"a": {"limt": 5}}, "layer 'a'.*did you mean 'limit'"),
            ({"a": {"limit": 5, "side": "net"}}, "side"),
        ],
    )
    def test_bad_layers(self, layers, words):
        with pytest.raises(sa.InputError, match=words):
            sa.Tower(self.gross, layers)

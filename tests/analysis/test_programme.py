"""The prices of a programme, against sums over the number of claims."""

import math

import numpy as np
import pytest
import sympy
from scipy import stats

import symagg as sa
from symagg.analysis.programme import on_side, price

GROSS = sa.Compound(sa.Poisson(2), sa.Discrete({10: 0.75, 100: 0.25}))
LAYER = {"deductible": 20, "limit": 30, "reinstatements": 1, "reinstatement_rates": 1}
HITS = stats.poisson(0.5)


def values(row):
    return {measure: float(result.value) for measure, result in row.items()}


def near(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"exact": True}], ids=str)
def test_a_layer_with_a_reinstatement(options):
    prices = price(GROSS.with_terms(**LAYER, share=0.5), **options)
    paid = 15 * np.minimum(np.arange(40), 2)
    mean = paid @ HITS.pmf(np.arange(40))
    premium = mean / (1 + HITS.sf(0))
    assert values(prices.layers["50% of 30 xs 20"]) == near(
        {
            "expected-loss": mean,
            "std": math.sqrt((paid - mean) ** 2 @ HITS.pmf(np.arange(40))),
            "premium": premium,
            "rate-on-line": premium / 15,
            "attachment": HITS.sf(0),
            "exhaustion": HITS.sf(1),
        }
    )
    means = [values(prices.totals[side])["expected-loss"] for side in ("gross", "ceded", "net")]
    assert means == near([65, mean, 65 - mean])
    assert isinstance(prices.totals["ceded"]["quantile"].value, sympy.Expr) == ("exact" in options)


def test_a_list_of_layers_from_the_net_side():
    prices = price(GROSS.with_terms(layers=[(30, 20), (None, 50, 0.1)], side="net"))
    first, second = map(values, prices.layers.values())
    assert [*prices.layers] == ["30 xs 20", "10% of unlimited xs 50"]
    assert (first["premium"], first["exhaustion"]) == near((15, HITS.sf(0)))
    assert second["premium"] == near(2.5) and "rate-on-line" not in second
    table = prices.to_pandas()
    assert table.loc["net", "expected-loss"] == near(47.5)
    assert table.loc["ceded", "quantile"] == 35 * HITS.ppf(0.995)


def test_a_stop_loss_on_the_net_of_a_quota_share():
    net = GROSS.with_terms(share=0.5, side="net")
    prices = price(net.with_terms(aggregate_deductible=100, aggregate_limit=50, side="net"))
    assert [*prices.layers] == ["50% of every claim", "50 xs 100 in aggregate"]
    gross, ceded, net = (values(row)["expected-loss"] for row in prices.totals.values())
    assert (gross, ceded + net) == near((65, 65)) and ceded > 32.5


def test_a_tower_and_a_sum():
    upper = {"deductible": 50, "limit": 50, "aggregate_limit": 50}
    prices = price(sa.Tower(GROSS, {"first": LAYER, "second": upper}))
    assert values(prices.layers["second"])["rate-on-line"] == near(HITS.sf(0))
    ceded = 30 * (HITS.sf(0) + HITS.sf(1)) + 50 * HITS.sf(0)
    assert values(prices.totals["net"])["expected-loss"] == near(65 - ceded)
    totals = price(GROSS + GROSS.with_terms(limit=10)).totals
    assert [values(row)["expected-loss"] for row in totals.values()] == near([130, 20, 110])


def test_a_model_without_terms_is_refused():
    with pytest.raises(sa.InputError, match="has no layer"):
        price(GROSS)


def test_the_covers_of_lines_that_share_a_factor():
    lines = {"fire": GROSS.with_terms(deductible=20, limit=30, side="net"), "motor": GROSS}
    book = sa.Portfolio(lines, {"storm": sa.Gamma(mean=1, cv=1)}, {"fire": {"storm": 1}})
    prices = price(book)
    assert values(prices.layers["fire: 30 xs 20"])["attachment"] == near(1 / 3)  # a geometric count
    assert [values(row)["expected-loss"] for row in prices.totals.values()] == near([130, 15, 115])
    assert on_side(book, "gross").distribution().std() == prices.distributions["gross"].std()

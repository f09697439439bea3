"""A loan book: independent defaults, or CreditRisk+ where its sectors have variances."""

from fractions import Fraction

import pytest

import symagg as sa

WEIGHTED = (
    "Number;Business;EAD;LGD;PD;A;B\n"
    "7;A;1000;0,5;0,1;1;0\n"
    "8;B;3000;0,1;0,2;0,25;0,5\n"
)  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        WEIGHTED,
        "Obligor,Exposure,PD (%),LGD (%)\na,1000,10,50\nb,3000,20,10\n",
        "Loan,Amount,Rate,Probability,LGD\n1,1000,5.5%,0.1,0.5\n2,3000,4%,0.2,0.1\n",
        "Balance,Probability of default,Recovery rate\n1000,0.1,0.5\n3000,0.2,0.9\n",
        "Loan amount,Outstanding,PD,Risk weight\n900,500,0.1,1\n700,300,0.2,1\n",
    ],
)
def test_each_loan_defaults_once_at_most(table, text):
    distribution = table(text).distribution(exact=True)
    masses = [distribution.pmf(loss) for loss in (0, 300, 500, 800)]
    assert masses == [Fraction(n, 100) for n in (72, 18, 8, 2)]


def test_what_is_assumed_is_said(table):
    (source,) = table("EAD,PD\n1000,0.1\n", 'loans = "table.csv"').sources
    assert source.columns == {"exposure": "EAD", "probability": "PD"}
    assert "whole exposure" in source.notes[0] and "independently" in source.notes[1]


def test_named_amounts_stay_policies(table):
    columns = {"amount": "EAD", "probability": "PD", "count": None}
    assert table(WEIGHTED, columns=columns) == sa.Individual.life([1000, 3000], [0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [
        ("EAD,PD,Downturn LGD\n1000,0.1,0.5\n", None, "--column lgd=3"),
        ("EAD,PD,LGD\n1000,0.1,45\n", None, "--scale lgd=0.01"),
        ("Amount,Probability,LGD\n1000,0.1,0.5\n", 'policies = "table.csv"', "loans ="),
    ],
)
def test_a_loss_given_default_is_never_overlooked(refusal, text, model, words):
    assert words in refusal(text, model)


def variance(sectors, variances):
    """Of CreditRisk+ for the two loans: Σ p·x², and each sector's variance times its mean²."""
    means = {name: 0.1 * 500 * one + 0.2 * 300 * two for name, (one, two) in sectors.items()}
    return 0.1 * 500**2 + 0.2 * 300**2 + sum(variances[n] * means[n] ** 2 for n in means)


def test_sectors_by_weights_or_by_name(table):
    variances = {"A": 0.2, "B": 0.5}
    by_weights = table(WEIGHTED, '[loans]\ntable = "table.csv"\nvariances = { A = 0.2, B = 0.5 }')
    by_name = table(WEIGHTED, variances=variances, columns={"sector": "Business"})
    for model, sectors in (
        (by_weights, {"A": (1, 0.25), "B": (0, 0.5)}),
        (by_name, {"A": (1, 0), "B": (0, 1)}),
    ):
        expected = variance(sectors, variances)
        assert float(model.cumulant(2)) == pytest.approx(expected, rel=1e-12, abs=0)
    assert list(by_weights.lines) == ["7", "8"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("EAD,PD,A\n1,0.1,1\n", "no column is headed 'B'"),
        ("EAD,PD,A,B\n1,0.1,0.7,0.7\n", "line 2: the sectors' weights add up to 1.4"),
        ("EAD,PD,Sector\n1,0.1,a\n1,0.1,Retail\n", "'Retail' has no variance"),
    ],
)
def test_sectors_that_do_not_fit(refusal, text, words):
    assert words in refusal(text, variances={"A": 0.2, "B": 0.5})

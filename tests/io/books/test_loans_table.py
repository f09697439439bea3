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

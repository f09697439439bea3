"""A table of claims is a model once it has a count."""

from fractions import Fraction

import numpy as np
import pytest

import symagg as sa

CLAIMS = "Ref,Loss\na,100\nb,250\nc,100\n"
SEVERITY = 'count = { family = "poisson", mean = 2 }\n[severity]\nclaims = "table.csv"\n'


def dated(*dates):
    return "Date;Loss\n" + "".join(f"{date};1\n" for date in dates)


def test_the_count_is_given_or_comes_from_the_years(table, refusal):
    assert table(CLAIMS, count=6).cumulant(1) == 900
    assert table(CLAIMS, years=0.5).count == sa.Poisson(6)
    assert table(CLAIMS, '[claims]\ntable = "table.csv"\nyears = 3').count == sa.Poisson(1)
    assert table("Loss,Count\n100,5\n250,1\n", years=2).cumulant(1) == 375
    assert "--count N" in refusal(CLAIMS)
    assert "not both" in refusal(CLAIMS, count=1, years=1)
    assert "only for a table of claims" in refusal(CLAIMS, SEVERITY, count=5)


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        (["2019-01-03", "2020-06-01 12:30:00", "2021-12-30"], 3),
        (["20190403", "20210830"], 3),
        (["03/04/2019", "05/06/2021"], 3),
        (["3-Jan-99", "Dec 5, 2000"], 2),
        (["43831", "44561"], 2),
        (["2018", "2020"], 3),
        ([f"15.{month % 12 + 1}.{2020 + month // 12}" for month in range(6, 24)] * 5, 1.5),
        ([f"{month % 12 + 1}/28/{2020 + month // 12}" for month in range(6, 30)] * 5, 2),
    ],
)
def test_the_period_comes_from_the_dates(table, dates, years):
    model = table(dated(*dates))
    assert model.count == sa.Poisson(len(dates) / Fraction(years))
    assert model.sources[0].columns == {"amount": "Loss", "date": "Date"}
    assert "Poisson with mean" in model.sources[0].notes[0]


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["2020-01-05", "soon"], "line 3, column 1 (date): 'soon' is not a date"),
        (["01/02/2020", "01/03/2020"] * 20, "day or the month first"),
        (["1900-01-01", *["2020-05-01"] * 30], "leap from 1900-01 to 2020-05"),
    ],
)
def test_dates_that_give_no_period(table, refusal, dates, words):
    assert words in refusal(dated(*dates)) and "--years" in refusal(dated(*dates))
    assert table(dated(*dates), years=1).count == sa.Poisson(len(dates))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Sum insured,Tariff\n2020-01-01,1000,2\n",
        "Date,Amount,Tariff\n2020-01-01,1000,0.002\n",
        "Loan,Date,Amount\n1,2020-01-01,1000\n",
    ],
)
def test_policies_and_loans_with_dates_are_not_taken_for_claims(refusal, text):
    assert "no header names the probability" in refusal(text)


def test_a_claim_in_several_rows_gets_a_note(table):
    (source,) = table("Claim #,Paid\nA1,100\n,7\n,9\nA1,250\n", count=1).sources
    assert source.notes[0].startswith("lines 2 and 5 have the same 'Claim #'")


def test_a_column_of_text_suggests_another_column(refusal):
    assert "--column amount=" in refusal("Claim,Gross\nC-1,100\nC-2,250\n", count=1)


def test_the_model_keeps_its_sources_through_sums_and_terms(table):
    model = table(CLAIMS, SEVERITY + "unit = 100\n[terms]\nlimit = 150")
    (source,) = (
        (model + sa.Compound(sa.Poisson(1), sa.Exponential(1))).with_terms(share=0.5).sources
    )
    assert str(source) == "table.csv: 3 rows, amount from column 'Loss'"
    assert "rounded model" in source.notes[0]


def test_a_seeded_book_in_cents_is_read_exactly(table):
    cents = np.random.default_rng(5).lognormal(11.5, 1.3, 3000).astype(int).tolist()
    text = '"ClaimAmount"\n' + "".join(f"{c // 100}.{c % 100:02}\n" for c in cents)
    mean = float(table(text, years=1).cumulant(1))
    assert mean == pytest.approx(sum(cents) / 100, rel=1e-13, abs=0)

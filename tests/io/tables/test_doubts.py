"""Where a wrong guess would be silent the reader asks, and where there is no doubt it does not."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symagg import InputError
from symagg.io.tables import kinds
from symagg.io.tables.files import open_file
from symagg.io.tables.settings import checked_settings
from symagg.io.tables.table import read_table


def read(text, kind=kinds.CLAIMS, **settings):
    return read_table(open_file(text.encode(), checked_settings(settings)), kind)


def amounts(text, kind=kinds.CLAIMS, **settings):
    return read(text, kind, **settings).columns["amount"].tolist()


def question(text, kind=kinds.CLAIMS, **settings):
    with pytest.raises(InputError) as caught:
        read(text, kind, **settings)
    return str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "Loss #,Date of loss,Insured,Ultimate\n1001,2020-01-05,A,1200\n1002,2020-03-01,B,45\n",
        "Claim No.,Total Incurred\n1001,1200\n1002,45\n",
        "Claim,Age\n1200,31\n45,32\n",
        "Loss,Net\n1200,1000\n45,40\n",
        "Amount,Paid,Reserve\n1200,1000,200\n45,40,5\n",
        "Incurred,Case reserve\n1200,200\n45,5\n",
        "Paid,Date paid,Reserve code\n1200,2020,1\n45,2021,2\n",
        "Sum assured,Loss year\n1200,2020\n45,2021\n",
        "Amount,Currency\n1200,EUR\n45,€\n",
        "Amount (EUR),Original currency\n1200,EUR\n45,JPY\n",
        "Amount,Handler\n1200,RON\n45,SUE\n",
    ],
)
def test_claims_that_leave_no_doubt(text):
    assert amounts(text) == [1200, 45]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Claim,Gross\n1001,1200\n1002,45\n", "could both be the amount"),
        ("Loss,Kosten\n1001,1200\n1002,45\n1005,7\n", "look like claim numbers"),
        ("Claim,Bill\n2024017,1200\n2023950,45\n", "look like claim numbers"),
        ("Ref,Paid,Case Reserve,Total Incurred\na,1,2,1200\nb,4,5,45\n", "'Total Incurred'"),
        ("Paid,O/S\n5,1200\n7,45\n", "could both"),
        ("Sum insured,Incurred\n5000,1200\n7000,45\n", "could both"),
        ("Value,Ultimate\n5000,1200\n7000,45\n", "could both"),
    ],
)
def test_an_amount_in_doubt_is_asked_for(text, words):
    message = question(text)
    assert words in message and "--column amount=" in message
    last = text.partition("\n")[0].count(",") + 1
    assert amounts(text, columns={"amount": last})[:2] == [1200, 45]


@pytest.mark.parametrize("header", ["Currency", "Ccy", "Unit"])
def test_a_column_of_several_currencies(header):
    text = f"Amount,{header}\n100,EUR\n9000,JPY\n70,EUR\n"
    assert "currencies EUR, JPY" in question(text)
    assert amounts(text, where={header: "eur"}) == [100, 70]
    assert amounts(text, columns={"currency": "none"}) == [100, 9000, 70]
    assert "it has 'EUR', 'JPY'" in question(text, where={header: "USD"})


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Loan,Amount,Rate,Term\n1,1000,5.5%,36\n", "interest"),
        ("Amount,Rate,Maturity\n1000,0.055,2030\n", "interest"),
        ("Amount,Rate (%)\n1000,5.5\n2000,4.25\n", "interest"),
        ("Sum insured,Rate,Premium\n1000,0.002,2\n", "premium"),
        ("EventID,Rate,Loss\n1,0.5,100\n", "events"),
    ],
)
def test_a_rate_that_may_be_no_probability(text, meaning):
    assert meaning in question(text, kinds.POLICIES)
    assert amounts(text, kinds.POLICIES, columns={"probability": "rate" + " (%)" * ("(%)" in text)})


@pytest.mark.parametrize(
    "text",
    [
        "Amount,Rate\n1000,0.002\n",
        "Sum insured,Rate,Term\n1000,2%,20\n",
        "Loan,Amount,Rate,Probability\n1,1000,5.5%,0.01\n",
    ],
)
def test_a_rate_that_is_a_probability_or_is_not_needed(text):
    assert amounts(text, kinds.POLICIES) == [1000]


def test_claims_never_lose_their_weights():
    assert "events =" in question("EventID,Rate,Loss\n1,0.5,100\n")
    assert "table =" in question("Amount,Probability\n100,1\n")
    assert amounts("Rate,Loss\n0.5,100\n", columns={"rate": "none"}) == [100]


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("Line,Ref,Amount\nA,1,100\nA,2,285\n,,385\nB,3,7\nB,4,30\n,,37\n", [100, 285, 7, 30]),
        ("Line,Ref,Amount\nA,1,100\nA,2,285\n,,385\nB,3,7\n,,7\n,,392\n", [100, 285, 7]),
        ("Line,Ref,Amount\nA,,385\nA,1,100\nA,2,285\nB,,37\nB,3,7\nB,4,30\n", [100, 285, 7, 30]),
        ("Ref,Amount\n1,100\n2,285\n,385\n3,7\n4,31\n", [100, 285, 7, 31]),
        ('Ref,Amount\n"a",100.4\n"b",285.3\n"",386\n"c",7\n', [100.4, 285.3, 7]),
        ("Amount\n100\n285\n385\n70\n30\n100\n485\n", [100, 285, 70, 30]),
        ("Amount\n100.25\n285.1\n70.3\n456\n", [100.25, 285.1, 70.3]),
        ("Amount\n1100\n2285\n3070\n4001\n10458\n", [1100, 2285, 3070, 4001]),
        ("Amount\n1234.56\n789.01\n2023.57\n", [1234.56, 789.01]),
    ],
)
def test_totals_with_no_label(text, data):
    assert "--totals skip" in question(text)
    assert amounts(text, totals="skip") == data
    assert len(amounts(text, totals="keep")) == text.count("\n") - 1


@given(st.integers(0, 2**32), st.sampled_from([0.02, 0.3]), st.sampled_from([0, 2]))
def test_an_optional_column_makes_no_subtotals(seed, blank, places):
    random = np.random.default_rng(seed)
    claims = np.round(random.lognormal(8, 1, 300), places).tolist()
    rows = (f"{claim},{'' if random.random() < blank else 'x'}" for claim in claims)
    assert amounts("\n".join(["Amount,Note", *rows])) == claims


def test_one_run_lists_several_bad_rows_and_a_setting_drops_them():
    text = "Ref,Amount\na,100\nb,\nc,-5\nd,NA\ne,0\nf,7\n"
    message = question(text)
    assert [f"line {n}," in message for n in range(2, 8)] == [0, 1, 1, 1, 0, 0]
    assert "3 rows" in message and "--drop blank negative" in message and "--skip 3 4 5" in message
    table = read(text, drop=["blank", "negative"])
    assert table.columns["amount"].tolist() == [100, 0, 7]
    assert table.source("").notes == (
        "left out 2 rows with a blank amount: lines 3, 5",
        "left out 1 row with a negative amount: line 4",
    )
    assert amounts(text, drop=["blank", "negative", "zero"]) == [100, 7]
    assert "'tbc' is not a number" in question(text + "g,tbc\n", drop=["blank", "negative"])
    assert "and 15 more" in question("Ref,Amount\na,1\n" + "b,-1\n" * 25)


def test_a_total_that_includes_dropped_claims_is_still_seen():
    text = "Amount\n1000\n-150\n2070\n35\n2955\n"
    assert amounts(text, drop="negative", totals="skip") == [1000, 2070, 35]


@pytest.mark.parametrize("units", ["-,EUR,-", "-,-,-", "years,€,[-]", "–,,—"])
def test_a_row_of_units_with_dashes(units):
    table = read(f"Age,Amount,q\n{units}\n40,1000,0.25\n", kinds.POLICIES)
    assert table.columns["probability"].tolist() == [Fraction(1, 4)]

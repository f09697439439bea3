"""A census takes each life's probability from a table of rates."""

import pytest

import symagg as sa

CENSUS = "Name,Age,Sex,Sum insured\na,30,M,1000\nb,41,female,2000\nc,67,m,500\n"
BY_SEX = sa.Individual.life([1000, 2000, 500], [0.001, 0.0015, 0.02])


@pytest.fixture
def rates(tmp_path):
    def saved(text):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return tmp_path / "rates.csv"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "Age,Male (‰),Female (‰)\n<40,1,0.5\n40-64,3,1.5\n65+,20,10\n",
        "x,Gender,qx\n30,Male,0.001\n41,Male,0.003\n41,F,0.0015\n67,Male,0.02\n",
        "Age,Rate\n67,0.02\n30,0.001\n41,0.0015\n",
    ],
)
def test_rates_by_age_band_and_sex(table, rates, text):
    assert table(CENSUS, rates=rates(text)) == BY_SEX
    model = table(CENSUS, '[policies]\ntable = "table.csv"\nrates = "rates.csv"')
    assert model == BY_SEX and [source.kind for source in model.sources] == ["rates", "census"]


def test_the_rates_have_their_own_settings(table, rates):
    rates("Age,M,F\n0-39,1,0.5\n40-64,3,1.5\n65+,20,10\n")
    model = (
        '[policies]\ntable = "table.csv"\nrates = { table = "rates.csv", scale.probability = 1e-3 }'
    )
    assert table(CENSUS, model) == BY_SEX


@pytest.mark.parametrize(
    ("census", "text", "words"),
    [
        (CENSUS, "Age,qx\n30,0.001\n", "line 4, column 2 (age): '67' is not in the table"),
        (CENSUS, "Age,qx\n20-70,0.001\n41,0.002\n", "lines 2 and 3 give rates for the same age"),
        (CENSUS, "Age,qx\nyoung,0.001\n", "'young' is not an age"),
        (CENSUS, "Age,Sex,qx\n0+,M,0.001\n", "'female' has no rates"),
        ("Age,Amount\n30,5\n", "Age,Male,Female\n30,0.1,0.1\n", "--column sex="),
    ],
)
def test_a_life_without_one_rate_is_refused(refusal, rates, census, text, words):
    assert words in refusal(census, rates=rates(text))


def test_a_census_alone_asks_for_its_rates(refusal):
    assert "--rates FILE" in refusal(CENSUS)

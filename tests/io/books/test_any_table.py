"""Whatever a table holds, it gives a model with its sources, or a message."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa

HEADERS = [
    "Date,Loss,Count,Currency", "EAD,PD,LGD,A", "EAD,PD,Recovery,Sector", "Age,Sex,Amount,Note",
    "Claim,Amount,Rate,Number", "Rate,Loss,SD,Exposure", "EventID,Year,Loss,SampleType",
]  # fmt: skip
CELLS = [
    "1", "1", "2", "0", "0.5", "0.5", "30", "-1", "1e400", "1e-400", "1/3", "", "NA", "A", "M",
    "5%", "EUR", "$", "Total", "2020-01-05", "13/01/21", "é", '"', "99999999999999999999",
]  # fmt: skip
SETTINGS = [
    {}, {"years": 10}, {"drop": ["blank", "negative", "zero"], "totals": "skip"},
    {"variances": {"A": 0.5}}, {"rates": "rates.csv"}, {"where": {"Currency": "EUR"}},
    {"kind": "claims"}, {"columns": {"amount": 2}}, {"excess_std": "cap"},
]  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "rates.csv").write_text("Age,Male,Female\n0-40,0.1,0.2\n")
    return folder


@given(
    st.sampled_from(HEADERS),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=4), max_size=4),
    st.sampled_from(SETTINGS),
)
def test_no_table_crashes_a_reader(folder, header, rows, settings):
    (path := folder / "table.csv").write_text("\n".join([header, *map(",".join, rows)]), "utf-8")
    settings = settings | ({"rates": folder / "rates.csv"} if "rates" in settings else {})
    try:
        model = sa.load(path, **settings)
    except sa.SymaggError as error:
        assert "table.csv" in str(error)
    else:
        assert 0 < model.sources[-1].rows <= len(rows)

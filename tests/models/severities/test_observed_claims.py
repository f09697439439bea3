"""Observed claims and long tables, which are arrays, against plain sums over their rows."""

import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from symagg.claims.atom_block import exact_sum
from symagg.methods.request import RULES

from_claims = sa.Severity.from_claims
DRAWS = np.random.default_rng(0).lognormal(5, 1.5, 300)
CENTS = np.append(DRAWS.round(2), [0, 100, 100, 250.5, 1000])


def listed(claims):
    """The same table from Fractions, which never become arrays."""
    counts = Counter(Fraction(repr(claim)) for claim in claims.tolist())
    return sa.Discrete({amount: Fraction(n, len(claims)) for amount, n in counts.items()})


@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series])
def test_any_column_serves(column):
    severity = from_claims(column([0.1, 2.35, 0.1, 7.0]))
    assert severity == sa.Discrete({0.1: 0.5, 2.35: 0.25, 7: 0.25}) and severity.rounding is None


@pytest.mark.parametrize("claims", [CENTS, DRAWS])
def test_claims_are_never_rounded_unasked(claims):
    severity = pickle.loads(pickle.dumps(from_claims(claims)))
    assert severity._size().atoms.blocks and severity.rounding is None
    assert severity == listed(claims) and hash(severity) == hash(listed(claims))
    assert all(amount % severity.unit == 0 for amount in severity.amounts)
    assert severity.mean() == pytest.approx(claims.mean(), rel=1e-14, abs=0)
    assert severity.std() == pytest.approx(claims.std(), rel=1e-14, abs=0)


def test_rounding_to_a_given_unit_is_reported():
    claims = np.array([123_456.78, 9_876.54, 55_555.55])
    severity = from_claims(claims, unit=10)
    moves = np.array(severity.amounts, float) - np.sort(claims)
    assert severity.rounding.unit == 10 and "multiples of 10" in str(severity.rounding)
    assert severity.rounding.largest_error == pytest.approx(np.abs(moves).max(), rel=1e-6, abs=0)
    assert severity.rounding.mean_error == pytest.approx(moves.mean(), rel=1e-6, abs=0)
    assert from_claims(claims, unit=0.01).rounding is None


def test_counts_repeat_claims():
    assert from_claims([5, 7, 9], counts=[2, 0, 1]) == from_claims([5, 9, 5])


@pytest.mark.parametrize(
    "terms",
    [
        {"deductible": 100, "limit": 900},
        {"franchise": 100, "share": "1/3"},
        {"inflation": 0.035, "layers": [(150.5, 100, 0.5), (None, 1000)], "side": "net"},
    ],
)
def test_terms_apply_to_arrays_exactly(terms):
    paid, expected = from_claims(CENTS).with_terms(**terms), listed(CENTS).with_terms(**terms)
    assert paid == expected and paid.unit == expected.unit and paid.moment(3) == expected.moment(3)
    assert paid._size().atoms.amounts.tolist() == [float(a) for a in expected.amounts]
    found, wanted = (s.with_terms(**terms).mean() for s in (from_claims(DRAWS), listed(DRAWS)))
    assert found == pytest.approx(wanted, rel=1e-14, abs=0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("claims", [CENTS, np.append(DRAWS, [0.3, 0.35, 0.7])])
def test_arrays_move_to_a_lattice_as_single_amounts_do(rule, claims):
    found, wanted = (
        s._claims(Fraction(1, 10), rule) for s in (from_claims(claims), listed(claims))
    )
    assert found.sizes == wanted.sizes and sum(found.masses) == 1
    np.testing.assert_allclose(np.array(found.masses, float), np.array(wanted.masses, float), 1e-7)


def test_measures_are_those_of_the_sample():
    severity, levels = from_claims(CENTS[:300]), np.arange(101) / 100
    ranks = np.maximum(3 * np.arange(101) - 1, 0)  # every level is a tie
    assert severity.quantile(levels).tolist() == np.sort(CENTS[:300])[ranks].tolist()
    for at in (CENTS[7], 55.5, 1e9):
        assert severity.cdf(at) == pytest.approx(np.mean(CENTS[:300] <= at), rel=1e-14, abs=0)
        expected = np.minimum(CENTS[:300], at).mean()
        assert severity.limited_mean(at) == pytest.approx(expected, rel=1e-14, abs=0)
    assert from_claims(CENTS).truncated(100, 1000) == listed(CENTS[(CENTS > 100) & (CENTS <= 1000)])
    assert from_claims(CENTS).shifted(0.005) == listed((CENTS + 0.005).round(3))


def test_a_long_table_is_an_array_with_the_same_rows():
    amounts, weights = np.arange(2500) % 2400 * 0.25, np.random.default_rng(1).random(2500)
    table = sa.Discrete(amounts, weights / weights.sum())
    assert table._size().atoms.blocks and table.moment(0) == 1 and table.unit == Fraction(1, 4)
    assert table.mean() == pytest.approx(np.average(amounts, weights=weights), rel=1e-14, abs=0)
    assert sa.Discrete(amounts, [0.0004] * 2500) == listed(amounts)
    assert repr(table).endswith("... (2400 amounts)})")
    with pytest.raises(sa.InputError, match=r"sum to 2\.5, not 1"):
        sa.Discrete(amounts, [0.001] * 2500)


@given(st.lists(st.floats(-1e300, 1e300), max_size=20))
def test_floats_add_up_exactly(numbers):
    assert exact_sum(np.array(numbers, float)) == sum(map(Fraction, numbers))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_claims([]), "no claims"),
        (lambda: from_claims([1.0, -2.0]), "claim 2"),
        (lambda: from_claims(pd.Series([1, None])), "claim 2"),
        (lambda: from_claims([1], unit="1e400"), "unit must be"),
        (lambda: from_claims([1], units=5), "did you mean 'unit'"),
        (lambda: from_claims([1, 2], counts=[1]), "2 claims but 1 counts"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()

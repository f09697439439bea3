from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symagg.io.formatting import amount, grouped, in_full, justified, number, outwards, table
from symagg.io.results.display import Table


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (5853.061234, 0.002, ("5853.06", "4e-3")),
        (816.0, 0.0, ("816", "0")),
        (1537248000.0, 192534.9, ("1537000000", "500000")),
        (0.123456789, None, ("0.123457", None)),
        (float("inf"), 1e-11, ("inf", "0")),
        (0.25, float("inf"), ("0.25", "inf")),
        (mpmath.mpf("1.23456789e-400000"), mpmath.mpf("3e-400004"), ("1.235e-400000", "8e-400004")),
        (19 * sympy.exp(-4) / 6, sympy.S.Zero, ("19*exp(-4)/6", "0")),
    ],
)
def test_text_shows_the_digits_that_the_error_justifies(value, error, shown):
    assert justified(value, error) == shown


@given(st.floats(-1e300, 1e300), st.floats(0, 1e300))
def test_the_printed_error_covers_the_printed_value(value, error):
    for show in (justified, in_full):
        text, bound = show(value, error)
        assert abs(Fraction(text) - Fraction(repr(value))) + Fraction(repr(error)) <= Fraction(
            bound
        )
    assert float(in_full(value, error)[0]) == value


def test_proved_digits_do_not_depend_on_mpmath_precision():
    with mpmath.workdps(60):
        third, error = mpmath.mpf(1) / 3, mpmath.mpf("1e-55")
    assert justified(third, error, 40)[0] == number(third, 40) == "0." + "3" * 40
    assert in_full(third, error, 40) == ("0." + "3" * 43, "3.4e-44")


def test_table():
    assert table([("a", "bb"), ("ccc", "d")], right=[1]) == "a    bb\nccc   d"


def test_only_long_decimals_are_grouped():
    texts = ["-12345.678901", "9999.5", "1.2e+20", "123456/7", "0.000012345", "1" + "0" * 39]
    assert [*map(grouped, texts)] == ["-12,345.678901", *texts[1:5], "1" + ",000" * 13]
    assert [amount(75042957.67), amount(18.101234), amount(0)] == ["75,042,958", "18.1012", "0"]


@given(st.floats(-1e300, 1e300))
def test_printed_bounds_still_hold(value):
    low, high = outwards(value, value, 4)
    assert Fraction(low) <= Fraction(repr(value)) <= Fraction(high)


def test_numbers_line_up_on_their_points():
    rows = [["a", "1,200"], ["b", "3.25"], ["c", "10.5"]]
    assert Table("", [], rows).text() == "a  1,200\nb      3.25\nc     10.5"

"""The derived series against Pentikäinen's (1987) formulas, and against their claimed orders."""

from functools import partial

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, sqrt

import symagg as sa
from symagg.codegen.formula import Formula
from symagg.numerics.precision import mp, mp_digits
from symagg.symbolic.formulas import expansions, haldane, moment_methods
from symagg.symbolic.formulas.expansions import h, x, y
from symagg.symbolic.formulas.moment_methods import amount, mean, std

r2, r3, r4 = map(expansions.rho, (2, 3, 4))
skew, kurt = map(expansions.standardised_cumulant, (3, 4))


def same(a, b):
    return sympy.cancel(a - b) == 0


def test_order_3_is_the_papers_3_7():
    printed = [
        1
        + h * (h - 1) * r2 / 2
        + h * (h - 1) * (h - 2) * (4 * r3 + 3 * (h - 3) * r2**2) / 24
        + sympy.ff(h, 4) * (2 * r4 + 4 * (h - 4) * r2 * r3 + (h - 4) * (h - 5) * r2**3) / 48,
        h**2 * r2
        + h**2 * (h - 1) * (2 * r3 + (3 * h - 5) * r2**2) / 2
        + h**2 * (h - 1) / 12 * (7 * h - 11) * r4
        + h**2 * (h - 1) / 12 * 4 * (h - 2) * (7 * h - 12) * r2 * r3
        + h**2 * (h - 1) / 12 * 2 * (h - 2) * (7 * h**2 - 30 * h + 32) * r2**3,
        h**3 * (r3 + 3 * (h - 1) * r2**2)
        + h**3 * (h - 1) / 2 * (3 * r4 + 3 * (7 * h - 10) * r2 * r3)
        + h**3 * (h - 1) / 2 * (17 * h**2 - 55 * h + 44) * r2**3,
        h**4 * (r4 + 12 * (h - 1) * r3 * r2 + (h - 1) * (16 * h - 20) * r2**3),
    ]
    assert all(map(same, sa.expansion("haldane", 3), printed))


def test_solving_for_h_and_g_gives_3_8_and_4_3():
    k1, k3, k4, sigma = sympy.symbols("k1 k3 k4 sigma", positive=True)
    k2, shape = sigma**2, {skew: k3 / sigma**3, kurt: k4 / sigma**4}
    power = (haldane.symmetrising_c() / haldane.b).xreplace(shape)
    assert same(power.xreplace({haldane.b: sigma / k1}), 1 - k1 * k3 / (3 * k2**2))
    b = haldane.flattening_b().xreplace(shape)
    assert same(sigma / b, 12 * k2**2 * k3 / (20 * k3**2 - 9 * k2 * k4))
    assert same(
        power.xreplace({haldane.b: b}), (16 * k3**2 - 9 * k2 * k4) / (20 * k3**2 - 9 * k2 * k4)
    )
    assert same(power.xreplace({haldane.b: haldane.gamma_b().xreplace(shape)}), Rational(1, 3))


def score(method, at, **parameters):
    """The derived normal score at a standardised amount, for rational parameters."""
    formulas = moment_methods.formulas(method)
    values = {p: sympy.S(parameters[p.name]) for p in formulas.parameters}
    for symbol, value in formulas.constants:
        values[symbol] = value.xreplace(values)
    values[amount] = values[mean] + at * values[std]
    with mp_digits(50):
        return Formula("score", [*values], formulas.pieces["score"]).at_precision(*values.values())


def close(derived, printed, digits=35):
    with mp_digits(50):
        return abs(derived - mp.mpf(printed.evalf(50))) < 10.0**-digits


def between(low, high):
    return st.fractions(low, high, max_denominator=100).map(Rational)


@given(between("1/50", "3/10"), between("1/50", "9/10"), between("1/100", 1), between(-1, 4))
@settings(max_examples=12)
def test_transformations_are_the_papers(s, g, g2, at):
    names = ("wilson-hilferty", "haldane-a", "haldane-b")
    cube, first, second = (
        partial(score, name, at, mean=1, std=s, skewness=g, excess_kurtosis=g2) for name in names
    )
    s, g, g2, at = (sympy.Float(value, 60) for value in (s, g, g2, at))
    c1, c2, c3 = g / 6 - 6 / g, 3 * (2 / g) ** Rational(2, 3), 2 / g
    assert close(cube(), c1 + c2 * sympy.cbrt(at + c3))  # (3.14)
    if abs(p := 1 - g / s / 3) > 1e-9:  # (3.12)
        centre = 1 - p * (1 - p) * (1 - (2 - p) * (1 - 3 * p) * s**2 / 4) * s**2 / 2
        width = p * s * sqrt(1 - (1 - p) * (1 - 3 * p) * s**2 / 2)
        assert close(first(), ((1 + at * s) ** p - centre) / width)
    b, c = (k * g / 3 - 3 * g2 / g / 4 for k in (5, 4))
    if abs(b * c) > 1e-9 and 1 + b * at > 1e-9 and (square := 1 + (b - c) * (3 * c - b) / 2) > 0:
        centre = 1 - c * (b - c) * (1 + (2 * b - c) * (3 * c - b) / 4) / 2
        printed = ((1 + b * at) ** (c / b) - centre) / (c * sqrt(square))  # (4.5), with c signed
        assert close(second(), printed)


def test_the_limit_at_h_0_is_3_13():
    s, at = Rational(1, 5), 2
    printed = (sympy.log(1 + at * s) + s**2 / 2 - s**4 / 4) / (s * sqrt(1 - s**2 / 2))
    assert close(score("haldane-a", at, mean=1, std=s, skewness=3 * s), printed)


def test_haldane_meets_the_normal_power_formula_as_in_3_15():
    """With s and the skewness both of size ε, the scores differ by O(ε²)."""
    for digits in (6, 12):
        small = Rational(1, 10**digits)
        derived = score("haldane-a", 3, mean=1, std=small, skewness=2 * small)
        assert close(derived, 3 - 2 * small * (3**2 - 1) / 6, 2 * digits - 1)
        assert not close(derived, sympy.S(3), digits)


def test_the_textbook_terms():
    assert same(sum(sa.expansion("cornish-fisher", 1)), skew * (y**2 - 1) / 6)  # (2.5)
    second = kurt * (y**3 - 3 * y) / 24 - skew**2 * (2 * y**3 - 5 * y) / 36
    assert same(sa.expansion("cornish-fisher", 2)[1], second)
    second = kurt * (x**3 - 3 * x) / 24 + skew**2 * (x**5 - 10 * x**3 + 15 * x) / 72
    assert same(sa.expansion("edgeworth", 2)[1], second)
    second = skew**2 * (4 * x**3 - 7 * x) / 36 - kurt * (x**3 - 3 * x) / 24
    assert same(expansions.normal_score_terms(2)[2].as_expr(), second)


# Two families of mean 1 and variance 1/n, whose cumulants are factor(i)/n^(i - 1).
FACTORS = {
    "gamma": lambda i: mp.fac(i - 1),
    "inverse Gaussian": lambda i: mp.fac2(2 * i - 3),
}


def power_moment(family, n, p):
    if family == "gamma":
        return mp.rf(n, p) / n**p
    return mp.besselk(p - 0.5, n) / mp.besselk(0.5, n)


def true_cdf(family, n, at):
    v = 1 + at / mp.sqrt(n)
    if family == "gamma":
        return 1 - mp.gammainc(n, n * v, regularized=True)
    root = mp.sqrt(n / v)
    return mp.ncdf(root * (v - 1)) + mp.exp(2 * n) * mp.ncdf(-root * (v + 1))


def evaluate(expression, values):
    symbols = sorted(expression.free_symbols, key=str)
    return Formula("series", symbols, expression).at_precision(*(values[s] for s in symbols))


def observed_order(remainder, sizes):
    """The power of n at which the remainder falls."""
    small, large = map(mp.mpf, sizes)
    return mp.log(remainder(small) / remainder(large)) / mp.log(large / small)


@given(st.sampled_from(sorted(FACTORS)), st.integers(1, 6), st.integers(-30, 30))
@settings(max_examples=10)
def test_haldanes_remainder_has_its_order(family, order, tenths):
    derived = sa.expansion("haldane", order)

    def remainder(n):
        p = mp.mpf(tenths) / 10 + mp.pi / 100  # away from the zeros of the next term
        m1, m2, m3, m4 = (power_moment(family, n, r * p) for r in (1, 2, 3, 4))
        fourth = m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4
        exact = [m1, m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3, fourth]
        values = {expansions.rho(i): FACTORS[family](i) / n ** (i - 1) for i in range(2, order + 2)}
        return max(
            abs(evaluate(k, values | {h: p}) - e) for k, e in zip(derived, exact, strict=True)
        )

    with mp_digits(90):
        assert observed_order(remainder, (10**7, 10**8)) == pytest.approx(order + 1, abs=0.01)


@given(
    st.sampled_from(["edgeworth", "cornish-fisher"]),
    st.sampled_from(sorted(FACTORS)),
    st.integers(1, 8),
    st.integers(-25, 15),
)
def test_the_other_remainders_have_their_order(name, family, order, tenths):
    derived = sum(sa.expansion(name, order))

    def error(n, at):
        values = {x: at, y: at} | {
            expansions.standardised_cumulant(i): FACTORS[family](i) / mp.sqrt(n) ** (i - 2)
            for i in range(3, order + 3)
        }
        term = evaluate(derived, values)
        if name == "edgeworth":
            return mp.ncdf(at) - mp.npdf(at) * term - true_cdf(family, n, at)
        return mp.ncdf(at) - true_cdf(family, n, at + term)

    def remainder(n):
        return max(abs(error(n, mp.mpf(tenths + k) / 10)) for k in (0, 4, 9))

    sizes = (2500, 10**4) if family == "gamma" else (10**6, 10**8)
    with mp_digits(70):
        assert observed_order(remainder, sizes) == pytest.approx((order + 1) / 2, abs=0.15)


@pytest.mark.parametrize(
    ("name", "order", "message"),
    [
        ("haldan", 2, "did you mean"),
        ("haldane", 0, "from 1 up"),
        ("haldane", 2.0, "whole"),
        ("edgeworth", 99, "limit"),
    ],
)
def test_bad_requests(name, order, message):
    with pytest.raises(sa.SymaggError, match=message):
        sa.expansion(name, order)

"""The derivations from Esscher, Pesonen and Seal against the papers, and against their orders."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational, atan, cos, exp, pi, sin, sqrt

import symagg as sa
from symagg.base.symbols import t
from symagg.engines.classical import bessel, seal_inversion
from symagg.engines.classical import esscher as esscher_distribution
from symagg.engines.classical.esscher_functions import closed_forms, esscher_functions
from symagg.numerics.precision import mp, mp_digits
from symagg.symbolic.formulas import esscher, pesonen, seal
from tests.helpers.continuous_oracles import FEWER, exponential_total

# Esscher's closing table. Five entries are wrong as transcribed; the test has their right values.
US = [*np.arange(31) / 10, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10, 15, 20]
A0 = """5000 4625 4292 3997 3733 3496 3283 3091 2918 2760 2616 2484 2364 2253 2152 2058 1971 1890
1816 1746 1681 1020 1564 1510 1460 1413 1369 1327 1288 1250 1215 1063 0944 0848 0769 0648 0559 0491
0438 0395 0285 0199"""
A3 = """3989 3954 3864 3738 3590 3429 3262 3095 2930 2770 2616 2469 2330 2198 2074 1958 1849 1748
1652 1563 1480 1402 1329 1262 1197 1139 1083 1031 0981 0936 0894 0708 0594 0483 0404 0294 0222 0174
0139 0114 0051 0029"""


@pytest.mark.parametrize(
    ("k", "printed", "units", "misread"),
    [(0, A0, 1, {2.1: 1620, 15: 265}), (3, A3, 2, {3.5: 716, 4: 583, 4.5: 481})],
    ids=["A0", "A3"],
)
def test_esschers_table_of_functions(k, printed, units, misread):
    values = 1e4 * esscher_functions(3, np.array(US))[k]
    table = [misread.get(u, int(text)) for u, text in zip(US, printed.split(), strict=True)]
    assert values == pytest.approx(table, abs=units)


@pytest.mark.parametrize(("k", "u"), [(0, 0.7), (3, 2), (7, 0.3), (12, 9)])
def test_functions_are_their_integrals(k, u):
    def integrand(s):
        hermite = mp.hermite(k, s / mp.sqrt(2)) / mp.sqrt(2) ** k
        return (-1) ** k * hermite * mp.npdf(s) * mp.exp(-s * u)

    for excess in (False, True):
        integral = mp.quad(lambda s, e=excess: s**e * integrand(s), [0, 1, 4, 14])
        value = esscher_functions(k, np.array([u]), excess)[k, 0]
        assert value == pytest.approx(float(integral), rel=1e-12, abs=0)


@given(st.floats(-3, 8), st.booleans())
def test_functions_in_floats_do_not_cancel(power, excess):
    u = 10.0**power
    with mp_digits(200):
        precise = closed_forms(12, excess).at_precision(u)
    values = esscher_functions(12, np.array([u]), excess)[:, 0]
    assert values == pytest.approx([float(p) for p in precise], rel=2e-13, abs=0)


def test_esschers_printed_forms():
    u, (skewness,) = esscher.u, esscher.standardised_cumulants(1)
    a = esscher.function_symbols(1)
    assert esscher.tail_factor(0) == a[0]
    assert esscher.tail_factor(1) == a[0] - esscher.side * skewness / 6 * a[3]
    printed = u**3 * esscher.esscher_function(0) - (u**2 - 1) / sqrt(2 * pi)
    assert sympy.expand(esscher.esscher_function(3) - printed) == 0
    assert esscher.density_factor(0) == 1 / sqrt(2 * pi)


def test_pesonens_correction_of_the_density():
    l3, l4 = esscher.standardised_cumulants(2)
    ratio = sympy.expand(esscher.density_factor(2) / esscher.density_factor(0))
    assert ratio == 1 + l4 / 8 - 5 * l3**2 / 24


@given(st.lists(st.floats(0.01, 1), min_size=23, max_size=23), st.floats(1, 1000))
def test_generated_floats_agree_with_mpmath(numbers, size):
    cases = [
        (esscher_distribution.tail_formula(4), [1.0, *numbers[:17]]),
        (esscher_distribution.density_formula(6), numbers[:6]),
        (bessel.expansion(16), [size, 400 * numbers[0] + 400]),
        (seal_inversion.polar_formula(False), [size, 20 * numbers[0], *numbers[1:5]]),
        (seal_inversion.polar_formula(True), [size / 2, 1, *numbers[1:5]]),
    ]
    for formula, values in cases:
        with mp_digits(40):
            precise = np.array(formula.at_precision(*values), float)
        assert formula.floats(*values) == pytest.approx(precise, rel=1e-9, abs=1e-13)


@FEWER
@given(st.integers(0, 4), st.sampled_from([-2, -1, 0.5, 1, 2]), st.sampled_from(["tail", "pdf"]))
def test_esschers_remainder_has_its_order(order, deviations, kind):
    """It is of the size P^(-(order + 1)/2); in the density the odd terms vanish."""
    measure = "pdf" if kind == "pdf" else "sf" if deviations > 0 else "cdf"

    def remainder(mean):
        x = mean + deviations * math.sqrt(2 * mean)
        found = sa.Compound(sa.Poisson(mean), sa.Exponential(1)).distribution(
            "esscher", order=order
        )
        return abs(getattr(found, measure)(x) / exponential_total(measure, x, mean) - 1)

    claimed = order // 2 + 1 if kind == "pdf" else (order + 1) / 2
    assert math.log(remainder(100) / remainder(400), 4) == pytest.approx(claimed, abs=0.3)


def test_the_lemma_splits_the_transform():
    weights = [Rational(3, 2), Rational(-3, 4), Rational(1, 4)]  # signs do not matter
    claims = sympy.symbols("s1:4")
    means = pesonen.component_means(weights)
    whole = pesonen.n * (sum(a * s for a, s in zip(weights, claims, strict=True)) - 1)
    assert sympy.expand(whole - sum(m * (s - 1) for m, s in zip(means, claims, strict=True))) == 0


def test_pesonens_series_and_expansion():
    n, x, k = pesonen.n, pesonen.x, pesonen.k
    term = n * exp(-x - n) * (n * x) ** k / (sympy.factorial(k) * sympy.factorial(k + 1))
    assert sympy.simplify(pesonen.bessel_term() / term) == 1
    prefactor = sqrt(n / x) * exp(-((sqrt(x) - sqrt(n)) ** 2)) / (2 * sqrt(pi * sqrt(n * x)))
    assert sympy.simplify(pesonen.bessel_prefactor() / prefactor) == 1
    printed = ["1", "-3/16", "-15/512", "-105/8192", "-4725/524288", "-72765/8388608"]
    assert pesonen.bessel_coefficients(6) == tuple(map(Rational, printed))


@given(st.sampled_from([1, 2, 6, 16]), st.floats(50, 500), st.floats(0.2, 5))
def test_the_bessel_expansions_remainder_is_its_next_term(terms, root, ratio):
    with mp_digits(80):
        n, x = root * mp.mpf(ratio), root / mp.mpf(ratio)
        exact = mp.exp(-n - x) * mp.sqrt(n / x) * mp.besseli(1, 2 * mp.sqrt(n * x))
        remainder = mp.log(exact) - bessel.expansion(terms).at_precision(n, x)
        following = pesonen.bessel_coefficients(terms + 1)[-1] / root**terms
    assert float(remainder / following) == pytest.approx(1, abs=0.1)


def test_pesonens_rule_for_the_normal_part():
    ratio, needed = pesonen.interval_rule()
    assert ratio == Rational(5, 6)
    assert round(needed.subs(pesonen.epsilon, Rational(1, 100))) == 132
    assert pesonen.normal_error(t) == t / (6 * sqrt(2 * pi))


def test_seals_polar_form():
    n, k, v, w, dv, dw = seal.expected, seal.shape, seal.v, seal.w, seal.dv, seal.dw
    form, limit = seal.polar_form(False), seal.polar_form(True)
    square = (n * w / k) ** 2 + (1 + n * (1 - v) / k) ** 2
    assert sympy.expand(exp(-2 * form.modulus.args[0] / k) - square) == 0
    assert sympy.simplify(form.phase - k * atan(n * w / (k + n * (1 - v)))) == 0
    slope = ((1 + n * (1 - v) / k) * n * dw + n**2 * w * dv / k) / square
    assert sympy.cancel(form.phase_slope - slope) == 0
    assert limit == seal.Polar(exp(-n * (1 - v)), n * w, n * dw)


def test_seals_real_and_imaginary_parts():
    a, b, d, u = *sympy.symbols("a b d", positive=True), seal.u
    v, w = seal.real_and_imaginary(1 / (1 - a * t) + exp(b * t + (t * d) ** 2 / 8), t)
    assert sympy.simplify(v - 1 / (1 + (a * u) ** 2) - exp(-((u * d) ** 2) / 8) * cos(b * u)) == 0
    assert (
        sympy.simplify(w - a * u / (1 + (a * u) ** 2) - exp(-((u * d) ** 2) / 8) * sin(b * u)) == 0
    )


def test_seals_quadrature():
    a, b, stage = sympy.symbols("A B l", real=True)
    assert sympy.simplify(seal.integrand(a, b) - a * sin(seal.x * seal.u - b) / (pi * seal.u)) == 0
    assert sympy.expand(seal.first_ordinate(a) - (seal.x - a) / pi) == 0
    assert (
        sympy.simplify(seal.extrapolation(a, b, stage) - (4**stage * a - b) / (4**stage - 1)) == 0
    )


def test_the_integral_equations():
    n, k, x, y, g = seal.expected, seal.shape, seal.x, seal.y, seal.g
    count = {seal.a: n / (n + k), seal.b: (k - 1) * n / (n + k), seal.c: 0}
    cumulative, density = seal.integral_equation(True), seal.integral_equation(False)
    printed = 1 + k / n + (k * (x - y) + y) * g - seal.G
    assert sympy.cancel(cumulative.kernel.subs(count) * (1 + k / n) - printed) == 0
    assert cumulative.source.subs(count) == 0
    assert sympy.expand(density.kernel / x - (seal.a + seal.b * (x - y) / x) * g) == 0
    assert sympy.expand(density.source.subs(seal.c, 0) / x - (seal.a + seal.b) * seal.p0 * g) == 0

"""The known recursions come out as their authors wrote them (numbers are Viquerat's)."""

from dataclasses import replace

import pytest
import sympy
from sympy import exp, log

import symagg as sa
from symagg.base.symbols import entry, k, x, y, z
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive
from symagg.symbolic.recurrences.equations import Convolution, Lagged

a, b, c, d, lam, n, q, r = sympy.symbols("a b c d lam n q r")
NO_MASS_AT_ZERO = {MASS_AT_ZERO: sympy.S.Zero}


def assert_terms(recurrence, target, *expected):
    (equation,) = (e for e in recurrence.equations if e.target == target)
    assert [replace(t, weight=1) for t in equation.terms] == [
        replace(t, weight=1) for t in expected
    ]
    for found, wanted in zip(equation.terms, expected, strict=True):
        assert sympy.simplify(found.weight - wanted.weight) == 0


@pytest.mark.parametrize(
    ("pgf", "a", "b"),
    [
        (exp(lam * (z - 1)), 0, lam),
        (((1 - q) / (1 - q * z)) ** r, q, (r - 1) * q),
        ((1 - q + q * z) ** n, q / (q - 1), (n + 1) * q / (1 - q)),
    ],
)
def test_panjer(pgf, a, b):  # 1.3 and Table 1.1
    assert_terms(derive(pgf, NO_MASS_AT_ZERO), "f", Convolution(a + b * y / x, "g", "f"))
    assert_terms(
        derive(pgf, {}), "f", Convolution((a + b * y / x) / (1 - a * MASS_AT_ZERO), "g", "f")
    )


def test_sundt_and_jewell():  # 1.11
    recurrence = derive(log(1 - q * z) / log(1 - q), NO_MASS_AT_ZERO)
    assert_terms(
        recurrence, "f", Lagged(-q / log(1 - q), "g"), Convolution(q - q * y / x, "g", "f", False)
    )


def test_the_class_that_starts_at_k():  # 1.12
    total = exp(lam) - 1 - lam - lam**2 / 2
    recurrence = derive((exp(lam * z) - 1 - lam * z - (lam * z) ** 2 / 2) / total, NO_MASS_AT_ZERO)
    assert_terms(
        recurrence, "f", Lagged(lam**3 / 6 / total, "g3"), Convolution(lam * y / x, "g", "f", False)
    )


def test_sundt():  # 1.23, for a Poisson plus a negative binomial
    recurrence = derive(exp(lam * (z - 1)) * ((1 - q) / (1 - q * z)) ** r, NO_MASS_AT_ZERO)
    first, second = q + (lam + (r - 1) * q) * y / x, -lam * q * y / (2 * x)
    assert_terms(recurrence, "f", Convolution(first, "g", "f"), Convolution(second, "g2", "f"))


def test_phase_type_counts():  # 1.27
    recurrence = derive((a * z + b * z**2) / (1 - c * z - d * z**2), NO_MASS_AT_ZERO)
    sums = Convolution(c, "g", "f", False), Convolution(d, "g2", "f", False)
    assert_terms(recurrence, "f", Lagged(a, "g"), Lagged(b, "g2"), *sums)


def test_convolution_power():  # 1.15
    recurrence = derive(z**n, NO_MASS_AT_ZERO)
    assert_terms(recurrence, "u1", Lagged(1, "g", -k))
    assert_terms(recurrence, "u2", Convolution(((n + 1) * y / x - 1) / entry("u1", 0), "u1", "u2"))
    assert_terms(recurrence, "f", Lagged(1, "u2", n * k))


def test_de_prils_short_recursion():  # 1.29, with the coefficient (λ/x)γ + (1 - j/x)δ
    model = sa.Compound(
        sa.Count.from_pgf("exp(lam*(z-1))"), sa.Discrete.from_pgf("(1-q)*z/(1-q*z)")
    )
    first, second = lam / x * (1 - q) + (1 - 1 / x) * 2 * q, (1 - 2 / x) * -(q**2)
    assert_terms(model.derive(), "f", Lagged(first, "f", 1), Lagged(second, "f", 2))


def test_hesselagers_auxiliary_series_weigh_the_count():  # 1.22
    recurrence = derive(sympy.hyper([1], [b], lam * z), {})
    weighted = recurrence.equations[1].definition.subs(sympy.Symbol("G(z)"), z)
    assert sympy.simplify(weighted - z * sympy.hyper([1], [b], lam * z).diff(z)) == 0
    assert recurrence.name == "Hesselager's recursions"


@pytest.mark.parametrize(
    ("count", "classical", "preferred"),
    [
        (sa.Poisson(lam), True, True),
        (sa.NegativeBinomial(size=r, prob=q), True, True),
        (sa.Poisson(40, zero=0.3), True, True),
        (sa.GeneralisedPoisson(rate=2, dispersion=0.5), True, True),
        (sa.PoissonInverseGaussian(mean=a, shape=b), True, True),
        (sa.Delaporte(rate=1, shape=2, scale=3), False, True),
        (sa.PolyaAeppli(rate=lam, prob=q), False, True),
        (sa.Binomial(100, 0.3), False, False),
    ],
    ids=repr,
)
def test_stability_verdicts(count, classical, preferred):
    assert (count.derive().stable, count.derive(stable=True).stable) == (classical, preferred)


@pytest.mark.parametrize(
    "pgf",
    [
        exp(lam * (exp(q * (z - 1)) - 1)),
        sympy.LambertW(q * z),
        z**n,
        log(1 - q * z),
        sympy.hyper([], [b], z),
    ],
    ids=str,
)
def test_the_proof_rejects_every_changed_weight_and_initial_value(pgf):
    recurrence = derive(pgf, NO_MASS_AT_ZERO)
    assert recurrence.prove()
    for i, equation in enumerate(recurrence.equations):
        changed = [replace(equation, initial=equation.initial + 1)]
        for j, term in enumerate(equation.terms):
            terms = (
                *equation.terms[:j],
                replace(term, weight=2 * term.weight),
                *equation.terms[j + 1 :],
            )
            changed.append(replace(equation, terms=terms))
        for wrong in changed:
            equations = (*recurrence.equations[:i], wrong, *recurrence.equations[i + 1 :])
            assert not replace(recurrence, equations=equations).prove()


def test_a_recurrence_shows_itself_and_its_kernels():
    recurrence = sa.Compound(sa.Poisson(3), sa.Discrete({1: 1})).derive()
    assert "f(x) = Sum(mean*y/x*g(y)*f(x - y), (y, 1, x))" in str(recurrence)
    assert r"\sum_{y=1}^{x}" in recurrence._repr_latex_()
    assert "total = c[0] * dot(yg, f, x, x)" in recurrence.source("python")
    assert "numba.njit" in recurrence.source()


@pytest.mark.parametrize("failing", ["proves", "composes_to"])
def test_no_recurrence_leaves_derive_without_its_proof(monkeypatch, failing):
    monkeypatch.setattr(f"symagg.symbolic.recurrences.recurrence.{failing}", lambda *_: False)
    with pytest.raises(sa.UnsupportedError, match="could not be proved"):
        sa.Count.from_pgf(f"exp(rate_{failing}*(z - 1))").derive()

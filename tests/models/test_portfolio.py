"""Lines that share factors, and CreditRisk+."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import symagg as sa

C, P = sa.Compound, sa.Poisson
SIZES = sa.Discrete({1: "1/2", 2: "1/4", 5: "1/4"})
LINES = {
    "a": C(P(2), SIZES),
    "b": C(P(1), sa.Discrete({3: 1})),
    "c": C(sa.Binomial(2, "1/4"), SIZES),
}
LOADINGS = {"a": {"z": "2/5"}, "b": {"z": 1}}
FACTORS = {
    "gamma": (sa.Gamma(mean=1, cv="1/2"), stats.gamma(4, scale=0.25)),
    "inverse Gaussian": (sa.InverseGaussian(1, 4), stats.invgauss(0.25, scale=4)),
    "uniform": (sa.Uniform("1/2", "3/2"), stats.uniform(0.5, 1)),
}


@pytest.mark.parametrize("name", FACTORS)
def test_the_total_is_the_mixture_over_the_factor(name):
    factor, law = FACTORS[name]

    def masses(z):
        """Given the factor, by Cauchy's formula."""
        u = np.exp(-2j * np.pi * np.arange(512) / 512)
        size = u / 2 + u**2 / 4 + u**5 / 4
        pgf = np.exp(2 * (0.6 + 0.4 * z) * (size - 1) + z * (u**3 - 1)) * (0.75 + size / 4) ** 2
        return np.fft.ifft(pgf).real[:25] * law.pdf(z)

    truth = integrate.quad_vec(masses, *law.ppf([1e-16, 1 - 1e-15]), epsrel=1e-12)[0]
    book = sa.Portfolio(LINES, {"z": factor}, LOADINGS)
    assert book.distribution().pmf(range(25)) == pytest.approx(truth, rel=1e-9, abs=0)
    assert float(book.distribution(digits=20).pmf(24)) == pytest.approx(truth[24], rel=1e-9, abs=0)


@pytest.mark.parametrize("factor", [FACTORS["gamma"][0], sa.Discrete({"1/2": "2/3", 2: "1/3"})])
def test_covariances_and_the_total_follow_from_the_joint_generating_function(factor):
    book = sa.Portfolio(LINES, {"z": factor}, LOADINGS)
    at = {name: sympy.Symbol(f"t_{name}") for name in LINES}
    cgf, zeros = sympy.log(book.joint_mgf()), dict.fromkeys(at.values(), 0)
    table = book.covariance()
    for a, b in ("aa", "ab", "ac", "bb"):
        assert cgf.diff(at[a], at[b]).subs(zeros) == table[a][b] == book.covariance(b, a)
    assert table.to_pandas().to_numpy().sum() == pytest.approx(
        float(book.cumulant(2)), rel=1e-14, abs=0
    )
    assert book.alone("a").cumulant(2) == table["a"]["a"]
    no_claims = book.joint_pgf(dict.fromkeys(LINES, 0))
    assert sympy.simplify(no_claims - book.distribution(exact=True).pmf(0)) == 0


def test_derive_gives_the_recursion_of_each_factor():
    text = str(sa.Portfolio(LINES, {"z": sa.Gamma(4, "1/4")}, LOADINGS).derive())
    assert "mean_2 = 1.2" in text and "mean_3 = 1.8, shape_3 = 4" in text


@given(st.sampled_from([{}, {"a": {}}, {"a": {"z": 0}, "c": {"z": 0}}]), st.integers(1, 2))
def test_a_factor_with_no_loading_changes_nothing(loadings, shape):
    book = sa.Portfolio(LINES, {"z": sa.Gamma(shape, Fraction(1, shape))}, loadings).distribution()
    plain = sum(LINES.values()).distribution()
    assert book.sf([3, 30]).tolist() == plain.sf([3, 30]).tolist()
    assert [*book.allocation(0.9).values()] == [*plain.allocation(0.9).values()]


@pytest.mark.parametrize("rows", [3, 300], ids=["fractions", "floats"])
def test_loans_are_lines_of_one_amount(rows):
    exposures, q, weights = (
        [100, 20, 60] * (rows // 3),
        [0.1, 0.02, 0] * (rows // 3),
        [1, 0.25, 0] * (rows // 3),
    )
    sectors, variances = {"s": weights, "idle": 0}, {"s": 0.5, "idle": 0}
    book = sa.Portfolio.from_loans(exposures, q, 0.45, sectors=sectors, variances=variances)
    lines = {
        i: C(P(Fraction(p) * rows / 3), sa.Discrete({a: 1}))
        for i, (a, p) in enumerate([(45, "1/10"), (9, "1/50")])
    }
    same = sa.Portfolio(lines, {"s": sa.Gamma(2, 0.5)}, {0: {"s": 1}, 1: {"s": 0.25}})
    assert book.unit == 9 and book.cumulant(3) == same.cumulant(3)
    assert book.covariance(0, 1) == sympy.Rational(1, 8) * sympy.Rational(45 * 9, 500)
    limited = (model.with_terms(limit=18).distribution().sf(30) for model in (book, same))
    assert next(limited) == pytest.approx(next(limited), rel=1e-10, abs=0)


GAMMA = {"z": sa.Gamma(2, 0.5)}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sa.Portfolio([LINES["a"]]), "lines by name"),
        (lambda: sa.Portfolio({"a": 3}), "line 'a' must be a model"),
        (lambda: sa.Portfolio(LINES, {"z": sa.Gamma(2, 1)}), "must have the mean 1, not 2"),
        (lambda: sa.Portfolio(LINES, {"z": sa.Lognormal(mean=1, cv=1)}), "cannot mix"),
        (lambda: sa.Portfolio(LINES, GAMMA, {"c": {"z": 1}}), "'c' cannot load.*Binomial"),
        (lambda: sa.Portfolio(LINES, GAMMA, {"a": {"y": 1}}), "unknown factor of the line 'a'"),
        (lambda: sa.Portfolio(LINES, GAMMA, {"d": {"z": 1}}), "unknown line"),
        (lambda: sa.Portfolio(LINES, GAMMA, {"a": {"z": 2}}), "from 0 to 1"),
        (
            lambda: sa.Portfolio(
                {"a": LINES["a"].with_terms(aggregate_limit=4)}, GAMMA, {"a": {"z": 1}}
            ),
            "has aggregate terms",
        ),
        (lambda: sa.Portfolio.from_loans([1, 2], [0.1, 7]), "obligor 2: the default probability"),
        (lambda: sa.Portfolio.from_loans([1], 0.1, sectors={"s": 1}), "needs a variance"),
        (lambda: sa.Portfolio.from_loans([1, 2], 0.1, names=["x", "x"]), "'x' is repeated"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(sa.SymaggError, match=message):
        build()

"""Continuous totals with no step, against series in mpmath. Each error must cover the true one."""

import math
import pickle
import warnings
from fractions import Fraction
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import symagg as sa

MEASURES = ("pdf", "cdf", "sf", "stop_loss")
LOGNORMAL = sa.Lognormal(0, 2)


def check(total, measure, at, true, slack=1e-13):
    value, error = total.result(measure, at).value, total.error(measure, at)
    assert abs(value - true) <= error + slack * abs(true), (measure, at)
    assert error <= total.tolerance * abs(true), (measure, at)


def gamma_series(measure, at, counts, log_weights, shape):
    """A total of n claims of Gamma(shape, 1) is Gamma(n·shape, 1)."""
    weights, shapes = np.exp(log_weights), counts[counts > 0] * shape
    above = special.gammaincc(shapes, at)
    terms = {
        "pdf": stats.gamma.pdf(at, shapes),
        "cdf": special.gammainc(shapes, at),
        "sf": above,
        "stop_loss": shapes * special.gammaincc(shapes + 1, at) - at * above,
    }[measure]
    return weights[counts > 0] @ terms + (measure == "cdf") * weights[counts == 0].sum()


@pytest.mark.parametrize(
    ("mean", "quantile"), [(0.1, "105.363"), (10, "1779.16"), (100, "5853.06"), (1000, "21149.4")]
)
def test_lognormal_quantiles_to_six_digits(mean, quantile):
    total = sa.Compound(sa.Poisson(mean), LOGNORMAL).distribution()
    assert f"{total.quantile(0.999):.6g}" == quantile
    assert total.error("quantile", 0.999) < 5e-7 * float(quantile)


def test_shevchenkos_lattice_values():
    model = sa.Compound(sa.Poisson(100), LOGNORMAL)
    total = model.distribution(step=1)
    assert total.quantile(0.999) == 5849 and f"{total.cdf(5849):.9f}" == "0.999000217"
    assert model.distribution(step=0.5).quantile(0.999) == 5851.5


def test_actuars_vignette():
    model = sa.Compound(sa.Poisson(10), sa.Gamma(2, 1))
    total = model.distribution(step=0.5, discretisation="mean-preserving")
    assert f"{total.pmf(0):.3e}" == "6.293e-05"
    assert total.quantile([0.9, 0.95, 0.99, 0.995, 0.999]).tolist() == [30.5, 34, 41, 43.5, 49.5]


@pytest.mark.parametrize("mean", [1e-4, 0.1, 3, 100])
@pytest.mark.parametrize("shape", [0.05, 1, 2.5, 50])
def test_poisson_gamma_series(mean, shape):
    total = sa.Compound(sa.Poisson(mean), sa.Gamma(shape, 1)).distribution()
    centre, std = mean * shape, math.sqrt(mean * shape * (shape + 1))
    counts = np.arange(3000)
    for at in (shape / 3, centre, centre + 3 * std + shape, centre + 10 * (std + shape) + 30):
        for measure in MEASURES:
            true = gamma_series(measure, at, counts, stats.poisson.logpmf(counts, mean), shape)
            if true > 1e-280:
                check(total, measure, at, true, slack=2e-11)


@given(st.floats(0.2, 60), st.floats(0.3, 20), st.floats(0.2, 8), st.floats(1e-3, 1 - 1e-9))
def test_negative_binomial_quantiles_and_shortfalls(mean, size, shape, level):
    count = sa.NegativeBinomial(mean=mean, shape=size)
    total = sa.Compound(count, sa.Gamma(shape, 1)).distribution()
    counts = np.arange(8000)
    weights = stats.nbinom.logpmf(counts, size, size / (size + mean))
    above = float(1 - Fraction(repr(level)))
    quantile, error = total.quantile(level), total.error("quantile", level) * 1.01
    if quantile == 0:
        assert level <= math.exp(weights[0]) * (1 + 1e-12)
        return
    low, high = (gamma_series("sf", quantile + e, counts, weights, shape) for e in (error, -error))
    assert low * (1 - 1e-11) <= above <= high * (1 + 1e-11) and error < 5e-7 * quantile
    true = quantile + gamma_series("stop_loss", quantile, counts, weights, shape) / above
    check(total, "expected_shortfall", level, true, slack=1e-10)


def test_a_hundred_thousand_claims():
    total = sa.Compound(sa.Poisson(10**5), sa.Exponential(1)).distribution()
    with mp.workdps(30):
        for at in (80_000, 100_000, 101_500, 130_000):  # the density is a Bessel function
            true = mp.log(mp.besseli(1, 2 * mp.sqrt(10**5 * at)) * mp.sqrt(mp.mpf(10**5) / at))
            gap = abs(total.logpdf(at) - float(true - 10**5 - at))
            assert gap <= total.error("logpdf", at) < 5e-7


def test_a_comb_of_nearly_equal_claims_is_not_smoothed_over():
    total = sa.Compound(sa.Poisson(400), sa.Gamma(3000, 1)).distribution()
    counts = np.arange(900)
    for at in (1_200_000, 1_201_500):
        true = gamma_series("pdf", at, counts, stats.poisson.logpmf(counts, 400), 3000)
        check(total, "pdf", at, true, slack=2e-8)


@pytest.mark.parametrize("at", [0.01, 5, 1e4, 1e40])
def test_an_infinite_mean(at):
    """A total of n claims of Lévy's distribution is one of them times n²."""
    levy = sa.Severity.from_density("exp(-1/(2*x))/sqrt(2*pi*x^3)")
    total = sa.Compound(sa.Poisson(3), levy).distribution()
    counts = np.arange(1, 80)
    weights = stats.poisson.pmf(counts, 3)
    check(total, "sf", at, weights @ special.erf(counts / math.sqrt(2 * at)))
    check(total, "pdf", at, weights @ stats.levy.pdf(at, scale=counts**2))
    assert total.mean() == total.stop_loss(at) == total.expected_shortfall(0.9) == np.inf


def test_an_infinite_variance_and_a_tail_below_the_float_range():
    total = sa.Compound(sa.Poisson(3), sa.Lomax(1.5, 1)).distribution()
    assert total.variance() == np.inf and total.mean() == pytest.approx(6, rel=1e-6, abs=0)
    assert total.logsf(1e250) == pytest.approx(math.log(3) - 375 * math.log(10), abs=1e-6)
    check(total, "stop_loss", 1e30, 6e-15)


@cache
def limited_uniform(measure, at):
    """Poisson(2) claims of min(U, 1) for U uniform on (0, 2): sums of splines, moved by atoms."""
    order, total = {"pdf": -1, "cdf": 0}[measure], mp.mpf(0)
    with mp.workdps(40):
        for atoms in range(int(at) + 1):
            rest = mp.mpf(at) - atoms
            for n in range(measure == "pdf", 30):
                powers = (
                    (-1) ** j * math.comb(n, j) * (rest - j) ** (n + order)
                    for j in range(min(n, int(rest)) + 1)
                )
                weight = mp.exp(-2) / (math.factorial(atoms) * math.factorial(n))
                total += weight * sum(powers) / math.factorial(n + order)
    return float(total)


@pytest.mark.parametrize("at", [0.3, 1, 1.004, 2 - 1e-9, 2, 3.5, 6])
def test_jumps_and_kinks(at):
    total = sa.Compound(sa.Poisson(2), sa.Uniform(0, 2)).with_terms(limit=1).distribution()
    for measure in ("cdf", "pdf"):
        check(total, measure, at, limited_uniform(measure, at))


def test_atoms_stay_atoms():
    total = sa.Compound(sa.Poisson(2), sa.Uniform(0, 2)).with_terms(limit=1).distribution()
    np.testing.assert_allclose(
        total.pmf([0, 1, 3, 0.5]) * math.exp(2), [1, 1, 1 / 6, 0], rtol=1e-10
    )
    top = limited_uniform("cdf", 2)
    assert total.quantile([0.1, top - 0.06, top - 1e-6]).tolist() == [0, 2, 2]
    assert total.quantile(top - 0.07) < 2 < total.quantile(top + 1e-4)


def test_atoms_with_a_tiny_common_unit():
    severity = sa.Mixture([1.2345678, 3, sa.Exponential(1)], [0.25, 0.25, 0.5])
    total = sa.Compound(sa.Poisson(4), severity).distribution()
    counts = np.arange(60)
    weights = stats.poisson.logpmf(counts, 2)
    true = sum(
        math.exp(-2)
        / math.factorial(i)
        / math.factorial(j)
        * gamma_series("cdf", rest, counts, weights, 1)
        for i in range(6)
        for j in range(3)
        if (rest := 6.5 - 1.2345678 * i - 3 * j) > 0
    )
    check(total, "cdf", 6.5, true)
    assert total.pmf([4.2345678, 4]).tolist() == pytest.approx([math.exp(-4), 0], rel=1e-9, abs=0)


def test_sums_of_lines_and_of_policies():
    lives = sa.Individual.life([2], [0.5], [3])
    gammas = [sa.Compound(sa.Poisson(mean), sa.Gamma(1.5, 1)) for mean in (1, 2)]
    counts = np.arange(80)
    total = (gammas[0] + lives + gammas[1]).distribution()
    for at in (6.5, 60):
        weights = stats.poisson.logpmf(counts, 3)
        parts = [gamma_series("sf", at - 2 * j, counts, weights, 1.5) for j in range(4)]
        check(total, "sf", at, np.dot(parts, [1, 3, 3, 1]) / 8)
    policies = sa.Individual([(0.2, sa.Gamma(1.5, 1), 30)]).distribution()
    weights = stats.binom.logpmf(counts[:31], 30, 0.2)
    check(policies, "stop_loss", 20, gamma_series("stop_loss", 20, counts[:31], weights, 1.5))


@pytest.mark.parametrize("zero", [0, 0.3])
def test_a_modified_count_far_to_the_left(zero):
    total = sa.Compound(sa.Poisson(40, zero=zero), sa.Gamma(2, 1)).distribution()
    counts = np.arange(1, 200)
    weights = stats.poisson.logpmf(counts, 40) + math.log(1 - zero)
    check(total, "pdf", 1, gamma_series("pdf", 1, counts, weights, 2))
    check(total, "cdf", 30, zero + gamma_series("cdf", 30, counts, weights, 2))


def test_the_ends_of_the_support_and_its_gaps():
    total = sa.Compound(sa.Binomial(2, 0.5), sa.Uniform(2, 3)).distribution()
    assert total.quantile([0, 0.25, 1]).tolist() == [0, 0, 6]
    with pytest.warns(sa.AccuracyWarning):  # floats cannot tell this level from one just above it
        assert total.quantile(0.75) == pytest.approx(3, rel=1e-6, abs=0)
    assert total.pdf([-1, 0, 1, 3.5, 7]).tolist() == [0] * 5
    np.testing.assert_allclose(total.cdf([-1, 0, 1, 3.5, 6]), [0, 0.25, 0.25, 0.75, 1], rtol=1e-7)
    check(total, "sf", 6 - 2**-10, 2.0**-23)
    at_zero = [
        sa.Compound(sa.Poisson(1), sa.Gamma(a, 1)).distribution().pdf(0) for a in (0.5, 1, 2)
    ]
    assert at_zero == [np.inf, pytest.approx(math.exp(-1), rel=1e-6, abs=0), 0]


def test_a_missed_tolerance_warns_and_its_error_holds():
    total = sa.Compound(sa.Poisson(0.1), sa.Gamma(3000, 1)).distribution()
    with pytest.warns(sa.AccuracyWarning, match="misses"):
        value = total.pdf(5000)  # a valley of 1e-45 between two peaks
    assert value <= total.error("pdf", 5000) * 1.001 < 1e-14


def test_a_tighter_tolerance():
    total = sa.Compound(sa.Poisson(3), sa.Gamma(0.5, 1)).distribution(tolerance=1e-10)
    counts = np.arange(200)
    check(total, "sf", 4, gamma_series("sf", 4, counts, stats.poisson.logpmf(counts, 3), 0.5))


def test_the_bracket_holds_the_truth():
    model, counts = sa.Compound(sa.Poisson(3), sa.Gamma(2, 1)), np.arange(100)
    total = model.distribution()
    for measure in ("cdf", "sf", "stop_loss"):
        low, high = total.bracket(measure, 12, step=0.01)
        true = gamma_series(measure, 12, counts, stats.poisson.logpmf(counts, 3), 2)
        assert low < true < high < 1.03 * low
    guaranteed = model.distribution(bracket=True)
    low, high = guaranteed.bracket("quantile", 0.99)
    value, error = guaranteed.quantile(0.99), guaranteed.error("quantile", 0.99)
    assert low < value < high and error == max(value - low, high - value) < 1e-4 * value
    with pytest.raises(sa.UnsupportedError, match="does not bound"):
        total.bracket("pdf", 3)


def test_many_points_and_pickling():
    total = sa.Compound(sa.Poisson(10), sa.Lognormal(0, 1)).distribution()
    points = np.linspace(0, 200, 400)
    values = total.sf(points)
    assert (np.diff(values) < 0).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(pickle.loads(pickle.dumps(total)).cdf(points), 1 - values, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exact": True}, "needs a step"),
        ({"digits": 20}, "needs a step"),
        ({"method": "recursion"}, "needs a step"),
        ({"discretisation": "up"}, "needs a step"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"bracket": "yes"}, "true or false"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sa.SymaggError, match=message):
        sa.Compound(sa.Poisson(1), LOGNORMAL).distribution(**options)


def test_an_amount_below_every_claim_of_one_line():
    small = sa.Compound(sa.Poisson(0.1), sa.Exponential(mean=50))
    large = sa.Compound(sa.Poisson(0.5), sa.Pareto(shape=4, minimum=2))
    terms = (stats.poisson.pmf(n, 0.1) * special.gammainc(n, 0.4 / 50) for n in range(1, 9))
    cdf = math.exp(-0.5) * (math.exp(-0.1) + sum(terms))
    assert (small + large).distribution().sf(0.4) == pytest.approx(1 - cdf, rel=5e-7, abs=0)


@pytest.mark.parametrize(
    ("count", "one_claim"),
    [
        (sa.Poisson(1, zero=0), 1 / math.expm1(1)),
        (sa.Poisson(1e-9, zero=0), 1e-9 / math.expm1(1e-9)),
        (sa.Logarithmic(0.5), 0.5 / math.log(2)),
    ],
)
def test_the_far_left_tail_of_a_truncated_count_is_one_small_claim(count, one_claim):
    total = sa.Compound(count, sa.Lognormal(mu=2, sigma=0.1)).distribution()
    for x in (3, 0.4, 0.05, 1e-5):
        expected = math.log(one_claim) + special.log_ndtr((math.log(x) - 2) / 0.1)
        assert total.logcdf(x) == pytest.approx(expected, abs=5e-7)

"""Event loss tables, against sums over their rows with SciPy's functions."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import symagg as sa

RNG = np.random.default_rng(5)
LOSSES = RNG.lognormal(10, 1.5, 150)
RATES = RNG.random(150) / 40
EXPOSURES = LOSSES * (1 + 10 ** RNG.uniform(-1, 2, 150))
# From narrow peaks to betas with a pole at each end.
STDS = np.sqrt(LOSSES * (EXPOSURES - LOSSES)) * RNG.uniform(0.02, 0.98, 150)
TOTALS = LOSSES * (EXPOSURES - LOSSES) / STDS**2 - 1
ALPHAS, BETAS = TOTALS * LOSSES / EXPOSURES, TOTALS * (1 - LOSSES / EXPOSURES)
TWINS = {
    "beta": stats.beta(ALPHAS, BETAS, scale=EXPOSURES),
    "gamma": stats.gamma((LOSSES / STDS) ** 2, scale=STDS**2 / LOSSES),
}
SIZE_BIASED = {
    "beta": stats.beta(ALPHAS + 1, BETAS, scale=EXPOSURES),
    "gamma": stats.gamma((LOSSES / STDS) ** 2 + 1, scale=STDS**2 / LOSSES),
}
MODELS = {
    "beta": sa.Events(RATES, LOSSES, STDS, EXPOSURES),
    "gamma": sa.Events(RATES, LOSSES, STDS),
}
each_kind = pytest.mark.parametrize("kind", MODELS)


def close(found, expected, tolerance=1e-10):
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def mixed(function, points):
    return np.array([np.average(function(x), weights=RATES) for x in points])


def test_fixed_losses_are_poisson_counts_of_each():
    events = sa.Events([0.25, 0.1, 0.25, 0], [100, 1000, 100, 7])
    assert events._expanded == sa.Compound(sa.Poisson(0.6), sa.Discrete({100: "5/6", 1000: "1/6"}))
    assert events.distribution().quantile(0.996) == 2000
    assert sa.Events([0], [5], [1]).distribution().quantile(0.9) == 0


@each_kind
def test_a_loss_is_the_mixture_of_the_rows(kind):
    severity, twin = MODELS[kind]._expanded.severity, TWINS[kind]
    points = np.append(np.geomspace(1e-3, 0.9 * EXPOSURES.max(), 15), 0.9999 * EXPOSURES[:5])
    for measure in ("pdf", "cdf", "sf"):
        close(getattr(severity, measure)(points), mixed(getattr(twin, measure), points))
    close(float(MODELS[kind].cumulant(1)), RATES @ LOSSES, 1e-14)
    close(float(MODELS[kind].cumulant(2)), RATES @ (LOSSES**2 + STDS**2), 1e-14)
    assert stats.kstest(severity.sample(500, 1), lambda x: mixed(twin.cdf, x)).pvalue > 1e-3


@each_kind
def test_the_occurrence_curve(kind):
    amount = MODELS[kind].largest_claim().quantile(0.996)
    close(np.exp(-RATES @ TWINS[kind].sf(amount)), 0.996, 1e-8)


@each_kind
def test_the_aggregate_curve_of_a_layer(kind):
    """Against an FFT of the rows' limited means, whose error falls with the square of the step."""
    step, twin, biased = 2e5 / 500, TWINS[kind], SIZE_BIASED[kind]
    limited = mixed(lambda x: LOSSES * biased.cdf(x) + x * twin.sf(x), 1e4 + step * np.arange(501))
    spectrum = np.fft.rfft(-np.diff(np.diff(limited) / step, prepend=1, append=0), 2**13)
    masses = np.fft.irfft(np.exp(RATES.sum() * (spectrum - 1)))
    layer = MODELS[kind].with_terms(deductible=1e4, limit=2e5, aggregate_deductible=3e5)
    close(layer.distribution().mean(), masses @ np.maximum(step * np.arange(2**13) - 3e5, 0), 2e-5)


def test_rules_for_the_ends_follow_waves_and_tilts():
    """E[exp(sX)] of a beta is Kummer's function."""
    size = sa.Events([0.3, 0.7], [6, 5], [4.7, 2], [10, 10.01])._expanded.severity._size()
    twins = [(0.3, 6, 4.7, 10), (0.7, 5, 2, 10.01)]
    for theta, frequency in ((0, 40.0), (3, 0.0)):
        nodes = [segment.nodes(11, theta, 0.1) for segment in size.segments]
        rate = theta + 1j * frequency
        found = sum(np.exp(part.logs + rate * part.amounts).sum() for part in nodes)
        expected = 0
        for share, mean, std, top in twins:
            total = mean * (top - mean) / std**2 - 1
            expected += share * complex(mpmath.hyp1f1(total * mean / top, total, rate * top))
        close(found, expected)


def test_betas_on_a_lattice_and_size_biased():
    severity = pickle.loads(pickle.dumps(MODELS["beta"]))._expanded.severity
    masses = severity._claims(Fraction(2000), "down").floats(40).floats()
    close(masses, np.diff(mixed(TWINS["beta"].cdf, 2000 * np.arange(41))), 1e-9)
    tails = SIZE_BIASED["beta"].sf(1e5)
    close(severity._size_biased().sf(1e5), np.average(tails, weights=RATES * LOSSES))


def test_very_narrow_losses_are_found():
    severity = sa.Events([1, 2, 1], [10, 1e4, 1e7], [1e-4, 1, 0], 2e7)._expanded.severity
    close(severity.cdf([9, 11, 1e4, 2e4, 1e7]), [0, 0.25, 0.5, 0.75, 1], 1e-4)
    close(severity.limited_mean(1e6), 2.5 + 5e3 + 2.5e5)


def test_a_deviation_that_no_beta_has():
    rows = ([0.1, 0.2, 0.3], [10, 20, 30], [0, 50, 90], [100, 100, 100])
    with pytest.raises(sa.InputError, match=r"row 2 \(event 'b'\).*is 40\. .*row 3.*excess_std"):
        sa.Events(*rows, ids=["a", "b", "c"])
    capped = sa.Events(*rows, excess_std="cap").distribution()
    close(capped.pmf([0, 100]), sa.Events([0.1, 0.13], [10, 100]).distribution().pmf([0, 100]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Events([], []), "no events"),
        (lambda: sa.Events([1, 2], [1]), "1 losses but 2 rates"),
        (lambda: sa.Events([1, -2, np.nan], [1, 2, 3]), "rate in row 2 .* holds for row 3"),
        (lambda: sa.Events([1], [5], exposure=[4]), "row 1: its loss is above its exposure"),
        (lambda: sa.Events([1], [0], [1]), "mean 0 cannot vary"),
        (lambda: sa.Events([1], [1], ids=[1, 2]), "2 ids"),
        (lambda: sa.Events([1], [1], excess_std="clip"), "unknown setting"),
        (lambda: MODELS["beta"].distribution("inversion").sf(1e5), "default method"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.SymaggError, match=message):
        make()

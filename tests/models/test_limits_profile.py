"""Limits profiles and large mixtures, against their parts taken one by one."""

import numpy as np
import pytest
from scipy import stats

import symagg as sa

RNG = np.random.default_rng(2)


def close(found, expected, tolerance=1e-10):
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_a_profile_is_the_sum_of_its_bands():
    severity, bands = sa.Lognormal(10, 1.5), [(4, 1e5, 0), (2.5, 1e6, 5e3), (0.5, None, 5e3)]
    profile = sa.LimitsProfile(severity, *zip(*bands, strict=True))
    parts = sum(
        sa.Compound(sa.Poisson(count), severity).with_terms(limit=limit, deductible=deductible)
        for count, limit, deductible in bands
    )
    close(float(profile.cumulant(2)), float(parts.cumulant(2)), 1e-14)
    close(profile.distribution().sf([3e5, 4e6]), parts.distribution().sf([3e5, 4e6]), 1e-6)


def test_sums_insured_scale_an_exposure_curve():
    curve, sums, counts = sa.Mbbefd(c=3), np.array([1e5, 1e6, 5e6]), np.array([30, 8, 1])
    layer = sa.LimitsProfile(curve, counts, sums_insured=sums).with_terms(deductible=5e5, limit=2e6)
    shares = curve.limited_mean(2.5e6 / sums) - curve.limited_mean(5e5 / sums)
    close(float(layer.cumulant(1)), counts @ (sums * shares))


@pytest.mark.parametrize(
    "severity", [sa.Weibull(0.7, 1e4), sa.Severity.from_claims(500 * np.arange(99))]
)
def test_many_limits_are_arrays(severity):
    limits, counts = np.append(RNG.integers(1, 900, 500) * 100.0, np.inf), RNG.random(501)
    paid = sa.LimitsProfile(severity, counts, limits, deductibles=1000)._expanded.severity
    assert len(paid._size().segments) <= 2
    points = np.array([0, 150, limits[0], 5e4])
    still_open = [np.average(limits > x, weights=counts) for x in points]
    close(paid.sf(points), severity.sf(points + 1000) * still_open)
    means = severity.limited_mean(limits + 1000) - severity.limited_mean(1000)
    close([paid.mean(), paid.cdf(1e9)], [np.average(means, weights=counts), 1])


def test_many_components_of_a_family_are_one_density():
    mus, sigmas = RNG.normal(5, 2, 150), RNG.uniform(0.05, 2.5, 150)
    shapes, scales = RNG.uniform(0.2, 30, 150), RNG.lognormal(3, 1, 150)
    components = [
        *map(sa.Lognormal, mus, sigmas),
        *map(sa.Gamma, shapes, scales),
        sa.Lomax(3, 9),
        7,
    ]
    mixture = sa.Mixture(components, [0.003] * 300 + [0.05] * 2)
    assert len(mixture._size().segments) == 3
    twins = stats.lognorm(sigmas, scale=np.exp(mus)), stats.gamma(shapes, scale=scales)
    for x in (1e-3, 50, 1e4, 1e12):
        rest = 0.05 * (stats.lomax.sf(x, 3, scale=9) + (x < 7))
        close(mixture.sf(x), 0.003 * sum(twin.sf(x).sum() for twin in twins) + rest)
    close(mixture.mean(), 0.003 * sum(twin.mean().sum() for twin in twins) + 0.05 * 11.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.LimitsProfile([1], sa.Exponential(1)), "severity first"),
        (lambda: sa.LimitsProfile(sa.Exponential(1), [1, 2], [5]), "2 counts but 1 limits"),
        (
            lambda: sa.LimitsProfile(sa.Exponential(1), [1, 2], [5, 0]),
            "limit in row 2 must be positive",
        ),
        (
            lambda: sa.LimitsProfile(sa.Exponential(1), [1], sums_insured=[9]),
            "share of the sum insured",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()

"""Counts whose pgfs hold Bessel functions, against their probabilities in closed form."""

import mpmath
import numpy as np
import pytest

import symagg as sa
from symagg.numerics import bessel_k
from symagg.numerics.tracked import Tracked

SICHEL = "(1 + 2*b*(1 - z))^(-nu/2)*besselk(nu, mu/b*sqrt(1 + 2*b*(1 - z)))/besselk(nu, mu/b)"
mp = mpmath.MPContext()
mp.dps = 40


def counted(pgf, **parameters):
    return sa.Compound(sa.Count.from_pgf(pgf, **parameters), sa.Discrete({1: 1}))


@pytest.mark.parametrize("order", [0.25, -2])
def test_sichels_count(order):
    def probability(n):  # at b = 2 and mu = 3
        ratio = mp.besselk(order + n, 1.5 * mp.sqrt(5)) / mp.besselk(order, 1.5)
        return mp.mpf(3) ** n / mp.factorial(n) * mp.sqrt(5) ** -(order + n) * ratio

    model, points = counted(SICHEL, b=2, mu=3, nu=order), [0, 1, 5, 300]
    assert model.derive().prove()
    expected = [float(probability(n)) for n in points]
    for method in ("auto", "recursion"):
        np.testing.assert_allclose(model.distribution(method).pmf(points), expected, rtol=1e-11)


def test_the_bessel_distribution():
    model = counted("besseli(nu, a*sqrt(z))/z^(nu/2)/besseli(nu, a)", nu=1.5, a=4)
    terms = (mp.mpf(2) ** (2 * n + 1.5) / mp.factorial(n) / mp.gamma(n + 2.5) for n in range(4))
    expected = [float(term / mp.besseli(1.5, 4)) for term in terms]
    np.testing.assert_allclose(model.distribution().pmf(range(4)), expected, rtol=1e-12)


@pytest.mark.parametrize(("order", "point"), [(0.3, 2.0), (-4.5, 0.1), (7, 50.0)])
def test_the_log_ratio_is_within_its_error_and_keeps_a_tiny_step(order, point):
    steps = point * np.array([1e-13 + 1e-14j, 0.01j, 0.2 + 0.1j, 3 + 2j])
    found = bessel_k.log_ratio(order, point, Tracked(steps, np.zeros(4)))
    for step, value, error in zip(steps, *found, strict=True):
        ratio = mp.besselk(order, point + mp.mpc(step)) / mp.besselk(order, point)
        assert abs(ratio * mp.exp(-mp.mpc(value)) - 1) <= error < 1e-10 * abs(value)

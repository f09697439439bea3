"""Ruin with exponential claims, by the classical integral over an angle."""

import math

from scipy import integrate

from tests.sweep.twin.approx import Approx


def exponential_ruin(rate, mean, capital, loading, horizon=None):
    load, u = 1 / (1 + loading), capital / mean
    ever = load * math.exp(-(1 - load) * u) if load < 1 else 1.0
    if horizon is None:
        return Approx(ever, 1e-14 * ever)
    time, root = horizon * rate / load, math.sqrt(load)

    def later(angle):
        size = (
            2 * root * time * math.cos(angle) - (1 + load) * time + u * (root * math.cos(angle) - 1)
        )
        phase = u * root * math.sin(angle)
        wave = math.cos(phase) - math.cos(phase + 2 * angle)
        return load * math.exp(size) * wave / (1 + load - 2 * root * math.cos(angle))

    found = integrate.quad(
        later, 0, math.pi, epsabs=1e-14, epsrel=1e-12, limit=200, full_output=True
    )
    return Approx(ever - found[0] / math.pi, found[1] + 1e-14 * ever)

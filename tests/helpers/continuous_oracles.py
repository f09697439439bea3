"""Totals of continuous claims by their textbook series, in mpmath."""

import itertools
import math

import gmpy2
import mpmath as mp
from hypothesis import settings

DIGITS = 40
FEWER = settings(max_examples=settings().max_examples // 2)  # for the slower properties


def count_masses(mean, shape=math.inf, number=mp.mpf):
    """P(N = 0), P(N = 1), ... of a negative binomial count, or a Poisson one by default."""
    mean, is_poisson = number(str(mean)), shape == math.inf
    shape = shape if is_poisson else number(str(shape))
    exp = mp.exp if number is mp.mpf else gmpy2.exp
    mass = exp(-mean) if is_poisson else (1 + mean / shape) ** -shape
    for n in itertools.count():
        yield mass
        mass *= (mean if is_poisson else (shape + n) * mean / (shape + mean)) / (n + 1)


def exponential_total(measure, x, mean, shape=math.inf):
    """The gamma series for claims of mean 1, with each gamma law as a Poisson sum at x."""
    terms = int(x + 20 * math.sqrt(x) + 3 * math.sqrt(x * mean) * (x < mean)) + 100
    # The upper tails are differences, which cancel as many bits as the answer is small.
    decay = max(math.sqrt(x) - math.sqrt(mean), 0) ** 2 * min(1, 4 * shape / mean)
    bits = 200 + int(2 * decay) * (measure in ("sf", "stop_loss"))
    with gmpy2.context(precision=bits), mp.workdps(DIGITS):
        poisson = itertools.islice(count_masses(mp.mpf(x), number=gmpy2.mpfr), terms)
        masses = count_masses(mean, shape, gmpy2.mpfr)
        below, excess, total = next(masses), gmpy2.mpfr(str(mean)), 0
        for chance, following in zip(poisson, masses, strict=False):
            factors = {"pdf": following, "cdf": below, "sf": 1 - below, "stop_loss": excess}
            total += chance * factors[measure]
            below, excess = below + following, excess - (1 - below)
        return mp.mpf(str(gmpy2.mpfr(total, 200)))


def uniform_total(measure, x, mean):
    """A Poisson count of claims that are uniform on (0, 2), by Irwin and Hall's sums."""
    integrals = {"pdf": -1, "cdf": 0, "sf": 0, "stop_loss": 1}[measure]
    with mp.workdps(3 * DIGITS):
        half, total = mp.mpf(x) / 2, 0
        for n, mass in zip(range(60), count_masses(mean), strict=False):
            if n + integrals >= 0:
                below = [j for j in range(n + 1) if j <= half]
                terms = ((-1) ** j * math.comb(n, j) * (half - j) ** (n + integrals) for j in below)
                total += mass * mp.fsum(terms) / math.factorial(n + integrals)
        total *= mp.mpf(2) ** integrals
        return {"sf": 1 - total, "stop_loss": total + mean - 2 * half}.get(measure, total)


def with_unit_claims(measure, x, mean):
    """Esscher's third example: half of the claims are exponential, and half are exactly 1."""
    with mp.workdps(DIGITS):
        total, half = 0, mean / 2
        for n, mass in zip(range(60), count_masses(half), strict=False):
            if n <= x:
                total += mass * exponential_total(measure, mp.mpf(x) - n, half)
            else:
                total += mass * {"sf": 1, "stop_loss": half + n - mp.mpf(x)}.get(measure, 0)
        return total

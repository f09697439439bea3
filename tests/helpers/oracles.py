"""Right answers that share no code with symagg: textbook pmfs and brute-force convolution."""

from fractions import Fraction

import mpmath
import sympy
from mpmath import binomial, exp, factorial, mpf, rf

# Panjer and Wang's severity, which is Viquerat's Example 1.
PW = dict(
    zip(
        range(1, 11),
        map(Fraction, "3/20 1/5 1/4 1/8 3/40 1/20 1/20 1/20 1/40 1/40".split()),
        strict=True,
    )
)


def stage_severity(s):
    """Viquerat's (2.5.3)."""
    return {y: Fraction(1 + (y == s), s + 1) for y in range(1, s + 1)}


def number(value):
    """A Fraction, SymPy number or mpmath number at mpmath's current precision."""
    if isinstance(value, Fraction):
        return mpf(value.numerator) / value.denominator
    return mpf(sympy.N(value, mpmath.mp.dps + 10)) if isinstance(value, sympy.Basic) else mpf(value)


def convolve(a, b, n):
    total = [0] * min(n, len(a) + len(b) - 1)
    for i, p in enumerate(a[:n]):
        for j, q in enumerate(b[: n - i] if p else ()):
            total[i + j] += p * q
    return total


def dense(table):
    return [table.get(size, 0) for size in range(max(table) + 1)]


def compound(counts, claims, n):
    """Σ counts[j]·claims^{*j} at 0..n-1."""
    total, power = [0] * n, [1]
    for weight in counts:
        for x, p in enumerate(power):
            total[x] += weight * p
        power = convolve(power, claims, n)
    return total


def taylor(expression, z, claims, n):
    """The coefficients of a SymPy pgf at a polynomial, by Cauchy's integral in mpmath."""
    function, points, radius = sympy.lambdify(z, expression, "mpmath"), 128, mpf(1) / 4
    circle = [mpmath.expjpi(mpf(2 * j) / points) for j in range(points)]
    values = [function(mpmath.polyval(claims[::-1], radius * w)) for w in circle]
    return [
        (mpmath.fdot(values, [circle[-j * x % points] for j in range(points)]) / points).real
        / radius**x
        for x in range(n)
    ]


def poisson(mean, n):
    return exp(-mean) * mean**n / factorial(n)


def negative_binomial(size, prob, n):
    return rf(size, n) / factorial(n) * prob**size * (1 - prob) ** n


def _inverse_gaussian_mixture(mean, shape, n):
    """By the Bessel function form; the mixing variable has variance mean²/shape."""
    phi = mean * shape
    a = 2 + phi / mean**2
    bessel = mpmath.besselk(n - mpf(1) / 2, mpmath.sqrt(a * phi))
    return (
        mpmath.sqrt(2 * phi / mpmath.pi)
        * exp(shape)
        * (phi / a) ** ((n - mpf(1) / 2) / 2)
        * bessel
        / factorial(n)
    )


def _polya_aeppli(rate, prob, n):
    terms = (
        poisson(rate, j) * binomial(n - 1, j - 1) * (1 - prob) ** j * prob ** (n - j)
        for j in range(1, n + 1)
    )
    return sum(terms) if n else exp(-rate)


def _hofmann(mean, scale, shape, n):
    """A Poisson number of clusters, whose sizes follow an extended negative binomial."""
    rate = mpmath.quad(lambda s: mean * (1 + scale * s) ** -shape, [0, 1])
    cluster = [0] + [
        mean
        * rf(shape, j - 1)
        * scale ** (j - 1)
        / (1 + scale) ** (shape + j - 1)
        / factorial(j)
        / rate
        for j in range(1, n + 1)
    ]
    return compound([poisson(rate, j) for j in range(n + 1)], cluster, n + 1)[n]


# P(N = n) for each family, by the keywords of its constructor.
COUNT_PMFS = {
    "Poisson": poisson,
    "NegativeBinomial": negative_binomial,
    "Geometric": lambda prob, n: prob * (1 - prob) ** n,
    "Binomial": lambda trials, prob, n: (
        binomial(trials, n) * prob**n * (1 - prob) ** max(trials - n, 0)
    ),
    "Logarithmic": lambda prob, n: n and -(prob**n) / (n * mpmath.log(1 - prob)),
    "PoissonInverseGaussian": _inverse_gaussian_mixture,
    "Delaporte": lambda rate, shape, scale, n: sum(
        poisson(rate, j) * negative_binomial(shape, 1 / (1 + scale), n - j) for j in range(n + 1)
    ),
    "NeymanA": lambda rate, size, n: sum(
        poisson(rate, j) * poisson(j * size, n) for j in range(150)
    ),
    "PolyaAeppli": _polya_aeppli,
    "Hofmann": _hofmann,
    "GeneralisedPoisson": lambda rate, dispersion, n: (
        rate * (rate + n * dispersion) ** (n - 1) * exp(-rate - n * dispersion) / factorial(n)
    ),
    "BetaBinomial": lambda trials, alpha, beta, n: (
        n <= trials
        and binomial(trials, n) * rf(alpha, n) * rf(beta, trials - n) / rf(alpha + beta, trials)
    ),
    "Fixed": lambda claims, n: int(n == claims),
}

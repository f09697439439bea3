"""The Poisson count and the gamma claims of a Tweedie total, from its mean and variance."""

from functools import cache

import sympy

PARAMETERS = mean, power, dispersion = sympy.symbols("mean power dispersion", positive=True)


@cache
def poisson_gamma() -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
    """The count's mean, and the claims' shape and scale, for a power between 1 and 2.

    In an exponential family each cumulant is the variance times the derivative of the one before in
    the mean. A compound Poisson cumulant is the count's mean times the claim's moment. The first
    three cumulants then fix the three unknowns.
    """
    variance = dispersion * mean**power
    cumulants = [mean, variance, variance * variance.diff(mean)]
    # The ratio of a gamma claim's moments of orders k + 1 and k is scale·(shape + k).
    first, second = (sympy.powsimp(cumulants[k + 1] / cumulants[k]) for k in (0, 1))
    scale = sympy.factor(second - first)
    shape = sympy.factor(sympy.cancel(first / scale) - 1)
    rate = sympy.powsimp(mean / (shape * scale))
    return rate, shape, scale

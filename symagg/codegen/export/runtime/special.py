"""The special functions of the approximation formulas, for targets that lack them."""

from math import erfc, exp, inf, isnan, lgamma, log, log1p, nan, sqrt


def clipped(value: float, least: float, greatest: float) -> float:
    return value if isnan(value) else min(max(value, least), greatest)


def normal_below(y: float) -> float:
    """The standard normal cdf."""
    return erfc(-y * 0.7071067811865476) / 2


def normal_point(level: float) -> float:
    """The standard normal quantile, by Newton's method on the logarithm of the cdf."""
    if level > 0.5:
        return -normal_point(1 - level)
    if level == 0 or level == 0.5:
        return -inf if level == 0 else 0.0
    y = max(-sqrt(-2 * log(2 * level)), -38.0)
    for _ in range(12):
        below = normal_below(y)
        y -= log(below / level) * exp(log(below) + y * y / 2 + 0.9189385332046728)
    return y


def gamma_term(shape: float, y: float) -> float:
    """y^shape * exp(-y) / Gamma(shape). For a large shape, Stirling's series avoids cancelling."""
    if shape < 30:
        return exp(shape * log(y) - y - lgamma(shape))
    square = shape * shape
    stirling = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * square)) / square) / square) / shape
    excess = (y - shape) / shape
    deviance = excess - (log1p(excess) if excess > -0.5 else log(y / shape))
    return sqrt(shape / 6.283185307179586) * exp(-shape * deviance - stirling)


def incomplete_gamma(shape: float, y: float, upper: bool) -> float:
    """A regularised incomplete gamma function: a series for small y, else a continued fraction."""
    if isnan(y) or not 0 < shape <= 1e12:
        return nan
    if y <= 0 or y == inf:
        return 1.0 if upper == (y <= 0) else 0.0
    if y < shape + 1:
        term = 1 / shape
        total = term
        i = 0.0
        while term > 1e-17 * total:
            i += 1
            term *= y / (shape + i)
            total += term
        below = total * gamma_term(shape, y)
        return 1 - below if upper else below
    depth = 200 + 10 * int(sqrt(shape))
    fraction = 0.0
    while depth > 0:
        fraction = depth * (shape - depth) / (y - shape + 2 * depth + 1 + fraction)
        depth -= 1
    above = gamma_term(shape, y) / (y - shape + 1 + fraction)
    return above if upper else 1 - above


def scaled_erfc(y: float) -> float:
    """exp(y^2) * erfc(y), by a continued fraction where those two would leave the floats."""
    if y < 5:
        return exp(y * y) * erfc(y)
    fraction = 0.0
    for i in range(40):
        fraction = (40 - i) / (2 * (y + fraction))
    return 0.5641895835477563 / (y + fraction)

"""Each family's density, and that density's integrals in closed form.

The parameters are SymPy symbols. tests/models/severities/test_family_formulas.py proves that each
partial moment here is the integral of its density.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy
from sympy import erfc, exp, gamma, hyper, log, lowergamma, pi, sqrt, uppergamma

from symagg.claims.density import x
from symagg.claims.formula_density import Formulas


def lognormal(mu: Any, sigma: Any) -> Formulas:
    def moment(k: int) -> sympy.Expr:
        return exp(k * mu + (k * sigma) ** 2 / 2)

    score = (log(x) - mu) / sigma
    return Formulas(
        exp(-(score**2) / 2) / (x * sigma * sqrt(2 * pi)),
        moment,
        lambda k: moment(k) * _normal_above(k * sigma - score),
        lambda k: moment(k) * _normal_above(score - k * sigma),
        centre=exp(mu),
        cancellation=(1 + sympy.Abs(mu)) / sigma,
    )


def gamma_law(shape: Any, scale: Any) -> Formulas:
    return Formulas(
        (x / scale) ** (shape - 1) * exp(-x / scale) / (scale * gamma(shape)),
        lambda k: scale**k * sympy.Mul(*(shape + j for j in range(k))),
        lambda k: scale**k * lowergamma(shape + k, x / scale) / gamma(shape),
        lambda k: scale**k * uppergamma(shape + k, x / scale) / gamma(shape),
        mgf=lambda t: (1 - scale * t) ** -shape,
        mgf_bound=1 / scale,
        centre=shape * scale,
        shape=shape,
    )


def exponential(mean: Any) -> Formulas:
    return gamma_law(sympy.S.One, mean)


def weibull(shape: Any, scale: Any) -> Formulas:
    power = (x / scale) ** shape
    return Formulas(
        shape / scale * (x / scale) ** (shape - 1) * exp(-power),
        lambda k: scale**k * gamma(1 + k / shape),
        lambda k: scale**k * lowergamma(1 + k / shape, power),
        lambda k: scale**k * uppergamma(1 + k / shape, power),
        mgf_bound=sympy.Piecewise((0, shape < 1), (sympy.oo, shape > 1), (1 / scale, True)),
        centre=scale,
        cancellation=shape,
    )


def lomax(shape: Any, scale: Any) -> Formulas:
    return _power_law(shape, scale, 1 + x / scale, sympy.S.Zero)


def pareto(shape: Any, minimum: Any) -> Formulas:
    return _power_law(shape, minimum, x / minimum, minimum)


def heavy_generalised_pareto(shape: Any, scale: Any, location: Any) -> Formulas:
    return _power_law(1 / shape, scale / shape, 1 + shape * (x - location) / scale, location)


def bounded_generalised_pareto(shape: Any, scale: Any, location: Any) -> Formulas:
    formulas = heavy_generalised_pareto(shape, scale, location)
    return replace(formulas, high=location - scale / shape, tail_index=sympy.oo)


def light_generalised_pareto(shape: Any, scale: Any, location: Any) -> Formulas:
    def moved(part: Callable[[int], sympy.Expr]) -> Callable[[int], sympy.Expr]:
        return lambda k: _moved_moment(k, location, 1, part).xreplace({x: x - location})

    base = exponential(scale)
    return Formulas(
        base.density.xreplace({x: x - location}),
        moved(base.moment),
        moved(base.below),
        moved(base.above),
        low=location,
        mgf=lambda t: exp(location * t) / (1 - scale * t),
        mgf_bound=base.mgf_bound,
        centre=scale,
    )


def burr(shape: Any, power: Any, scale: Any) -> Formulas:
    def beta_part(k: int, index: sympy.Expr, ratio: sympy.Expr) -> sympy.Expr:
        series = hyper((shape + 1, index), (index + 1,), -ratio)
        return scale**k * shape * ratio**index / index * series

    ratio = (x / scale) ** power
    sf = (1 + ratio) ** -shape
    return Formulas(
        shape * power / scale * (x / scale) ** (power - 1) * (1 + ratio) ** (-shape - 1),
        lambda k: scale**k * gamma(1 + k / power) * gamma(shape - k / power) / gamma(shape),
        lambda k: beta_part(k, 1 + k / power, ratio) if k else 1 - sf,
        lambda k: beta_part(k, shape - k / power, 1 / ratio) if k else sf,
        tail_index=shape * power,
        centre=scale * (2 ** (1 / shape) - 1) ** (1 / power),
    )


def inverse_gaussian(mean: Any, shape: Any) -> Formulas:
    rate, root = shape / (2 * mean**2), sqrt(shape / x)
    density = root / (x * sqrt(2 * pi)) * exp(-rate * (x - mean) ** 2 / x)
    score, mirror = (
        root * (x / mean - 1),
        exp(2 * shape / mean) * _normal_above(root * (x / mean + 1)),
    )

    def part(k: int, main: Any, reflected: Any, edge: Any) -> sympy.Expr:
        """Higher orders follow from integrating the derivative of x^j times the density."""
        a, b, c = names = sympy.symbols("a b c", cls=sympy.Dummy)
        found = [a + b, mean * (a - b)]
        for j in range(2, k + 1):
            terms = (2 * j - 3) * found[-1] + shape * found[-2] - 2 * x**j * c
            found.append(sympy.expand(terms / (2 * rate)))
        given = map(sympy.S, (main, reflected, edge))
        return found[k].xreplace(dict(zip(names, given, strict=True)))

    return Formulas(
        density,
        lambda k: part(k, 1, 0, 0),
        lambda k: part(k, _normal_above(-score), mirror, density),
        lambda k: part(k, _normal_above(score), -mirror, -density),
        mgf=lambda t: exp(shape / mean * (1 - sqrt(1 - t / rate))),
        mgf_bound=rate,
        centre=mean,
    )


def uniform(low: Any, high: Any) -> Formulas:
    def part(k: int, start: Any, stop: Any) -> sympy.Expr:
        return (stop ** (k + 1) - start ** (k + 1)) / ((k + 1) * (high - low))

    return Formulas(
        1 / (high - low),
        lambda k: part(k, low, high),
        lambda k: part(k, low, x),
        lambda k: part(k, x, high),
        low,
        high,
        mgf=lambda t: exp(low * t) * hyper((1,), (2,), (high - low) * t),
        centre=(high - low) / 2,
    )


def frechet(shape: Any, scale: Any) -> Formulas:
    power = (x / scale) ** -shape
    return Formulas(
        shape / scale * (x / scale) ** (-shape - 1) * exp(-power),
        lambda k: scale**k * gamma(1 - k / shape),
        lambda k: scale**k * uppergamma(1 - k / shape, power),
        lambda k: scale**k * lowergamma(1 - k / shape, power),
        tail_index=shape,
        centre=scale,
        cancellation=shape,
    )


def log_gamma(shape: Any, rate: Any, minimum: Any) -> Formulas:
    def moment(k: int) -> sympy.Expr:
        return minimum**k * (rate / (rate - k)) ** shape

    def below(k: int) -> sympy.Expr:
        """As a series, which holds for orders beyond the rate too."""
        series = hyper((shape,), (shape + 1,), (k - rate) * excess)
        return minimum**k * (rate * excess) ** shape * series / (shape * gamma(shape))

    excess = log(x / minimum)
    return Formulas(
        rate**shape * excess ** (shape - 1) * (x / minimum) ** -rate / (x * gamma(shape)),
        moment,
        lambda k: below(k) if k else lowergamma(shape, rate * excess) / gamma(shape),
        lambda k: moment(k) * uppergamma(shape, (rate - k) * excess) / gamma(shape),
        low=minimum,
        tail_index=rate,
        centre=minimum * (exp(shape / rate) - 1),
        shape=shape,
    )


def beta_law(alpha: Any, beta: Any, low: Any, high: Any) -> Formulas:
    def moved(part: Callable[[int], Any]) -> Callable[[int], sympy.Expr]:
        return lambda k: _moved_moment(k, low, width, part)

    def incomplete(a: Any, b: Any, end: Any, rest: Any) -> sympy.Expr:
        """The integral of u^(a-1)·(1-u)^(b-1) up to an end, by a series of positive terms."""
        return end**a * rest**b / a * hyper((a + b, 1), (a + 1,), end)

    width, whole = high - low, gamma(alpha) * gamma(beta) / gamma(alpha + beta)
    share, rest = (x - low) / width, (high - x) / width
    return Formulas(
        share ** (alpha - 1) * rest ** (beta - 1) / (width * whole),
        moved(lambda j: sympy.Mul(*((alpha + i) / (alpha + beta + i) for i in range(j)))),
        moved(lambda j: incomplete(alpha + j, beta, share, rest) / whole),
        moved(lambda j: incomplete(beta, alpha + j, rest, share) / whole),
        low,
        high,
        mgf=lambda t: exp(low * t) * hyper((alpha,), (alpha + beta,), width * t),
        centre=width * alpha / (alpha + beta),
        shape=alpha * beta / (alpha + beta) / 10,
    )


def mbbefd_tail(b: Any, g: Any) -> sympy.Expr:
    """P(X > x) for x below 1. Its higher moments are not elementary, and are integrated."""
    return 1 / (1 + (g - 1) * x) if b == 1 else (1 - b) / ((g - 1) * b ** (1 - x) + 1 - g * b)


def _normal_above(score: sympy.Expr) -> sympy.Expr:
    return erfc(score / sqrt(2), evaluate=False) / 2


def _moved_moment(k: int, shift: Any, scale: Any, part: Callable[[int], Any]) -> sympy.Expr:
    """An integral of (shift + scale·W)^k, from those of the powers of W."""
    terms = (math.comb(k, j) * shift ** (k - j) * scale**j * part(j) for j in range(k + 1))
    return sympy.Add(*terms)


def _power_law(index: Any, unit: Any, w: sympy.Expr, low: Any) -> Formulas:
    """P(X > x) = w^-index, where w = 1 + (x - low)/unit."""

    def moved(part: Callable[[int], Any]) -> Callable[[int], sympy.Expr]:
        return lambda k: _moved_moment(k, low - unit, unit, part)

    def below(j: int) -> sympy.Expr:
        power = index * (1 - w ** (j - index)) / (index - j)
        return sympy.Piecewise((index * log(w), sympy.Eq(index, j)), (power, True))

    return Formulas(
        index / unit * w ** (-index - 1),
        moved(lambda j: index / (index - j)),
        moved(below),
        moved(lambda j: index / (index - j) * w ** (j - index)),
        low=low,
        tail_index=index,
        centre=unit * (2 ** (1 / index) - 1),
    )

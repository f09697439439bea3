"""The named severities. Each is its density and that density's integrals, in closed form."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy
from sympy import erfc, exp, gamma, hyper, log, lowergamma, pi, sqrt, uppergamma

from symagg.base.numbers import exact, show
from symagg.base.parameters import NONNEGATIVE, POSITIVE, Range
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import x
from symagg.claims.formula_density import ClosedDensity, Formulas
from symagg.claims.segment import Segment
from symagg.errors import InputError
from symagg.models.severities.continuous import ContinuousSeverity

_REAL = Range("a real number", lambda v: v.is_real)


class Family(ContinuousSeverity):
    """`parameters` holds the exact value of each."""

    def _define(self, formulas: Callable[..., Formulas], **given: tuple[Any, Range]) -> None:
        family = type(self).__name__
        self.parameters = {n: r.checked(v, f"{family}'s {n}") for n, (v, r) in given.items()}
        values = {
            sympy.Symbol(n, **{"positive" if given[n][1] is POSITIVE else "real": True}): value
            for n, value in self.parameters.items()
        }
        density = ClosedDensity(formulas, values)
        label = f"{family}({', '.join(f'{n}={show(v)}' for n, v in self.parameters.items())})"
        super().__init__(ClaimSize([Segment(density, density.low, density.high)]), label)


class Lognormal(Family):
    """log X is normal, with mean mu and standard deviation sigma."""

    def __init__(self, mu: Any, sigma: Any) -> None:
        self._define(self._formulas, mu=(mu, _REAL), sigma=(sigma, POSITIVE))

    @staticmethod
    def _formulas(mu: Any, sigma: Any) -> Formulas:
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


class Gamma(Family):
    """The density is proportional to x^(shape - 1)·exp(-x/scale)."""

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(self._formulas, shape=(shape, POSITIVE), scale=(scale, POSITIVE))

    @staticmethod
    def _formulas(shape: Any, scale: Any) -> Formulas:
        return Formulas(
            (x / scale) ** (shape - 1) * exp(-x / scale) / (scale * gamma(shape)),
            lambda k: scale**k * sympy.Mul(*(shape + j for j in range(k))),
            lambda k: scale**k * lowergamma(shape + k, x / scale) / gamma(shape),
            lambda k: scale**k * uppergamma(shape + k, x / scale) / gamma(shape),
            mgf=lambda t: (1 - scale * t) ** -shape,
            mgf_bound=1 / scale,
            centre=shape * scale,
        )


class Exponential(Family):
    """P(X > x) = exp(-x/mean)."""

    def __init__(self, mean: Any) -> None:
        self._define(self._formulas, mean=(mean, POSITIVE))

    @staticmethod
    def _formulas(mean: Any) -> Formulas:
        return Gamma._formulas(sympy.S.One, mean)


class Weibull(Family):
    """P(X > x) = exp(-(x/scale)^shape)."""

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(self._formulas, shape=(shape, POSITIVE), scale=(scale, POSITIVE))

    @staticmethod
    def _formulas(shape: Any, scale: Any) -> Formulas:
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


class Lomax(Family):
    """P(X > x) = (1 + x/scale)^-shape: Pareto's distribution of the second kind."""

    def __init__(self, shape: Any, scale: Any) -> None:
        self._define(self._formulas, shape=(shape, POSITIVE), scale=(scale, POSITIVE))

    @staticmethod
    def _formulas(shape: Any, scale: Any) -> Formulas:
        return _power_law(shape, scale, 1 + x / scale, sympy.S.Zero)


class Pareto(Family):
    """P(X > x) = (x/minimum)^-shape, from the minimum on."""

    def __init__(self, shape: Any, minimum: Any) -> None:
        self._define(self._formulas, shape=(shape, POSITIVE), minimum=(minimum, POSITIVE))

    @staticmethod
    def _formulas(shape: Any, minimum: Any) -> Formulas:
        return _power_law(shape, minimum, x / minimum, minimum)


class GeneralisedPareto(Family):
    """P(X > x) = (1 + shape·(x - location)/scale)^(-1/shape), as in SciPy's genpareto.

    A shape of 0 gives an exponential tail, and a negative one a greatest claim.
    """

    def __init__(self, shape: Any, scale: Any, location: Any = 0) -> None:
        index = exact(shape, "GeneralisedPareto's shape")
        formulas = (
            self._light if index == 0 else self._bounded if index.is_negative else self._heavy
        )
        self._define(
            formulas,
            shape=(shape, _REAL),
            scale=(scale, POSITIVE),
            location=(location, NONNEGATIVE),
        )

    @staticmethod
    def _heavy(shape: Any, scale: Any, location: Any) -> Formulas:
        return _power_law(1 / shape, scale / shape, 1 + shape * (x - location) / scale, location)

    @staticmethod
    def _bounded(shape: Any, scale: Any, location: Any) -> Formulas:
        formulas = GeneralisedPareto._heavy(shape, scale, location)
        return replace(formulas, high=location - scale / shape, tail_index=sympy.oo)

    @staticmethod
    def _light(shape: Any, scale: Any, location: Any) -> Formulas:
        def moved(part: Callable[[int], sympy.Expr]) -> Callable[[int], sympy.Expr]:
            return lambda k: _moved_moment(k, location, 1, part).xreplace({x: x - location})

        base = Exponential._formulas(scale)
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


class Burr(Family):
    """P(X > x) = (1 + (x/scale)^power)^-shape: Burr's type XII."""

    def __init__(self, shape: Any, power: Any, scale: Any) -> None:
        given = {"shape": shape, "power": power, "scale": scale}
        self._define(self._formulas, **{name: (v, POSITIVE) for name, v in given.items()})

    @staticmethod
    def _formulas(shape: Any, power: Any, scale: Any) -> Formulas:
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


class InverseGaussian(Family):
    """The density is proportional to x^(-3/2)·exp(-shape·(x - mean)²/(2·mean²·x))."""

    def __init__(self, mean: Any, shape: Any) -> None:
        self._define(self._formulas, mean=(mean, POSITIVE), shape=(shape, POSITIVE))

    @staticmethod
    def _formulas(mean: Any, shape: Any) -> Formulas:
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


class Uniform(Family):
    """Every size from low to high is as likely as any other."""

    def __init__(self, low: Any, high: Any) -> None:
        self._define(self._formulas, low=(low, NONNEGATIVE), high=(high, POSITIVE))
        low, high = self.parameters.values()
        if (high - low).is_positive is False:
            raise InputError(f"Uniform's high must be above its low {show(low)}, not {show(high)}")

    @staticmethod
    def _formulas(low: Any, high: Any) -> Formulas:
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


FAMILIES: dict[str, type[Family]] = {
    "lognormal": Lognormal,
    "gamma": Gamma,
    "exponential": Exponential,
    "weibull": Weibull,
    "lomax": Lomax,
    "pareto": Pareto,
    "generalised-pareto": GeneralisedPareto,
    "burr": Burr,
    "inverse-gaussian": InverseGaussian,
    "uniform": Uniform,
}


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

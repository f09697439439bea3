"""The formulas of every moment method, assembled from the derived series.

Nothing here evaluates them: they are printed as NumPy and mpmath code, and for export.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import sympy
from sympy import Eq, Max, Piecewise, exp, log, oo, sqrt
from sympy.codegen.cfunctions import expm1, log1p

from symagg.errors import unknown
from symagg.symbolic.formulas import expansions, haldane
from symagg.symbolic.formulas.expansions import standardised_cumulant, x, y
from symagg.symbolic.formulas.haldane import b, c, skewness
from symagg.symbolic.special import (
    Clipped,
    Erfcx,
    GammaAbove,
    GammaBelow,
    NormalCdf,
    NormalQuantile,
)

amount, level, mean, std = sympy.symbols("amount level mean std")
u = sympy.Symbol("u")  # the logarithm of a gamma variable over its mean
VARIABLES = (amount, level, x, y, u)
DEFAULT_ORDER = 2

_STANDARDISED = (amount - mean) / std
_SCALE = Piecewise((std, Eq(b, 0)), (std / b, True))  # from the mean to the end of the support
_FAR = 10**7  # deviations; beyond them a polynomial could overflow, and no longer matters


@dataclass(frozen=True, eq=False)
class Formulas:
    """One method: `pieces` are functions of one variable each, given the parameters and `steps`.

    Each step defines a constant from the parameters and the steps before it. The piece `turns`
    lists the coefficients of the polynomial at whose roots a series stops rising.
    """

    parameters: tuple[sympy.Symbol, ...]
    steps: tuple[tuple[sympy.Symbol, sympy.Expr], ...]
    pieces: dict[str, sympy.Expr]

    @property
    def cdf(self) -> sympy.Expr | None:
        """P(S ≤ amount), where it has a closed form."""
        return self.pieces.get("cdf")

    @property
    def sf(self) -> sympy.Expr | None:
        """P(S > amount), where it has a closed form."""
        return self.pieces.get("sf")

    @property
    def quantile(self) -> sympy.Expr | None:
        """The quantile at `level`, where it has a closed form."""
        return self.pieces.get("quantile")

    @property
    def constants(self) -> tuple[tuple[sympy.Symbol, sympy.Expr], ...]:
        """The steps that those three need."""
        closed = (e for e in (self.cdf, self.sf, self.quantile) if e is not None)
        needed = sympy.Tuple(*closed).free_symbols
        for symbol, value in reversed(self.steps):
            needed |= value.free_symbols if symbol in needed else set()
        return tuple(step for step in self.steps if step[0] in needed)


class _Steps(list):
    def define(self, name: str | sympy.Symbol, value: Any) -> sympy.Symbol:
        symbol = sympy.Symbol(name) if isinstance(name, str) else name
        self.append((symbol, sympy.Tuple(value)[0]))
        return symbol

    def polynomial(self, name: str, terms: Sequence[Any]) -> list[sympy.Expr]:
        """The coefficients of a series' sum in its variable, from the constant term up."""
        total: Any = sum(terms)
        variable = total.ring.gens[2]
        coefficients = (total.coeff_wrt(variable, k) for k in range(total.degree(variable) + 1))
        return [
            self.define(f"{name}{k}", value.as_expr()) if value else sympy.S.Zero
            for k, value in enumerate(coefficients)
        ]


Pieces = dict[str, sympy.Expr]


@cache
def formulas(method: str, order: int | None = None) -> Formulas:
    """A moment method's formulas. `order` counts the terms of a series, where there is one."""
    if method not in _BUILDERS:
        raise unknown("moment method", method, _BUILDERS)
    steps = _Steps()
    pieces = _BUILDERS[method](steps, DEFAULT_ORDER if order is None else order)
    used = sympy.Tuple(*pieces.values(), *(value for _, value in steps)).free_symbols
    orders = range(3, (order or DEFAULT_ORDER) + 3)
    highest = max((i for i in (*orders, 4) if standardised_cumulant(i) in used), default=2)
    shape = (standardised_cumulant(i) for i in range(3, highest + 1))
    return Formulas((mean, std, *shape), tuple(steps), pieces)


def _transformation(score: sympy.Expr, slope: sympy.Expr, value: sympy.Expr) -> Pieces:
    """A method that takes `score` as standard normal. `value` is its inverse, in y."""
    return {
        "score": score,
        "slope": slope,
        "value": value,
        "cdf": NormalCdf(score),
        "sf": NormalCdf(-score),
        "quantile": value.xreplace({y: NormalQuantile(level)}),
    }


def _normal(steps: _Steps, order: int) -> Pieces:
    return _transformation(_STANDARDISED, _STANDARDISED.diff(amount), mean + std * y)


def _haldane_a(steps: _Steps, order: int) -> Pieces:
    return _power(steps, std / mean, order, scale=mean)


def _haldane_b(steps: _Steps, order: int) -> Pieces:
    return _power(steps, Piecewise((0, Eq(skewness, 0)), (haldane.flattening_b(), True)), order)


def _wilson_hilferty(steps: _Steps, order: int) -> Pieces:
    return _power(steps, haldane.gamma_b(), DEFAULT_ORDER)


def _power(steps: _Steps, chosen_b: sympy.Expr, order: int, scale: sympy.Expr = _SCALE) -> Pieces:
    """The transformation w of haldane.py, with its limits at b = 0 and at c = 0."""
    steps.define(b, chosen_b)
    steps.define(c, haldane.symmetrising_c())
    g = steps.define("g", scale)
    end = steps.define("support_end", mean - g)
    cumulants = [haldane.power_cumulant(index, order) for index in (1, 2)]
    if chosen_b.free_symbols == {skewness}:  # then nearly all of their terms cancel
        cumulants = [k.subs([(c, haldane.symmetrising_c()), (b, chosen_b)]) for k in cumulants]
    centre = steps.define("power_mean", cumulants[0])
    variance = steps.define("power_variance", cumulants[1])
    width = steps.define("power_std", sqrt(Max(variance, 0)))

    def score(relative: sympy.Expr) -> sympy.Expr:
        logarithm = Piecewise((relative, Eq(b, 0)), (log1p(relative) / b, True))
        w = Piecewise((logarithm, Eq(c, 0)), (expm1(c * logarithm) / c, True))
        return (w - centre) / width

    relative, w = (amount - mean) / g, centre + width * y
    logarithm = Piecewise((w, Eq(c, 0)), (log1p(Max(c * w, -1)) / c, True))
    value = mean + g * Piecewise((logarithm, Eq(b, 0)), (expm1(b * logarithm), True))
    inside = score(Piecewise((relative, Eq(b, 0)), (Max(relative, -1), True)))
    below, above = (b > 0) & (amount < end), (b < 0) & (amount >= end)
    slope = Piecewise((0, sympy.Ne(b, 0) & (relative <= -1)), (score(relative).diff(amount), True))
    pieces = _transformation(Piecewise((-oo, below), (oo, above), (inside, True)), slope, value)
    _power_limits(steps, w)
    return pieces


def _power_limits(steps: _Steps, w: sympy.Expr) -> None:
    """The scores between which the inverse moves. If c < 0 ≤ b it reaches ∞ at the upper one.

    A premium then integrates up to `last_score`, where its integrand, the inverse's slope times φ,
    is least; as with an asymptotic series, what lies beyond is an artefact.
    """
    edge = haldane.linear_root(1 + c * w, y)
    steps.define("least_score", Piecewise((edge, c > 0), (-oo, True)))
    top = steps.define("greatest_score", Piecewise((edge, c < 0), (oo, True)))
    log_integrand = (b / c - 1) * log(1 + c * w) - y**2 / 2
    square, linear, constant = _quadratic(sympy.numer(sympy.cancel(log_integrand.diff(y))), y)
    middle = -linear / square / 2
    gap = middle**2 - constant / square
    turn = Piecewise((top, (c >= 0) | (b < 0)), (-oo, gap < 0), (middle + sqrt(gap), True))
    steps.define("last_score", turn)


def _normal_power(steps: _Steps, order: int) -> Pieces:
    """Pentikäinen's (2.5) solved for the long tail, and the series of its score for the rest.

    The pieces meet where the terms that tell them apart vanish. A negative skewness mirrors all.
    """
    side = steps.define("side", Piecewise((-1, skewness < 0), (1, True)))
    size = steps.define("absolute_skewness", side * skewness)
    known = {skewness: size, standardised_cumulant(4): 0}
    power = (y + expansions.cornish_fisher_terms(1)[1].as_expr()).xreplace(known)
    _, first, second = (term.as_expr().xreplace(known) for term in expansions.normal_score_terms(2))
    join = max(_roots(first, size))
    cut = steps.define("cut", min(_roots(second, size)))
    middle = x + first
    steps.define("cut_score", middle.xreplace({x: cut}))
    steps.define("join_score", join)
    score = Piecewise(
        (_rising_root(power - x, y), x >= join),
        (middle + second, x < cut),
        (join, middle > join),  # a skewness above 3 would make the middle piece fall
        (middle, True),
    )
    inverse = Piecewise((power, y >= join), (_rising_root(middle - y, x), True))
    at = {x: side * _STANDARDISED}
    value = mean + side * std * inverse.xreplace({y: side * y})
    pieces = _transformation(side * score.xreplace(at), score.diff(x).xreplace(at) / std, value)
    del pieces["quantile"]  # beyond the cut, `value` is only where the search for a root starts
    return pieces


def _cornish_fisher(steps: _Steps, order: int) -> Pieces:
    coefficients = steps.polynomial("q", expansions.cornish_fisher_terms(order))
    polynomial = _horner(coefficients, y)
    gradient = [k * value for k, value in enumerate(coefficients) if k]
    return {
        "polynomial": polynomial,
        "gradient": _horner(gradient, y),
        "turns": sympy.Tuple(*gradient),
        "quantile": mean + std * polynomial.xreplace({y: NormalQuantile(level)}),
    }


def _edgeworth(steps: _Steps, order: int) -> Pieces:
    """Each tail is φ times a ratio that neither underflows nor is a difference from 1."""
    near = Clipped(x, -_FAR, _FAR)
    coefficients = [
        steps.polynomial(name, expansions.edgeworth_terms(order, integrals))
        for integrals, name in enumerate(("density", "tail", "premium"))
    ]
    density, tail, premium = (_horner(each, near) for each in coefficients)
    log_phi = -(x**2) / 2 - log(2 * sympy.pi) / 2
    phi = exp(-(x**2) / 2) / sqrt(2 * sympy.pi)

    def mills(at: sympy.Expr) -> sympy.Expr:
        return sqrt(sympy.pi / 2) * Erfcx(at / sqrt(2))

    def positive(value: sympy.Expr) -> sympy.Expr:
        return Clipped(value, 0, oo)

    cdf, sf = (Clipped(NormalCdf(-sign * x) + sign * phi * tail, 0, 1) for sign in (-1, 1))
    log_below, log_above = (
        Clipped(log_phi + log(positive(mills(sign * x) + sign * tail)), -oo, 0) for sign in (-1, 1)
    )
    far_premium = log_phi + log(positive(1 - near * mills(near) + premium))
    near_premium = log(positive(phi * (1 + premium) - x * NormalCdf(-x)))
    return {
        "cdf": cdf.xreplace({x: _STANDARDISED}),
        "sf": sf.xreplace({x: _STANDARDISED}),
        "logcdf": Piecewise((log_below, x < 0), (log1p(-sf), True)),
        "logsf": Piecewise((log_above, x > 0), (log1p(-cdf), True)),
        "logpdf": log_phi + log(positive(density)),
        "turns": sympy.Tuple(*coefficients[0]),
        "log_stop_loss": Piecewise((far_premium, x > 0), (near_premium, True)),
    }


def _gamma(steps: _Steps, order: int) -> Pieces:
    """The total is mean + g·(G/shape - 1) for a gamma variable G, mirrored if the skewness < 0."""
    steps.define(b, haldane.gamma_b())
    shape = steps.define("shape", Piecewise((1, Eq(b, 0)), (1 / b**2, True)))
    g = steps.define("g", _SCALE)
    peak = steps.define("log_peak", shape * log(shape) - shape - sympy.loggamma(shape))
    relative = Max((amount - mean) / g, -1)
    below, above = (tail(shape, shape * (1 + relative)) for tail in (GammaBelow, GammaAbove))
    return {
        "cdf": Piecewise((below, b > 0), (above, b < 0), (NormalCdf(_STANDARDISED), True)),
        "sf": Piecewise((above, b > 0), (below, b < 0), (NormalCdf(-_STANDARDISED), True)),
        "position": log1p(relative),
        "value": mean + g * expm1(u),
        "below": GammaBelow(shape, shape * exp(u)),
        "above": GammaAbove(shape, shape * exp(u)),
        "log_density": peak + shape * (u - expm1(u)),  # of u
    }


def _roots(term: sympy.Expr, size: sympy.Symbol) -> list[sympy.Expr]:
    return list(sympy.roots(sympy.Poly(term.xreplace({size: 1}), x)))


def _quadratic(equation: sympy.Expr, variable: sympy.Symbol) -> list[sympy.Expr]:
    return sympy.Poly(equation, variable).all_coeffs()


def _rising_root(equation: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """A quadratic's root of positive slope, in the form that holds as the square vanishes."""
    square, linear, constant = _quadratic(equation, variable)
    return -2 * constant / (linear + sqrt(linear**2 - 4 * square * constant))


def _horner(coefficients: Sequence[sympy.Expr], variable: sympy.Expr) -> sympy.Expr:
    return reduce(lambda higher, next_: higher * variable + next_, reversed(coefficients))


_BUILDERS: dict[str, Callable[[_Steps, int], Pieces]] = {
    "normal": _normal,
    "normal-power": _normal_power,
    "wilson-hilferty": _wilson_hilferty,
    "gamma": _gamma,
    "haldane-a": _haldane_a,
    "haldane-b": _haldane_b,
    "edgeworth": _edgeworth,
    "cornish-fisher": _cornish_fisher,
}

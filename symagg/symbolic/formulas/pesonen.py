"""Pesonen's (1967) results for a Poisson count: the lemma, exponential claims, ξ's rules."""

from collections.abc import Sequence
from functools import cache

import sympy

from symagg.base.symbols import t, z
from symagg.symbolic.formulas import esscher

n = sympy.Symbol("n", positive=True)  # the expected number of claims
x = sympy.Symbol("x", positive=True)  # the total, in units of the mean claim
k = sympy.Symbol("k", integer=True, nonnegative=True)
epsilon = sympy.Symbol("epsilon", positive=True)
_POISSON = sympy.exp(n * (z - 1))
_EXPONENTIAL = 1 / (1 - t)


def component_means(weights: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """The lemma: with claims Σ a_i·S_i, the total is a sum of independent compound Poisson totals.

    These are their expected numbers of claims. The weights sum to 1, and may be of any sign.
    """
    transforms = [sympy.Dummy() for _ in weights]
    mixed = sympy.Add(*(a * transform for a, transform in zip(weights, transforms, strict=True)))
    exponent = sympy.expand(_POISSON.exp.xreplace({z: mixed})).as_coefficients_dict(*transforms)
    # The exponent is linear, so the transform is a product with one factor for each severity.
    return [sympy.S(exponent[transform]) for transform in transforms]


def stages(ratio: sympy.Expr) -> sympy.Expr:
    """The pgf of the number of exponential claims of mean 1 that add up to one of mean `ratio`."""
    (argument,) = sympy.solve(_EXPONENTIAL - z, t)
    return sympy.cancel(_EXPONENTIAL.xreplace({t: ratio * argument}))


@cache
def bessel_term() -> sympy.Expr:
    """The density is the sum of this over k ≥ 0: k + 1 claims, and their gamma density."""
    chance = _POISSON.subs(z, 0) * _POISSON.exp.diff(z) ** (k + 1) / sympy.factorial(k + 1)
    # Each convolution with exp(-x) integrates the density's other factor once more.
    return chance * sympy.exp(-x) * x**k / sympy.factorial(k)


@cache
def bessel_prefactor() -> sympy.Expr:
    """The leading term of (3), which is Esscher's density formula for exponential claims."""
    cgf = _POISSON.exp.xreplace({z: _EXPONENTIAL})
    gap = sympy.Dummy(positive=True)
    (root,) = sympy.solve(cgf.diff(t).subs(t, 1 - gap) - x, gap)
    exponent = sympy.expand((cgf - t * x).subs(t, 1 - root))
    squares = {n: sympy.Dummy(positive=True) ** 2, x: sympy.Dummy(positive=True) ** 2}
    roots = {square.base: sympy.sqrt(symbol) for symbol, square in squares.items()}
    exponent = sympy.factor(exponent.subs(squares)).subs(roots)  # a square, which does not cancel
    variance = cgf.diff(t, 2).subs(t, 1 - root)
    return sympy.exp(exponent) * esscher.density_factor(0) / sympy.sqrt(variance)


def bessel_coefficients(terms: int) -> tuple[sympy.Rational, ...]:
    """The c_j of (3): density ~ prefactor·Σ c_j·(nx)^(-j/2)."""
    found = [sympy.S.One]
    for j in range(1, terms):
        found.append(found[-1] * _coefficient_ratio().xreplace({k: sympy.Integer(j)}))
    return tuple(found)


@cache
def _coefficient_ratio() -> sympy.Expr:
    """c_k/c_{k-1}, from the differential equation of the Bessel series."""
    w = sympy.Dummy(positive=True)  # √(nx)
    first = bessel_term().subs(k, 0)
    ratio = sympy.combsimp(bessel_term().subs(k, k + 1) / bessel_term()).subs(x, w**2 / n)
    above, below = sympy.fraction(sympy.cancel(ratio))
    # With θ = (w/2)·d/dw, whose eigenvalue on term k is k, the sum solves below(θ - 1) = above.
    operator = sympy.Poly(below.subs(k, k - 1), k)
    leading = sympy.powsimp(sympy.expand((bessel_prefactor() / first).subs(x, w**2 / n)))
    power = sympy.Dummy()
    trial = leading * w**-power
    image, applied = -above * trial, trial
    for coefficient in reversed(operator.all_coeffs()):
        image, applied = image + coefficient * applied, w * applied.diff(w) / 2
    same, lower = sympy.Poly(sympy.cancel(sympy.expand(image / trial)), w).all_coeffs()
    return -lower.subs(power, k - 1) / same.subs(power, k)


def bessel_expansion(terms: int) -> sympy.Expr:
    """The bracket of (3)."""
    return sympy.Add(
        *(c / (n * x) ** sympy.Rational(j, 2) for j, c in enumerate(bessel_coefficients(terms)))
    )


def normal_error(skewness: sympy.Expr) -> sympy.Expr:
    """§6: the first Edgeworth correction to a normal cdf where it is largest, at the mean."""
    correction = esscher.tail_factor(1) - esscher.tail_factor(0)
    values = {esscher.function_symbols(1)[3]: esscher.esscher_function(3), esscher.side: -1}
    at_mean = correction.xreplace(values).subs(esscher.u, 0)
    at_mean = at_mean.replace(esscher.Erfcx, esscher.Erfcx.definition)
    return at_mean.xreplace({esscher.standardised_cumulants(1)[0]: skewness})


@cache
def interval_rule() -> tuple[sympy.Expr, sympy.Expr]:
    """§6: the r and ν such that ν expected claims between rξ and ξ are normal to within ε."""
    r, expected = sympy.symbols("r nu", positive=True)
    skewness = expected * 1**3 / (expected * r**2) ** sympy.Rational(3, 2)  # at its worst
    (needed,) = sympy.solve(normal_error(skewness) - epsilon, expected)
    (best,) = sympy.solve((needed / ((1 - r) / r)).diff(r), r)  # fewest claims per unit length
    return best, needed.subs(r, best)

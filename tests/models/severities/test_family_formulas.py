"""The partial moments that run are the integrals of their densities, for all parameter values.

Each has the right derivative in x, and the right value at an end of the range.
"""

from fractions import Fraction

import pytest
import sympy
from sympy import oo

import symagg as sa
from symagg.claims.density import x
from symagg.claims.formula_density import Formulas
from symagg.models.severities import formulas
from symagg.numerics import balls

a, b, c, u = sympy.symbols("a b c u", positive=True)
ORDERS = range(3)
NAMES = ("below", "above", "moment")

# Every member whose moments up to the order 2 exist, in terms of three positive numbers.
FAMILIES = {
    formulas.lognormal: (a - c, b),
    formulas.gamma_law: (a, b),
    formulas.exponential: (a,),
    formulas.weibull: (a, b),
    formulas.lomax: (a + 2, b),
    formulas.pareto: (a + 2, b),
    formulas.heavy_generalised_pareto: (1 / (a + 2), b, c),
    formulas.light_generalised_pareto: (0, b, c),
    formulas.bounded_generalised_pareto: (-a, b, c),
    formulas.burr: (a + 2 / c, c, b),
    formulas.inverse_gaussian: (a, b),
    formulas.uniform: (a, a + b),
    formulas.frechet: (a + 2, b),
    formulas.log_gamma: (a, c + 2, b),
    formulas.beta_law: (a, b, c, c + sympy.Symbol("w", positive=True)),
}
each_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)


def slope_of_series(upper, lower, z, value):
    """The derivative of each kind of hypergeometric series that the families use, by its value."""
    (bottom,) = lower
    if 1 in upper:
        return ((bottom - 1) * (1 - value) + sympy.prod(upper) * z * value) / (z * (1 - z))
    others = [top for top in upper if sympy.expand(bottom - top) != 1]
    assert len(others) == len(upper) - 1
    whole = (1 - z) ** -others[0] if others else sympy.exp(z)
    return (bottom - 1) * (whole - value) / z


@pytest.mark.parametrize("upper", [(a, 1), (a, b), (b,)])
def test_the_slopes_of_the_series(upper):
    """By the coefficients of z^n, each over that of the series itself at n - 1."""
    n, z, value = sympy.symbols("n z value", positive=True)
    ratio = sympy.prod(top + n - 1 for top in upper) / ((b + n) * n)
    scaled = sympy.cancel(
        slope_of_series(upper, [b + 1], z, value) * z * (1 - z) ** int(1 in upper)
    )
    if 1 in upper:
        assert sympy.expand(scaled - (b - b * value + a * z * value)) == 0
        assert sympy.cancel(n * ratio - (n - 1) - (a - b * ratio)) == 0
    else:  # the whole's coefficient is the series' own times (b + n)/b, from n = 0 on
        whole_ratio = sympy.prod(top + n - 1 for top in upper[:-1]) / n
        assert sympy.cancel(whole_ratio - ratio * (b + n) / (b + n - 1)) == 0
        assert sympy.cancel(scaled.diff(value) + b) == 0


def derivative(e):
    names = {series: sympy.Dummy() for series in e.atoms(sympy.hyper)}
    plain = e.xreplace(names)
    return plain.diff(x) + sum(
        plain.diff(name) * slope_of_series(s.ap, s.bq, s.argument, name) * s.argument.diff(x)
        for s, name in names.items()
    )


def within(family, e, place):
    """With x running over the range as `place` does from 0 up, and with positive factors split."""
    width = family.high - family.low
    amount = family.low + (place if width == oo else width * place / (1 + place))
    is_logarithmic = family.low != 0 and family.density.has(sympy.log)
    e = e.xreplace({x: family.low * sympy.exp(place) if is_logarithmic else amount})
    e = e.replace(lambda part: part.is_Pow, lambda power: sympy.factor(power.base) ** power.exp)
    return sympy.expand_log(sympy.expand_power_base(e))


def apart(e):
    return sympy.apart(e, a).expand() if e.has(a) else e.expand()


def is_zero(e):
    """As a rational function of its powers and exponentials, with gamma functions reduced."""
    e = e.replace(
        sympy.lowergamma, lambda s, z: sympy.gamma(s) if z == oo else sympy.lowergamma(s, z)
    )
    e = e.replace(sympy.gamma, lambda argument: sympy.expand_func(sympy.gamma(apart(argument))))
    e = e.replace(sympy.exp, lambda argument: sympy.exp(argument.expand()))
    e = e.replace(lambda part: part.is_Pow, lambda power: power.base ** apart(power.exp))
    return sympy.together(sympy.expand_power_exp(e)).as_numer_denom()[0].expand() == 0


def at_end(family, e, place):
    """The limit as u grows, term by term. Most terms can simply be evaluated there."""
    end = family.high if place == u else family.low
    is_plain = end != 0 or not e.has(sympy.erfc, sympy.hyper, sympy.uppergamma)
    if end != oo and is_plain and not (value := e.xreplace({x: end})).has(sympy.nan, sympy.zoo):
        return value
    value = (e := within(family, e, place)).xreplace({u: oo})
    if not value.has(sympy.nan, sympy.zoo, oo, -oo):
        return value
    return sum(limit(term) for term in sympy.Add.make_args(e.expand()))


def limit(term):
    """Of the factors that depend on u."""
    constant, rest = term.as_independent(u, as_Add=False)
    value = rest.xreplace({u: oo})
    return constant * (value if value.is_finite else sympy.limit(rest, u, oo))


@each_family
def test_each_partial_moment_is_an_integral_of_the_density(family):
    found = family(*map(sympy.S, FAMILIES[family]))
    for k in ORDERS:
        below, above = found.below(k), found.above(k)
        assert is_zero(within(found, derivative(below) - x**k * found.density, u)), k
        assert is_zero(within(found, derivative(above) + x**k * found.density, u)), k
        assert is_zero(at_end(found, below, 1 / u)), k
        assert is_zero(at_end(found, above, u)), k
        if not above.has(sympy.hyper):
            assert is_zero(at_end(found, above, 1 / u) - found.moment(k)), k


@pytest.mark.parametrize("index", [1, 2])
def test_a_power_law_gives_a_logarithm_at_the_order_of_its_index(index):
    found = formulas.lomax(sympy.Integer(index), b)
    assert is_zero(derivative(found.below(2)) - x**2 * found.density)
    assert is_zero(found.below(2).subs(x, 0))


@pytest.mark.parametrize("severity", [sa.Burr("7/3", "5/2", 3), sa.Beta("2/7", "9/4", 1, 5)])
def test_eulers_integral_gives_the_other_whole_moments(severity):
    """The two parts add up to a constant, and their series have no value at the far end."""
    density = severity._size().segments[0].density
    for k in ORDERS:
        with balls.precision(256):
            below, above, whole = (density._ball(name, k, Fraction(2)) for name in NAMES)
            assert abs(below + above - whole) < 1e-60


def test_every_family_is_proved():
    written = {
        f
        for f in vars(formulas).values()
        if getattr(f, "__annotations__", {}).get("return") is Formulas
    }
    assert written - {formulas._power_law} == set(FAMILIES)

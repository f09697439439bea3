"""The expressions from which the windows' code is generated equal their definitions."""

import pytest
import sympy
from flint import fmpq_series

from symagg.engines.lattice.window import tail_multiplier
from symagg.engines.laws.life_tilt import policy_cumulants, tilted_policy
from symagg.numerics import balls
from symagg.symbolic.formulas import tilts

q, theta, z = sympy.symbols("q theta z", positive=True)
MGF = 1 - q + q * sympy.exp(theta)


def plain(expression):
    return sympy.expand_func(expression).rewrite(sympy.log).rewrite(sympy.exp)


def test_a_policys_cumulants_are_the_derivatives_of_its_log_mgf():
    tilted_odds = {tilts.odds: q * sympy.exp(theta) / (1 - q)}
    log_mgf, *others = (plain(e).subs(tilted_odds) for e in policy_cumulants().results)
    assert sympy.simplify(sympy.exp(log_mgf) * (1 - q) - MGF) == 0
    for order, cumulant in enumerate(others, 1):
        assert sympy.simplify(cumulant - sympy.log(MGF).diff(theta, order)) == 0


def test_a_tilted_policy_is_esschers():
    values = {tilts.rare: q, tilts.common: 1 - q, tilts.exponent: theta}
    expected = (MGF, MGF - 1, q * sympy.exp(theta) / MGF)
    for found, truth in zip(tilted_policy().results, expected, strict=True):
        assert sympy.simplify(plain(found).subs(values) - truth) == 0


def test_the_logarithms_series_is_flints():
    with balls.precision(53, 41):
        expected = fmpq_series([1, 1]).log().coeffs()[1:]
    assert [str(tilts.log_coefficient(k)) for k in range(1, 41)] == [*map(str, expected)]


@pytest.mark.parametrize("order", [1, 2])
def test_a_tail_multiplier_undoes_that_many_differences(order):
    """If t(x) - t(x + 1) = f(x + 1), as for the sf, the generating functions have (z - 1)·T = F.

    A stop-loss premium sums the sf from x itself on, which adds a factor z.
    """
    (found,) = tail_multiplier(order).results
    in_z = plain(found).subs(tilts.log_z, sympy.log(z))
    assert sympy.simplify(in_z * (z - 1) ** order - z ** (order - 1)) == 0

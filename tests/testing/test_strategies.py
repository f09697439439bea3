import math
import subprocess
import sys

import mpmath
import pytest
import sympy
from hypothesis import Phase, find, given, settings

import symagg as sa
from symagg import testing
from symagg.testing import FAMILIES, counts, models, pgfs, portfolios, severities

few = settings(max_examples=8)


def simplest(strategy):
    return find(strategy, lambda _: True, settings=settings(phases=[Phase.generate, Phase.shrink]))


def test_strategies_shrink_to_the_plainest_case():
    assert repr(simplest(models(hard=True))) == "Compound(Poisson(mean=1), Discrete({1: 1}))"
    assert simplest(counts(families="binomial")) == sa.Binomial(1, 0.5)
    assert simplest(portfolios(hard=True)).cumulant(1) == sympy.Rational(1, 10)
    assert simplest(pgfs()) == sa.Poisson(1).pgf()


def test_every_named_count_is_a_family():
    drawn = {type(simplest(counts(families=family))) for family in FAMILIES}
    named = (kind for kind in sa.Count.__subclasses__() if kind.__module__ == sa.Poisson.__module__)
    assert drawn == set(named)


@few
@given(models(families="binomial", max_size=4, max_amount=3, max_atoms=2, zero_modified=True))
def test_bounds_hold(model):
    assert model.count.parameters["trials"] <= 4 and "zero" in repr(model.count)
    assert len(model.severity.amounts) <= 2 and min(model.severity.amounts) >= 1
    assert max(model.severity.amounts) <= 3


def off_lattice_mass(severity):
    pairs = sorted(zip(severity.probabilities, severity.amounts, strict=True))
    return pairs[0][0] <= 0.001 and math.gcd(*(amount for _, amount in pairs[1:])) > 1


@pytest.mark.parametrize(
    "region, holds",
    {
        "underflow": lambda m: m.count.pgf(0).evalf() < 2.3e-308,
        "unstable": lambda m: m.count.parameters["prob"] >= 0.5 and len(m.severity.amounts) > 1,
        "near-one": lambda m: 0.99 < (p := m.count.parameters["prob"]) == sympy.Rational(float(p)),
        "gaps": lambda m: min(m.severity.amounts) > 5 and len(m.severity.amounts) > 1,
        "far-apart": lambda m: m.severity.amounts == (1, 1000),
        "near-lattice": lambda m: off_lattice_mass(m.severity),
        "wide-range": lambda m: min(m.severity.probabilities) * 10**30 == 1,
        "mass-at-zero": lambda m: m.severity.amounts[0] == 0,
    }.items(),
    ids=testing.REGIONS,
)
def test_a_named_region_holds_every_example(region, holds):
    @few
    @given(models(hard=region))
    def test(model):
        assert holds(model)

    test()


@given(portfolios(hard=True, max_rows=3))
def test_portfolios_are_small_life_portfolios(model):
    assert isinstance(model, sa.Individual) and 1 <= len(model._classes()) <= 3


def test_hard_portfolios_underflow():
    assert simplest(portfolios(hard="underflow")).distribution().logpmf(0) < -709


@given(pgfs())
def test_pgfs_are_one_at_one_and_rise_below_it(pgf):
    (z,) = pgf.free_symbols
    values = [*map(sympy.lambdify(z, pgf, "mpmath"), mpmath.linspace(0, 1, 5))]
    assert values[-1] == pytest.approx(1, rel=1e-6, abs=0) and values[0] >= -1e-15
    assert values == sorted(values)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: counts(families="poison"), "did you mean 'poisson'"),
        (lambda: counts(families=[]), "at least one"),
        (lambda: counts(families="poisson", hard="unstable"), "holds no counts"),
        (lambda: counts(zero_modified=0.3), "True, False or None"),
        (lambda: severities(hard="underflow"), "holds no severities"),
        (lambda: models(hard="overflow"), "unknown hard region"),
        (lambda: portfolios(max_rows=0), "max_rows must be"),
        (lambda: pgfs(max_depth=1.5), "max_depth must be"),
    ],
)
def test_bad_arguments_are_refused_at_once(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def test_a_missing_hypothesis_names_the_extra():
    code = "import sys; sys.modules['hypothesis'] = None; import symagg.testing"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install '.[testing]'" in done.stderr

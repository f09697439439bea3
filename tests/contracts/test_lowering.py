"""Each kind of model lowers itself to forms that agree with its cumulants, and with each other."""

import inspect
import math
import pickle
from fractions import Fraction
from importlib import import_module

import pytest

import symagg as sa
from symagg.base.sources import Source
from symagg.methods import table
from symagg.models.composite import Composite
from symagg.numerics import balls

SIZES = sa.Discrete({1: "1/2", 2: "1/4", 5: "1/4"})


class Fleet(Composite):
    """A new kind of model, whole: vehicles that may each be written off, and small dents."""

    def __init__(self, vehicles, value, dent):
        self.vehicles, self.value, self.dent = vehicles, value, dent

    def _expand(self):
        written_off = sa.Individual.life(self.value, "1/50", self.vehicles)
        return written_off + sa.Compound(sa.Poisson(Fraction(self.vehicles, 10)), self.dent)


def kinds(size):
    line = sa.Compound(sa.Poisson(3), size)
    other = sa.Compound(sa.NegativeBinomial(mean=2, variance=5), size)
    return {
        "compound": other,
        "sum": line + other,
        "policies": sa.Individual([("1/10", size, 20), ("1/5", 4, 3)]),
        "terms": other.with_terms(deductible=1, limit=3),
        "portfolio": sa.Portfolio(
            {"a": line, "b": line, "c": other},
            {"f": sa.Gamma(4, "1/4")},
            {"a": {"f": "1/2"}, "b": {"f": 1}},
        ),
        "events": sa.Compound(sa.Binomial(4, "1/2"), line),
        "new kind": Fleet(30, 20, size),
        "aggregate terms": line.with_terms(aggregate_deductible=2, aggregate_limit=9) + other,
        "limited events": sa.Compound(sa.Poisson(2), line).with_terms(limit=7),
    }


WITHOUT_TRANSFORMS = ("aggregate terms", "limited events")
LATTICE, CONTINUOUS = kinds(SIZES), kinds(sa.Gamma(2, 1))
EVERY = {f"lattice {k}": m for k, m in LATTICE.items()}
EVERY |= {f"continuous {k}": m for k, m in CONTINUOUS.items()}
EVERY["tweedie"] = sa.Tweedie(10, 1.5, 2)
EVERY["loans"] = sa.Portfolio.from_loans([4, 6], 0.2, sectors={"s": [1, 0.5]}, variances={"s": 2})
WITH_TRANSFORMS = [name for name in EVERY if not name.endswith(WITHOUT_TRANSFORMS)]


def cumulants(model, orders=(1, 2)):
    return [float(model.cumulant(order)) for order in orders]


@pytest.mark.parametrize("name", LATTICE)
def test_the_masses_of_a_law_have_the_cumulants(name):
    model = LATTICE[name]
    with balls.precision(128):
        masses = [float(mass) for mass in model._law(model.unit, "rounding").balls(400)]
    mean = math.fsum(k * mass for k, mass in enumerate(masses))
    variance = math.fsum((k - mean) ** 2 * mass for k, mass in enumerate(masses))
    found = [mean * model.unit, variance * model.unit**2]
    assert found == pytest.approx(cumulants(model), rel=1e-11, abs=0)


@pytest.mark.parametrize("name", EVERY)
def test_the_components_have_the_mean(name):
    components = EVERY[name]._components(1e-7)
    mean = sum(component.mean for component in components)
    assert [mean] == pytest.approx(cumulants(EVERY[name], [1]), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", WITH_TRANSFORMS)
def test_the_cgf_and_the_compounds_have_the_cumulants(name):
    model = EVERY[name]
    expected = pytest.approx(cumulants(model, (1, 2, 3)), rel=1e-12, abs=0)
    assert model._cgf().cumulants(0.0, 3)[1:].tolist() == expected
    assert cumulants(sum(model._compounds()), (1, 2, 3)) == expected
    support = model._support()
    assert math.exp(support.log_least_mass) == pytest.approx(
        model.distribution().cdf(support.least), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("name", EVERY)
def test_the_draws_have_the_mean_and_variance(name):
    samples, (mean, variance) = 20_000, cumulants(EVERY[name])
    drawn = EVERY[name].distribution("simulation", samples=samples)
    assert abs(drawn.mean() - mean) < 4 * math.sqrt(variance / samples)
    assert drawn.variance() == pytest.approx(variance, rel=0.1, abs=0)


@pytest.mark.parametrize("name", LATTICE)
def test_models_compare_and_hash_by_value(name):
    model, twin = LATTICE[name], kinds(sa.Discrete({1: 0.5, 2: 0.25, 5: 0.25}))[name]
    assert model == twin == pickle.loads(pickle.dumps(model)) and hash(model) == hash(twin)
    assert model != CONTINUOUS[name]
    assert model != kinds(sa.Discrete({1: 0.25, 2: 0.5, 5: 0.25}))[name]


@pytest.mark.parametrize("dent", [SIZES, sa.Lognormal(0, 0.5)], ids=["lattice", "continuous"])
def test_a_new_kind_gets_every_query_and_terms(dent):
    new = Fleet(30, 20, dent)
    old = sa.Compound(sa.Binomial(30, "1/50"), sa.Discrete({20: 1})) + sa.Compound(
        sa.Poisson(3), dent
    )

    def answers(model):
        total, layer = model.distribution(), model.with_terms(limit=10, reinstatements=1)
        return [
            *(total.cdf(9.5), total.sf(70.5), total.pmf(20), total.quantile(0.99), total.std()),
            *(total.stop_loss(30), total.expected_shortfall(0.99), total.stop_loss_variance(30)),
            *(layer.pure_premium(), layer.distribution().sf(12.5)),
            (model + model).distribution().sf(50.5),
            model.largest_claim().sf(3),
            model.distribution("gamma").mean(),
            model.distribution("inversion").sf(30.5),
            float(model.tilt("-1/10").cumulant(1)),
        ]

    assert answers(new) == pytest.approx(answers(old), rel=2e-6, abs=0)


def test_distribution_shows_every_option_of_every_method():
    options = set()
    for row in table.ROWS.values():
        builder = import_module(f"symagg.methods.{row.builder}").build
        parameters = inspect.signature(builder).parameters.values()
        options |= {p.name for p in parameters if p.kind is p.KEYWORD_ONLY}
    shared = {"self", "method", "exact", "digits", "step", "discretisation"}
    assert set(inspect.signature(sa.Model.distribution).parameters) == options | shared


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.with_terms(deductable=1), "unknown term 'deductable'; did you mean 'deduc"),
        (lambda m: m.distribution("fft", pionts=8), "option of the method 'fft': 'pionts'; did"),
        (lambda m: m.distribution("fft", seed=8), "unknown option of the method 'fft': 'seed'"),
        (lambda m: m.export("c", nmae="x"), "option of export: 'nmae'; did you mean 'name'"),
        (lambda m: m.diagnose(bit=9), "did you mean 'bits'"),
    ],
)
def test_a_misspelt_keyword_is_an_input_error(call, message):
    with pytest.raises(sa.InputError, match=message):
        call(LATTICE["compound"])


def test_a_model_under_terms_remembers_its_gross_model_and_sources():
    gross = sa.Compound(sa.Poisson(3), SIZES)
    gross.sources = (Source("claims.csv", "claims", 9, {}),)
    for terms in ({"limit": 2}, {"aggregate_limit": 2}, {"share": 1}):
        ceded = gross.with_terms(**terms)
        assert ceded.gross is gross and getattr(ceded.terms, *terms) == next(iter(terms.values()))
        assert (ceded + gross).sources == sa.Portfolio({"a": ceded}).sources == gross.sources
    assert gross.gross is gross.terms is None


def test_a_part_that_is_always_zero_leaves_the_lattice_alone():
    large = sa.Compound(sa.Poisson(2), sa.Discrete({10**8: 0.5, 3 * 10**8: 0.5}))
    for nothing in (
        large.with_terms(share=0),
        sa.Compound(sa.Poisson(0), sa.Gamma(2, 1)),
        sa.Individual.life(7, 0),
    ):
        assert (nothing + large).unit == 10**8
        assert (nothing + large).distribution().quantile(0.9) == 8e8

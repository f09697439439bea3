import pickle
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational

import symagg as sa
from symagg.claims.atoms import AtomClaims
from symagg.kernels.binding import Binding
from symagg.kernels.object_run import run_exact
from symagg.symbolic.recurrences import depril
from tests.helpers import portfolios
from tests.helpers.oracles import PW, convolve, dense
from tests.helpers.portfolios import binomial, fractions, gerber, model_of, summed

DePrilSeries = sa.DePrilTransform
z = sympy.Symbol("z")
y, n, b = sympy.symbols("y n b", integer=True, positive=True)
q, lam, r = sympy.symbols("q lam r", positive=True)
SEVERITY = sa.Discrete({1: "1/2", 2: "1/4", 3: "1/4"})
G = z / 2 + z**2 / 4 + z**3 / 4


def by_definition(pmf, size):
    """Viquerat's (3.2.5), at 1..size."""
    pmf, phi = [*pmf, *[0] * size], [0]
    for x in range(1, size + 1):
        phi.append((x * pmf[x] - sum(phi[x - j] * pmf[j] for j in range(1, x))) / pmf[0])
    return phi[1:]


@pytest.mark.parametrize(
    "recurrence",
    [
        depril.policy_transform(),
        depril.unembedded(),
        *(
            make(c)
            for make in (depril.any_pmf, depril.de_pril, depril.dhaene_vandebroek)
            for c in (False, True)
        ),
    ],
    ids=lambda recurrence: recurrence.name,
)
def test_the_recursions_are_proved_and_a_changed_one_is_not(recurrence):
    assert recurrence.prove()
    for i, equation in enumerate(recurrence.equations):
        wrong = replace(equation.terms[0], weight=2 * equation.terms[0].weight)
        equations = [*recurrence.equations]
        equations[i] = replace(equation, terms=(wrong, *equation.terms[1:]))
        assert not replace(recurrence, equations=tuple(equations)).prove()


@pytest.mark.parametrize("recurrence", [depril.unembedded(), depril.any_pmf(True)])
def test_both_recursions_of_order_t_sum_the_pmf(recurrence):
    pmf = [Fraction(1, 5), Fraction(1, 2), Fraction(3, 10)]
    bound = replace(recurrence, values={depril.order: sympy.S(3)})
    found = run_exact(Binding(bound, {"g": AtomClaims(range(3), pmf)}), 8)
    assert fractions(found) == summed(pmf, 3, 8)


@settings(max_examples=15)
@given(portfolios.severities(), portfolios.severities())
def test_transforms_add_and_lead_back(first, second):
    total = convolve(dense(first), dense(second), 20)
    transform = DePrilSeries.from_pmf(first) + DePrilSeries.from_pmf(second)
    true = by_definition(total[min(first) + min(second) :], 12)
    assert fractions(transform(range(1, 13))) == true
    assert fractions(DePrilSeries.from_pmf(total)(range(1, 13))) == true
    assert transform.floats(range(1, 13)) == pytest.approx([*map(float, true)], rel=1e-9, abs=1e-9)
    assert fractions(transform.pmf(range(len(total)))) == total


@pytest.mark.parametrize(
    ("model", "pgf"),
    [
        (sa.Compound(sa.Poisson(lam), SEVERITY), sympy.exp(lam * (G - 1))),
        (sa.Compound(sa.Binomial(n, q), SEVERITY), (1 - q + q * G) ** n),
        (sa.Compound(sa.NegativeBinomial(size=r, prob=q), SEVERITY), (q / (1 - (1 - q) * G)) ** r),
        (sa.Individual([(q, 2, n), (0.5, 1)]), (1 - q + q * z**2) ** n * (1 + z) / 2),
    ],
    ids=["poisson", "binomial", "negative-binomial", "life"],
)
def test_closed_forms_with_symbolic_parameters(model, pgf):
    transform = model.de_pril_transform()
    closed, derivative = transform(y), pgf.diff(z) / pgf
    at = {lam: 2, n: 5, q: Rational(1, 3), r: Rational(7, 2)}
    for k in range(1, 5):
        true = derivative.subs(at).diff(z, k - 1).subs(z, 0) / sympy.factorial(k - 1)
        assert sympy.simplify(closed.subs(at).subs(y, k).doit() - true) == 0
    assert sympy.simplify(transform.cumulant(2) - model.cumulant(2)) == 0
    assert sympy.simplify((transform.pgf() - pgf).subs(at)) == 0


@pytest.mark.parametrize(
    "pgf",
    [
        "exp(2*(exp((z - 1)/2) - 1))",
        "exp(1 - sqrt(5 - 4*z))",
        "exp(2*(z/(2 - z) - 1))",
        "(1 + z^2)/(3 - z)",
    ],
)
def test_other_closed_forms_agree_with_the_recursion(pgf):
    transform = DePrilSeries.from_pgf(pgf)
    for k, value in enumerate(transform(range(1, 7), digits=25), 1):
        assert abs(transform(y).subs(y, k).evalf(30) - sympy.Float(value, 30)) < 1e-24


def test_a_life_policy_of_any_amount():
    closed = sa.Individual([(q, b)]).de_pril_transform()(y)
    assert sympy.simplify(closed.subs({b: 3, y: 6}) + 3 * (-q / (1 - q)) ** 2) == 0  # (3.7.37)
    assert closed.subs({b: 3, y: 7}) == 0


def test_amounts_are_money():
    transform = sa.Individual.life([1.5, 4], [0.1, 1]).de_pril_transform()
    assert transform([1.5, 2, 3]).tolist() == [Rational(1, 6), 0, Rational(-1, 54)]
    assert transform(y).subs(y, 3) == Rational(-1, 54)
    assert transform.cumulant(1) == Rational(83, 20)
    assert pickle.loads(pickle.dumps(transform)).pmf(5.5) == Rational(1, 10)


def test_no_closed_form_is_invented():
    transform = sa.Compound(sa.Logarithmic(0.5), SEVERITY).de_pril_transform()
    with pytest.raises(sa.UnsupportedError, match="no closed form"):
        transform(y)
    with pytest.raises(sa.UnsupportedError, match="undecided"):
        transform.converges  # noqa: B018


def test_rates():
    assert binomial(100, 0.91).de_pril_transform().rate == pytest.approx(1.17234, abs=5e-6)
    assert model_of(gerber(10)).de_pril_transform().rate == pytest.approx(0.57677, abs=5e-6)
    poisson = sa.Compound(sa.Poisson(3), SEVERITY).de_pril_transform()
    assert (poisson.rate, poisson.converges) == (0, True)
    pascal = sa.Compound(
        sa.NegativeBinomial(size=2, prob=0.25), sa.Discrete(PW)
    ).de_pril_transform()
    assert pascal.converges
    assert pascal.rate == pytest.approx(pascal.floats(301) / pascal.floats(300), rel=1e-6, abs=0)
    mixed = DePrilSeries.from_pgf("exp(1 - sqrt(5 - 4*z))")
    assert (mixed.rate, mixed.converges) == (pytest.approx(0.8, rel=1e-6, abs=0), True)


@given(st.integers(1, 19), st.sampled_from([-1, 0, 1]))
def test_corollary_12_is_sharp(twentieths, side):
    g1 = Fraction(twentieths, 20)
    chance = min(1 / (2 - g1), 1 / (2 * g1)) + Fraction(side, 10**30)
    transform = sa.Individual([(chance, sa.Discrete({1: g1, 2: 1 - g1}))]).de_pril_transform()
    assert transform.converges == (side < 0)
    assert transform.rate == pytest.approx(1, rel=1e-6, abs=0)


def test_one_half_does_not_converge():
    assert not sa.Individual.life([3, 2], [0.5, 0.1]).de_pril_transform().converges


@pytest.mark.parametrize(
    "count",
    [
        sa.Poisson(3),
        sa.NegativeBinomial(mean=2, shape=0.5),
        sa.Binomial(4, 0.8),
        sa.Logarithmic(0.5),
        sa.Tabulated([0.2, 0.3, 0.5]),
    ],
    ids=repr,
)
def test_de_pril_on_a_compound_model(count):
    model = sa.Compound(count, SEVERITY)
    true = model.distribution(digits=30).pmf(range(12))
    assert model.distribution("de-pril").pmf(range(12)) == pytest.approx(
        true.astype(float), rel=1e-10, abs=0
    )
    with mpmath.workdps(40):
        assert abs(model.distribution("de-pril", digits=30).pmf(5) / true[5] - 1) < 1e-29
    assert float(model.distribution("de-pril", exact=True).pmf(5)) == pytest.approx(
        float(true[5]), rel=1e-6, abs=0
    )

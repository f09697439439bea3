import math
import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from tests.helpers.verdicts import verdict, with_formula

POISSON = "exp(lam*(z-1))"
NEGATIVE_BINOMIAL = "((1-q)/(1-q*z))^r"
BINOMIAL = "(1-q+q*z)^m"
HERMITE = "exp(a*(z-1) + b*(z^2-1))"
PANJER = "lam/x*Sum(y*g(y)*f(x-y), (y, 1, x))"
TERM = "lam/x*y*g(y)*f(x-y)"
WEIGHTED = "(q + (r-1)*q*y/x)*g(y)*f(x-y)"


@pytest.mark.parametrize(
    ("pgf", "recursion"),
    [
        (POISSON, f"f(x) = {PANJER}"),
        (POISSON, "Sum(lam*(1 - y/x)*g(x-y)*f(y), (y, 0, x-1))"),
        (POISSON, f"lam*g(x)*exp(-lam) + Sum({TERM}, (y, 1, x-1))"),
        (POISSON, f"Sum({TERM}, (y, 1, 3)) + Sum({TERM}, (y, 4, x))"),
        (POISSON, f"Sum({TERM}, (y, 1, floor(x/2))) + Sum({TERM}, (y, floor(x/2) + 1, x))"),
        (POISSON, f"Sum({TERM}, (y, 1, oo))"),
        (POISSON, "lam/x*f(x-1)"),
        (NEGATIVE_BINOMIAL, f"Sum({WEIGHTED}, (y, 1, x))/(1 - q*g(0))"),
        (NEGATIVE_BINOMIAL, f"q*g(0)*f(x) + Sum({WEIGHTED}, (y, 1, x))"),
        ("(1/2 + z/2)^10", "Sum((11*y/x - 1)*g(y)*f(x-y), (y, 1, x))"),
        ("(exp(lam*z) - 1)/(exp(lam) - 1)", f"p(1)*g(x) + {PANJER}"),
        (HERMITE, "Sum(y/x*(a*g(y) + 2*b*Sum(j/y*g(j)*g(y-j), (j, 1, y-1)))*f(x-y), (y, 1, x))"),
        (HERMITE, "Sum(y/x*g(y)*(a*f(x-y) + 2*b*Sum(g(j-y)*f(x-j), (j, y, x))), (y, 1, x))"),
        ("1 - sqrt(1-z)", "g(x)/2 + Sum(f(y)*f(x-y), (y, 1, x-1))/2"),
    ],
)
def test_a_right_recursion_is_proved_however_it_is_arranged(pgf, recursion):
    assert verdict("recursion", recursion, pgf).status == "proved"


@pytest.mark.parametrize(
    "pgf", [BINOMIAL, "log(1-q*z)/log(1-q)", "exp(c*(z-1))*((1-q)/(1-q*z))^r", "z^n"]
)
def test_what_the_deriver_prints_is_proved(pgf):
    printed = str(sa.Count.from_pgf(pgf).derive())
    (recursion,) = re.findall(r"\bf\(x\) = (.*)", printed)
    assert verdict("recursion", recursion, pgf).status == "proved"


@pytest.mark.parametrize(
    ("recursion", "first"),
    [
        (f"Sum({TERM}, (y, 1, Min(x, 11)))", 12),
        (PANJER + " + f(x-1)" + "".join(f"*(x-{i})" for i in range(1, 12)), 12),
        (PANJER + " + g(40)*f(x-40)/10^30", 40),
        (f"Sum({TERM}, (y, 1, floor(x/2))) + Sum({TERM}, (y, floor(x/2) + 2, x))", 1),
        ("lam*Sum(y*g(y)*f(x-y)*(x-9), (y, 1, x))/(x^2 - 9*x)", 9),
    ],
)
def test_a_late_failure_is_refuted_at_its_first_index(recursion, first):
    found = verdict("recursion", recursion, POISSON)
    assert (found.status, found.counterexample.values["x"]) == ("refuted", str(first))


def test_a_failure_beyond_the_search_is_not_proved():
    found = verdict("recursion", PANJER + " + f(x - 1000003)", POISSON)
    assert found.status == "undecided"


def test_a_mass_at_zero_counts_once_it_is_used():
    without = verdict("recursion", f"Sum({WEIGHTED}, (y, 1, x))", NEGATIVE_BINOMIAL)
    assert without and "g(0) = 0" in without.detail
    used = verdict("recursion", f"Sum({WEIGHTED}, (y, 1, x)) + 0*g(0)", NEGATIVE_BINOMIAL)
    assert used.counterexample.values["g"] == "{0: 1/2, 1: 1/2}"


def test_a_refutation_gives_both_values_and_a_formula_that_is_right():
    found = with_formula("recursion", "lam/x*Sum(g(y)*f(x-y), (y, 1, x))", POISSON)
    example = found.counterexample
    assert example.values == {"x": "2", "g": "{1: 1/2, 2: 1/2}", "lam": "1"}
    # One claim of 2 or two of 1; the wrong recursion gives (f(1)/2 + f(0)/2)/2.
    assert float(example.left.rstrip(".")) == pytest.approx(
        (1 / 2 + 1 / 8) / math.e, rel=1e-6, abs=0
    )
    assert float(example.right.rstrip(".")) == pytest.approx(3 / 8 / math.e, rel=1e-6, abs=0)
    assert verdict("recursion", re.search(r"f\(x\) = (.*)", found.formula)[1], POISSON)


def test_a_counterexample_is_a_real_count():
    found = verdict("recursion", "q/((1-q)*x)*Sum((m*y - x)*g(y)*f(x-y), (y, 1, x))", BINOMIAL)
    values = found.counterexample.values
    assert Fraction(values["m"]).denominator == 1 and 0 < Fraction(values["q"]) < 1


def test_the_least_index_is_found_beside_a_whole_parameter():
    cut = "q/(1-q)*Sum(((m+1)*y/x - 1)*g(y)*f(x-y), (y, 1, Min(x, m)))"
    assert verdict("recursion", cut, BINOMIAL).counterexample.values["x"] == "2"


def test_a_recursion_may_start_later():
    pgf = "exp(mu/b*(1 - sqrt(1 + 2*b*(1-z))))"
    short = "2*b/(1+2*b)*(1 - 3/(2*x))*f(x-1) + mu^2/((1+2*b)*x*(x-1))*f(x-2)"
    assert verdict("recursion", short, pgf).counterexample.right == "a division by zero"
    assert verdict("recursion", short, pgf, assume=("x >= 2", "b > 0"))


@pytest.mark.parametrize(
    ("pgf", "recursion", "message"),
    [
        (POISSON, "f(x)", "does not determine"),
        (POISSON, "(x+1)/lam*f(x+1)", "cannot read f"),
        (POISSON, PANJER.replace("lam", "lamb"), "did you mean 'lam'"),
        ("exp(z)", PANJER, "must be 1"),
        ("2*z - z^2", "f(x-1)", "not a pgf"),
        ("exp(x*(z-1))", "f(x-1)", "belong to the recursion"),
        (POISSON, "__import__('os')", "not allowed"),
    ],
)
def test_what_is_not_a_recursion_is_refused(pgf, recursion, message):
    with pytest.raises(sa.InputError, match=message):
        verdict("recursion", recursion, pgf)


# Every sign, index and coefficient below matters, so changing any one makes the claim false.
PROVED = [
    ("recursion", "1*lam/(x + 0)*Sum((y + 0)*g(y + 0)*f(x - y + 0), (y, 1, x - 0))", POISSON),
    ("recursion", "Sum((1*q + (r - 1)*q*y/x)*g(y + 0)*f(x - y), (y, 1, x))", NEGATIVE_BINOMIAL),
    ("recursion", "q/(1 - q + q*g(0))*Sum(((m + 1)*y/x - 1)*g(y)*f(x - y), (y, 1, x))", BINOMIAL),
    ("recursion", "(1*a*f(x - 1) + 2*b*f(x - 2))/x", HERMITE),
    ("identity", "Sum(k^2, (k, 1, n)) = n*(n + 1)*(2*n + 1)/6", ""),
    ("series", "log(1 + s) = s - s^2/2 + s^3/3 + O(s*s*s*s)", ""),
    ("limit", "(1 + 2*a/n)^(n + 0*a*n) -> exp(2*a) as n -> oo", ""),
]
PLACES = re.compile(r"\d+|(?<= )[-+](?= [^0O])")


@pytest.mark.parametrize(("kind", "statement", "pgf"), PROVED)
def test_the_claims_to_mutate_are_proved(kind, statement, pgf):
    assert verdict(kind, statement, pgf)


@st.composite
def mutants(draw):
    kind, statement, pgf = draw(st.sampled_from(PROVED))
    place = draw(st.sampled_from(list(PLACES.finditer(statement))))
    if place.group().isdigit():
        new = str(int(place.group()) + draw(st.integers(1, 3)))
    else:
        new = "+" if place.group() == "-" else "-"
    return kind, statement[: place.start()] + new + statement[place.end() :], pgf


@given(mutants())
def test_mutating_a_sign_an_index_or_a_coefficient_gets_a_claim_refuted(mutant):
    assert verdict(*mutant).status == "refuted"

"""The provers by themselves. A false claim here would be proved if one guard were missing.

The search for a counterexample is left out, as it is where a failure lies out of its reach.
"""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symagg.prover.decide import read
from symagg.prover.proofs import Effort
from symagg.prover.search import Search
from tests.helpers.verdicts import has_proof, judged, statement

FALSE = {
    "a closed lower end": "x > 0; x >= 0",
    "a closed upper end": "x < 1; 0 < x <= 1",
    "a closed end that is solved for": "2*x < 1; x > 0; 2*x <= 1",
    "the side of a solved bound": "x < 1/2; -2*x < -1",
    "the last whole number": "n < 5; integer n >= 0; n <= 5",
    "the last whole number below an open end": "n < 4; integer n >= 0; n < 5",
    "the first whole number above an open end": "n > 4; integer n > 3",
    "strictness of equal sides": "(x + 1)^2 > x^2 + 2*x + 1",
    "strictness of a square": "(x - 123457/1000)^2 > 0; x > 0",
    "strictness of a derivative": "exp(x) > 1 + x",
    "strictness in a cone": "a^3 + b^3 + c^3 > 3*a*b*c; a > 0; b > 0; c > 0",
    "strictness of a root": "sqrt(a^2 + 2*a + 1) < a + 1; a > 0",
    "strictness in an induction": "(1 + x)^n > 1 + n*x; x > -1; integer n >= 2",
    "a strict step after a factor of 0": "0^n > 0; integer n >= 0",
    "a polynomial with two far roots": "(x - 1000)^2 - 2 > 0; x > 0",
    "a narrow negative cone": "(1000*a - 999*b)^2 >= a*b/1000; a > 0; b > 0",
    "a negative root": "x - sqrt(x^2 + 1) >= 0; x > 0",
    "a negative part with the larger square": "-2*x - 2 + sqrt(x^2 + 1) >= 0; x > 0",
    "a function that turns": "exp(x) - 1 - 2*x >= 0; x > 0",
    "a pole on the way": "log(1 + x) + 1/(1 - x) >= 0; x > 0",
    "one branch of a minimum": "Min(x, 1) >= x; x > 0",
    "below 1": "log(x) >= 0; x > 0",
    "the first value of an inequality": "2^n >= n + 2; integer n >= 0",
    "a negative growth factor": "(-2)^n >= 0; integer n >= 0",
    "a backward sum": "Sum(k, (k, a, b)) = (b*(b + 1) - a*(a - 1))/2",
    "a backward sum at the start": "Sum(k, (k, 3, n)) = n*(n + 1)/2 - 3",
    "the first value of a sum": "Sum(binomial(k, r), (k, r, n)) = binomial(n + 1, r + 1) + 1",
    "the second value of two": "coefficient(z*exp(z^2), n) = 0",
    "a step that divides by zero": "coefficient(z^7*exp(z), n) = 0",
    "a source term": "coefficient(log(1 - z) + z^9, n) = -1/n; n >= 1",
    "a pole in a solution": "(n - 900)*Sum(KroneckerDelta(k, 900), (k, 0, n)) = 0",
    "the ends of a certificate": "Sum((-1)^k*binomial(n, k), (k, 0, n)) = 0",
    "a certificate on an empty range": "Sum((-1)^k*k*binomial(n, k), (k, 0, n)) = 0",
    "the symmetry of a binomial": "binomial(n, k) = binomial(n, n - k); integer n; integer k",
    "Pascal's rule at the corner": "binomial(n - 1, n - 1) = binomial(n - 1, 0); integer n >= 0",
    "a binomial with a negative top": "binomial(-n - 1, k) = 0; integer n >= 0; integer k >= 0",
    "a root of a product": "(a*b)^r = a^r*b^r",
    "a power of a square": "(a^2)^r = a^(2*r)",
    "the logarithm of a product": "log(a*b) = log(a) + log(b); a < 0; b < 0",
    "an odd sign": "(-1)^n = 1; integer n >= 0",
    "the sign of a square root": "sqrt(x^2 + 2*x + 1) = x + 1",
    "a constant of integration": "Integral(t^n, (t, 0, x)) = x^(n + 1)/(n + 1) + 1; integer n >= 0",
    "the other Bessel recurrence": "besselk(a + 1, x) = besselk(a - 1, x) - 2*a/x*besselk(a, x)",
}
FALSE_IN_CLOSED_FORM = {
    "a backward sum": FALSE["a backward sum"],
    "a pole inside an integral": "Integral(1/t^2, (t, d, oo)) = 1/d",
    "a far pole": "Integral(1/(t - 10^9)^2, (t, 0, oo)) = -1/10^9",
    "the ratio test": "Sum(q^k, (k, 0, oo)) = 1/(1 - q); q > 0",
    "a negative ratio": "Sum(q^k, (k, 0, oo)) = 1/(1 - q); q < 0",
    "a growing integrand": "Integral(exp(-b*t), (t, 0, oo)) = 1/b; b < 0",
    "a singular end": "Integral(t^(-3/2)*exp(-t), (t, 0, oo)) = gamma(-1/2)",
    "a kink outside the range": "Integral(Min(t, u), (t, 0, 1)) = u - u^2/2; u > 1",
    "a long product": "Product(1 + k/n^2, (k, 1, n)) -> oo as n -> oo",
    "Stirling's remainder": "(gamma(n)*exp(n)/n^(n - 1/2)/sqrt(2*pi))^n -> 1 as n -> oo",
    "a term that drops out": "((a - 31*b)*x + 1)/((a - 31*b)*x + 2) -> 1 as x -> oo",
}


@pytest.mark.parametrize("guard", FALSE)
def test_a_false_claim_has_no_proof(guard):
    assert not has_proof(FALSE[guard])


@pytest.mark.parametrize("guard", FALSE_IN_CLOSED_FORM)
def test_no_closed_form_proves_a_false_claim(guard):
    assert not has_proof(FALSE_IN_CLOSED_FORM[guard], Effort.THOROUGH)


@pytest.mark.parametrize(
    "line",
    [
        "Sum(1, (k, n, 5000)) = 5001 - n",
        "(n - 7*m - 5000)^2 > 0; integer n >= 0; integer m >= 0",
        "Product(1 - k/5000, (k, 1, n)) > 0",
    ],
)
def test_a_failure_out_of_reach_is_not_proved(line):
    assert judged(line).status != "proved"


TRUE = [
    "Sum(binomial(k + 0, r), (k, r + 0, n)) = binomial(n + 1, r + 1)",
    "Sum(binomial(n + 0, k)^2, (k, 0, n + 0)) = binomial(2*n, n + 0)",
    "Sum(u^k/factorial(k + 0), (k, 0, n)) = exp(u)*uppergamma(n + 1, u)/factorial(n + 0); u > 0",
    "coefficient((1 - q*z)^(-r), n + 0) = gamma(r + n + 0)/(gamma(r)*factorial(n))*q^n; r > 0",
    "coefficient(-LambertW(-z), n + 1) = (n + 1)^(n + 0)/factorial(n + 1)",
    "Sum(k*(f(k + 1) - f(k)), (k, 0, n - 1)) = n*f(n) - Sum(f(k), (k, 1, n + 0))",
    "Product(1 + 1/(k + 0), (k, 1, n + 0)) = n + 1",
    "(1 + x)^(n + 0) >= 1 + 1*n*x; x > -1; integer n >= 0",
    "1*a^2 + 1*a*b + b^2 >= 0",
    "x/(1 + x) <= 1*log(1 + x) + 0; x >= 0",
]
PLACES = re.compile(r"\d+|(?<= )[-+](?= )|(?<=[<>])=")


@pytest.mark.parametrize("line", TRUE)
def test_the_claims_to_perturb_have_proofs(line):
    assert has_proof(line)


@st.composite
def perturbed(draw):
    """A true claim with one number, sign or strictness changed."""
    line = draw(st.sampled_from(TRUE))
    place = draw(st.sampled_from(list(PLACES.finditer(line))))
    new = {"+": "-", "-": "+", "=": ""}.get(place[0])
    if new is None:
        new = f"({int(place[0]) + draw(st.sampled_from([-1, 1, 2]))})"
    return line[: place.start()] + new + line[place.end() :]


@settings(max_examples=max(10, settings().max_examples // 8))
@given(perturbed())
def test_a_perturbed_claim_has_no_proof_if_it_has_a_counterexample(line):
    comparisons, domain, _ = read(statement(line))
    assert Search(comparisons, domain, lambda _: None).near() is None or not has_proof(line)

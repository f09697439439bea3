"""A true claim for each method that no other method reaches."""

import pytest

from tests.helpers.verdicts import has_proof

CLAIMS = {
    "a discriminant": "a^2 + 2*a*(2 - b^2) + (2 - b^2)^2 + (b^2 - 3)^2 >= 0; a > 0; b > 0",
    "both sides of 1": "log(x) <= x - 1; x > 0",
    "roots of variables": "2*sqrt(a*b) <= a + b; a > 0; b > 0",
    "a removable singularity": "coefficient((F(z) - f(0))/z, 1) = f(2)",
    "a convolution": "Sum((n - k)*f(k), (k, 0, n)) = coefficient(z*F(z)/(1 - z)^2, n)",
    "a reflected binomial": "binomial(-r, n) = (-1)^n*binomial(r + n - 1, n); integer n >= 0",
    "an inequality with a sum": "Sum(1/k^2, (k, 1, n)) <= 2 - 1/n; n >= 1",
    "a growth factor": "factorial(n) >= 2^n; integer n >= 4",
    "Bessel's recurrence": "besselk(a + 1, x) = besselk(a - 1, x) + 2*a/x*besselk(a, x)",
}


@pytest.mark.parametrize("method", CLAIMS)
def test_a_true_claim_has_a_proof(method):
    assert has_proof(CLAIMS[method])

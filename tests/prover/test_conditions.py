"""Limits, infinite sums and integrals in numbers, and the conditions that a verdict states."""

import math

import pytest
import sympy
from flint import arb

from symagg import verify
from symagg.numerics import balls
from symagg.prover import closed_forms
from symagg.prover.decide import read
from symagg.prover.statement import Undecidable
from symagg.prover.values import estimate, evaluate
from tests.helpers.verdicts import judged, statement, verdict

BETA_BINOMIAL = ("recursion", "(n-x+1)*(a+x-1)/(x*(b+n-x))*f(x-1)", "hyper([-n,a],[a+b],1-z)")


def left_side(line):
    return read(statement(line if "->" in line else f"{line} = 0"))[0][0].left


@pytest.mark.parametrize(
    ("line", "expected", "digits"),
    [
        ("Product(1 + k/n^2, (k, 1, n)) -> 0 as n -> oo", math.exp(0.5), 10),
        ("factorial(n)^(1/n)/n -> 0 as n -> oo", 1 / math.e, 14),
        ("Sum(1/k, (k, 1, n)) - log(n) -> 0 as n -> oo", 0.5772156649015329, 10),
        ("x^x -> 0 as x -> 0; x > 0", 1, 14),
        ("1 + 1/log(x) -> 0 as x -> oo", 1, 1),
        ("x*exp(x^2)*(1 - erf(x)) -> 0 as x -> oo", 1 / math.sqrt(math.pi), 5),
        ("Sum(1/k^(3/2), (k, 1, oo))", 2.612375348685488, 6),
        ("Sum((-1)^k/(2*k + 1), (k, 0, oo))", math.pi / 4, 10),
        ("Sum(2^(-abs(k)), (k, -oo, oo))", 3, 14),
        ("Sum(50^k/factorial(k), (k, 0, oo))/exp(50)", 1, 14),
        ("Sum(binomial(k + 3/2, k)*0.9^k, (k, 0, oo))/sqrt(10^5)", 1, 14),
        ("Product(1 - 1/(4*k^2), (k, 1, oo))", 2 / math.pi, 8),
        ("Integral(t^(-2/3)*exp(-t), (t, 0, oo))", math.gamma(1 / 3), 14),
        ("Integral(exp(-t^2), (t, oo, -oo))", -math.sqrt(math.pi), 14),
        ("Integral(1/sqrt(abs(t - 1)), (t, 0, 5))", 6, 14),
        ("Integral(Min(t, 3)*exp(-t), (t, 0, oo))", -math.expm1(-3), 14),
        ("Integral(sin(t)/t, (t, 0, oo))", math.pi / 2, 3),
    ],
)
def test_an_estimate_covers_the_truth_and_is_not_taken_for_rigorous(line, expected, digits):
    with balls.precision(256):
        found = estimate(left_side(line), {})
        assert found.value.overlaps(arb(expected, 1e-15)) and found.value.rad() < 10**-digits
        assert not (found.rigorous or found.diverges)
        with pytest.raises(Undecidable):
            evaluate(left_side(line), {})


@pytest.mark.parametrize(
    "line",
    [
        "sin(x) -> 0 as x -> oo",
        "cos(2*pi*x) -> 1 as x -> oo",
        "(-1)^n -> 1 as n -> oo; integer n",
        "Sum((-1)^k, (k, 0, n)) -> 1 as n -> oo",
        "Sum(1/(k*log(k)), (k, 2, oo))",
        "Sum(1/(k + 10^6)^2, (k, 1, oo))",
        "Integral(1/(t*log(t)), (t, 2, oo))",
        "Integral(sin(t), (t, 0, oo))",
    ],
)
def test_what_does_not_settle_has_no_value(line):
    with balls.precision(256), pytest.raises(Undecidable):
        estimate(left_side(line), {})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Product(1 + k/n^2, (k, 1, n)) -> oo as n -> oo", "left side is 1.648721271..."),
        ("Sum(1/k, (k, 1, n)) -> 9 as n -> oo", "left side is oo"),
        ("Sum(1/((k - 50)*(k - 49)), (k, 1, oo)) = -1/49", "a division by zero at k = 49"),
        ("Sum((-1)^k, (k, 0, oo)) = 1/2", "left side is divergent"),
        ("Sum(-q^k, (k, 0, oo)) = 1/(q - 1); q > 0", "it holds where q < 1; at q = 2"),
        ("Integral(1/t^2, (t, -1, 1)) = -2", "left side is oo"),
        ("Integral(t*a*t^(-a - 1), (t, 1, oo)) = a/(a - 1); a > 0", "it holds where a > 1"),
        ("coefficient(z/(a*b - 7 + z), 0) = 0", "at a = 7, b = 1"),
    ],
)
def test_a_refutation_shows_what_fails(line, words):
    found = judged(line)
    assert found.status == "refuted" and words in str(found)


@pytest.mark.parametrize(
    ("line", "detail"),
    [
        ("Product(1 + k/n^2, (k, 1, n)) -> exp(1/2) as n -> oo", "symbolically"),
        ("Product(1 + k/n, (k, 1, n))^(1/n) -> 4/exp(1) as n -> oo", "symbolically"),
        ("Integral(1/t^2, (t, d, oo)) = 1/d", "for all d, with d > 0"),
        ("Sum(q^k, (k, 0, oo)) = 1/(1 - q)", "for all q, with q > -1, q < 1"),
        (
            "Integral(exp(t*x - b*x), (x, 0, oo)) = 1/(b - t); b > 0",
            "for all b, t, with b > 0, t < b",
        ),
        ("(x^2 - 1)/(x - 1) = x + 1", "for all x, with x - 1 != 0"),
        ("(x^2 - 1)/(x - 1) = x + 1; x > 1", "for all x, with x > 1"),
        ("(x^2 - 1)/(x - 1) = x + 1; x >= 1", "for all x, with x >= 1, x - 1 != 0"),
        ("(x^2 - 1)/(x - 1) = x + 1; x != 1", "for all x, with x != 1"),
        ("x*y/y = x; x < y", "for all x, y, with x < y, y != 0"),
        ("gamma(x + 1) = x*gamma(x)", "for all x, with x not 0, -1, -2, ..."),
        ("x^a*x = x^(a + 1)", "for all a, x, with x > 0"),
        ("sqrt(x) >= 0", "for all x, with x >= 0"),
        ("log(2*x) = log(2) + log(x); x >= 0", "for all x, with x >= 0, 2*x > 0, x > 0"),
        (
            "Sum(a/(k + a), (k, 1, n)) = n - Sum(k/(k + a), (k, 1, n))",
            "for all a and integer n, with n >= 0, k + a != 0 for k = 1..n",
        ),
        (
            "Sum(k^-a, (k, 1, oo)) = Sum((j + 1)^-a, (j, 0, oo)); a > 2",
            "for all a, with a > 2, both sides convergent",
        ),
    ],
)
def test_a_proof_states_its_conditions(line, detail):
    found = judged(line)
    assert (found.status, found.detail) == ("proved", detail)


def test_a_recursion_is_refuted_by_a_pole_that_no_parameters_avoid():
    counts = ("integer n >= 1", "a > 0")
    whole = verdict(*BETA_BINOMIAL, assume=(*counts, "integer b >= 1"))
    assert whole.counterexample.right == "a division by zero"
    assert "b + n - x != 0" in verdict(*BETA_BINOMIAL, assume=(*counts, "b > 0")).detail


def test_a_check_skips_neither_a_divergent_case_nor_an_undefined_one():
    moment, cases = "Integral(a*t^(-a), (t, 1, oo)) = a/(a - 1)", {"a": ("2", "1/2")}
    assert verdict("identity", moment, cases=cases, expect="checked").status == "refuted"
    found = judged("floor(n/2)/(n - 3)^2 <= n; integer n >= 0")
    assert found.status == "checked" and "divides by zero in 1 more, as at n = 3" in found.detail


@pytest.mark.parametrize("claimed", ["1", "2"])
def test_a_closed_form_that_the_numbers_contradict_decides_nothing(monkeypatch, claimed):
    monkeypatch.setattr(closed_forms, "_closed", lambda e: sympy.Integer(2))
    found = judged(f"Sum(2^-k, (k, 1, oo)) = {claimed}")
    assert found.status == "undecided"
    assert ("two methods disagree" if claimed == "2" else "1 point agreed") in found.detail


def test_an_undecided_verdict_gives_its_evidence():
    found = judged("Sum(1/(n + k), (k, 1, n)) -> log(2) as n -> oo")
    assert found.detail.endswith("; 1 point agreed, to 15 digits or more")


def test_the_evidence_outlives_the_time_limit():
    slow = "Integral(exp(-t)*log(1 + t)^3*atan(t + a), (t, 0, oo)) < 9 + a^2"
    found = verify.inequality(slow, time_limit=2)
    assert found.status == "undecided" and "agreed, to" in found.detail

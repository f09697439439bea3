from fractions import Fraction

import pytest
from flint import ctx

import symagg as sa
from tests.helpers.verdicts import verdict, with_formula


def claim(line):
    kind, statement, *assume = line.split("; ")
    return verdict(kind, statement, assume=tuple(assume))


@pytest.mark.parametrize(
    "line",
    [
        "identity; sqrt(x^2) = x; x >= 0",
        "identity; Sum(k*binomial(n, k)*q^k*(1-q)^(n-k), (k, 0, n)) = n*q",
        "identity; Sum(q^k, (k, 0, oo)) = 1/(1-q); 0 < q < 1",
        "identity; Sum(1/(k*(k+1)), (k, 1, n)) = n/(n+1)",
        "identity; Integral(y*exp(2*y), (y, 0, x)) = (exp(2*x)*(2*x - 1) + 1)/4",
        "identity; n^2 = n; 0 <= n <= 1; integer n",
        "inequality; x/(1+x) <= log(1+x) <= x; x >= 0",
        "inequality; exp(u) >= 1 + u",
        "inequality; a^2 + b^2 >= 2*a*b",
        "inequality; x^4 - 3*x + 3 > 0",
        "inequality; pi < 22/7",
        "series; s/(exp(s) - 1) = 1 - s/2 + O(s^2)",
        "series; abs(s) = s + O(s^2); s > 0",
        "limit; (1 + a/n)^n -> exp(a) as n -> oo",
        "limit; 1/x -> oo as x -> 0; x > 0",
    ],
)
def test_true_claims_are_proved(line):
    assert claim(line).status == "proved"


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("identity; sqrt(x^2) = x", {"x": "-1"}),
        ("identity; atan(tan(x)) = x", {"x": "2"}),
        ("identity; Sum(k, (k, a, b)) = (b*(b+1) - a*(a-1))/2", {"a": "2", "b": "0"}),
        ("identity; Max(x, 1000) = 1000", {"x": "10000"}),
        ("identity; pi = 355/113", {}),
        ("identity; exp(x) = exp(x) + 1e-200", {"x": "0"}),
        ("inequality; exp(u) > 1 + u", {"u": "0"}),
        ("inequality; q^2 < q; 0 < q <= 1", {"q": "1"}),
        ("inequality; (x - 17/13)^2 > 1e-9", {"x": "17/13"}),
        ("inequality; 2^n >= n^2; integer n >= 0", {"n": "3"}),
        ("series; abs(s) = s + O(s^2)", {}),
        ("series; sqrt(s) = O(s)", {}),
        ("identity; coefficient(z/(a - 9 + z), 0) = 0", {"a": "9"}),
        ("limit; abs(x)/x -> 1 as x -> 0", {}),
        ("limit; ((a-7)*x + 1)/((a-7)*x + 2) -> 1 as x -> oo", {"a": "7"}),
    ],
)
def test_false_claims_are_refuted_at_a_simple_point(line, values):
    found = claim(line)
    assert (found.status, found.counterexample.values) == ("refuted", values)


@pytest.mark.parametrize(
    "line",
    [
        "identity; x = x + 1; x > 1; x < 0",
        "identity; log(-1 - x^2) = log(-1 - x^2)",
        "identity; Sum(2^k, (k, 0, oo)) = -1",
        "identity; Integral(1/x^2, (x, -1, 1)) = -2",
        "identity; KroneckerDelta(n, 123456) = 0; integer n >= 0",
        "inequality; x^2 + 1 > 0*x + 1; x > -pi",
        "limit; ((a - 31*b - 17)*x + 1)/((a - 31*b - 17)*x + 2) -> 1 as x -> oo",
        "limit; sin(x) -> 0 as x -> oo",
    ],
)
def test_empty_or_false_claims_are_never_proved(line):
    assert claim(line).status != "proved"


def test_a_true_claim_without_a_proof_is_only_checked():
    found = claim("inequality; floor(n/2) + floor(n/3) >= 3*n/4 - 1; integer n >= 4")
    assert found.status == "checked" and "n = 4.." in found.detail and not found


@pytest.mark.parametrize(
    ("kind", "statement", "formula"),
    [
        ("identity", "Sum(k^2, (k, 1, n)) = n^3/3", "n*(n + 1)*(2*n + 1)/6"),
        ("series", "exp(s) = 1 + s + s^2 + O(s^3)", "1 + s + s**2/2 + O(s**3)"),
        ("limit", "(1 + a/n)^n -> 1 as n -> oo", "exp(a)"),
    ],
)
def test_the_right_formula_is_derived(kind, statement, formula):
    assert with_formula(kind, statement).formula == formula


def test_a_series_states_where_its_remainder_is_bounded():
    assert claim("series; s/(a + s) = O(s)").detail == "for all a, with a != 0"


def test_cases_are_checked_and_not_called_proved():
    cases = {"n": ("1", "2", "3", "4")}
    found = verdict("identity", "Sum(a, (k, 1, n)) = n*a", cases=cases, expect="checked")
    assert (found.status, found.detail) == ("checked", "for all a in 4 cases: n = 1..4")


def test_a_claim_that_holds_in_its_cases_alone_is_refuted_when_a_proof_is_asked_for():
    statement, cases = "n^2 <= 2*n", {"n": ("0", "1", "2")}
    assert verdict("inequality", statement, cases=cases, expect="checked").status == "checked"
    assert verdict("inequality", statement, cases=cases).status == "refuted"


def test_a_case_that_is_undefined_is_not_counted_as_checked():
    found = verdict("inequality", "1/x > 0", cases={"x": ("1", "0")}, expect="checked")
    assert found.status == "undecided" and "x = 0" in found.detail


def test_a_missing_side_condition_on_a_sequence_is_found():
    context = {"sequences": ("f",), "define": ("phi(x) = coefficient(z*diff(F(z), z)/F(z), x)",)}
    statement = "s*f(s) = Sum(phi(x)*f(s - x), (x, 1, s))"
    example = verdict("identity", statement, **context).counterexample
    assert example.values["f"] == "{1: 1}" and Fraction(example.left) != Fraction(example.right)
    assert verdict("identity", statement, assume=("f(0) > 0",), **context)


def test_a_definition_inside_itself_keeps_its_own_index():
    define = ("T(n) = Sum(k*n, (k, 1, 2))",)
    assert verdict("identity", "T(T(a)) = 9*a", define=define)


@pytest.mark.parametrize(
    ("kind", "statement", "context", "message"),
    [
        ("identity", "x + 1", {}, "left = right"),
        ("identity", "x = ", {}, "cannot read"),
        ("identity", "open(1) = 1", {}, "unsupported function"),
        ("identity", "a = 1", {"define": ("a = b", "b = a")}, "refers to itself"),
        ("identity", "x = 1", {"assume": ("x = 1",)}, "a definition"),
        ("identity", "x = 1", {"cases": {"y": ("1",)}}, "unknown variable"),
        ("identity", "x = 1", {"cases": {"x": ("1",)}, "assume": ("x > 1",)}, "none of the cases"),
        ("identity", "Sum(n, (n, 1, n)) = 1", {}, "new name"),
        ("series", "exp(s) = 1 + s", {}, "write a series"),
        ("limit", "1/x = 0", {}, "write a limit"),
    ],
)
def test_bad_claims_are_refused(kind, statement, context, message):
    with pytest.raises(sa.InputError, match=message):
        verdict(kind, statement, **context)


def test_the_precision_is_left_as_found():
    before = ctx.prec, ctx.cap
    verdict("recursion", "f(x - 9)", "exp(z - 1)")
    assert (ctx.prec, ctx.cap) == before

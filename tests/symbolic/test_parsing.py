import contextlib

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symagg import InputError, LimitError, SymaggError
from symagg.symbolic.parsing import parse_formula

z, a = sympy.symbols("z a")
PIECES = [
    *"z a lambda 0 1 2 9 0.5 1e9 1e-400".split(),
    *"+ - * / ^ ** ( ( ) ) [ ] , . ' \" _ : = \\ \n \x00 ² λ".split(" "),
    *"exp log sqrt hyper hyp2f1 LambertW __import__ eval if else for in not".split(),
]


@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=30))
@settings(max_examples=16 * settings().max_examples)
def test_any_text_is_an_expression_or_a_clear_error(text):
    with contextlib.suppress(SymaggError):
        assert isinstance(parse_formula(text), sympy.Expr)


expressions = st.recursive(
    st.sampled_from([z, a]) | st.fractions(1, 9, max_denominator=9).map(sympy.Rational),
    lambda inner: (
        st.builds(sympy.Add, inner, inner)
        | st.builds(lambda p, q: p - z * q, inner, inner)
        | st.builds(lambda p, n: (p + z) ** n, inner, st.sampled_from([-2, 3, a]))
        | inner.map(lambda p: sympy.exp(z * p))
    ),
    max_leaves=6,
)


@given(expressions)
def test_what_sympy_prints_reads_back(expression):
    at = {z: sympy.Rational(1, 7), a: sympy.Rational(2, 9)}
    parsed = parse_formula(str(expression).replace("**", "^"))
    assert complex(parsed.subs(at)) == pytest.approx(complex(expression.subs(at)), rel=1e-6, abs=0)


def test_powers_bind_as_in_mathematics_and_decimals_are_exact():
    assert parse_formula("-z^2 + 2^3^2*0.15") == -(z**2) + sympy.Rational(384, 5)


@pytest.mark.parametrize(
    "text", ["open('{}', 'w')", "__import__('pathlib').Path('{}').touch()", "exp(z).func('{}')"]
)
def test_code_is_not_run(text, tmp_path):
    with pytest.raises(InputError):
        parse_formula(text.format(tmp_path / "marker"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "exp(10^12*log(3))",
        "(2*z)^(10^12)",
        "1e99999999",
        "(" * 999 + "z" + ")" * 999,
        "-" * 9000 + "z",
        "z+" * 99999,
    ],
    ids=lambda text: text[:12],
)
def test_a_formula_beyond_the_limits_is_refused_at_once(text):
    with pytest.raises(LimitError):
        parse_formula(text)


def test_a_long_sum_is_not_a_deep_one():
    assert len(parse_formula("+".join(f"z^{n}" for n in range(1, 800))).args) == 799

import pytest

from symagg.io.derivations.latex import formula


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("a*(-b)", "a (-b)"),
        ("-a*b + (-1)^k", "-a b + (-1)^{k}"),
        ("2*3^n", r"2 \cdot 3^{n}"),
        ("(a/b)^2", r"\left(\frac{a}{b}\right)^{2}"),
        ("(x^a)^b", "(x^{a})^{b}"),
        ("lam*Sum(y + 1, (y, 1, x))", r"\lambda \sum_{y = 1}^{x} (y + 1)"),
        ("Sum(y, (y, 1, x))*y", r"\left(\sum_{y = 1}^{x} y\right) y"),
        ("factorial(n + 1)*ftilde(x)", r"(n + 1)! \tilde{f}(x)"),
        ("rate_2*beta3", r"\mathrm{rate}_{2} \beta_{3}"),
        ("cum(t, s)^2", r"\Gamma^{t} f(s)^{2}"),
    ],
)
def test_formulas_keep_their_order_and_their_meaning(text, latex):
    assert formula(text, {"cum": r"\Gamma^{#1} f(#2)"}) == latex

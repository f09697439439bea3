"""The derivations hold, their pages are current, and the product's own formulas agree with them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
import sympy

from symagg.io.derivations import file as derivation_file
from symagg.io.derivations import pages
from symagg.prover.decide import verdicts
from symagg.symbolic.formulas import cumulative, depril_forms, esscher, haldane, pesonen, seal
from symagg.symbolic.special import unfolded

FOLDER = Path(__file__).parent.parent / "derivations"


@cache
def derivations():
    return derivation_file.read_derivations([FOLDER])


def test_every_claim_gets_its_verdict_and_no_page_is_stale():
    # One test, since the errata page needs all the verdicts and workers share no results.
    results = list(derivation_file.results(derivations(), seconds=300))
    assert [result for result in results if not result.passed] == []
    texts = pages.pages(derivations(), results)
    assert set(texts) == set(FOLDER.rglob("*.md"))
    stale = [path.name for path, text in texts.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run: symagg verify derivations --pages"


def test_each_erratum_has_a_probable_cause():
    assert [s.name for d in derivations() for s in d.steps if s.wrong and not s.cause] == []


def tail(side):
    """Esscher's (19), as the product derives it."""
    names = {A: esscher.esscher_function(k) for k, A in enumerate(esscher.function_symbols(1))}
    return unfolded(esscher.tail_factor(1).xreplace({**names, esscher.side: side}))


def haldane_b():
    """The mean and the variance of the power, from those of w = (power - 1)/c."""
    skewness = sympy.solve(haldane.symmetrising_c() - haldane.c, haldane.skewness)[0]
    mean, variance = (haldane.power_cumulant(i, 2).subs(haldane.skewness, skewness) for i in (1, 2))
    return f"m_y(c/b, b) - (1 + c*({mean})) = sigma_y(c/b, b)^2 - c^2*({variance}) = 0"


def shape(e):
    names = {haldane.skewness: "gamma", haldane.standardised_cumulant(4): "gamma2"}
    return e.xreplace({symbol: sympy.Symbol(name) for symbol, name in names.items()})


def step_of_seal():
    h, left, right = sympy.symbols("h left right")
    step = seal.trapezoidal_step(h, sympy.S.Zero, left / 2, right).subs(seal.x, h)
    return f"{step} = h/2*left/(h - h/2*right)"


def stop_loss_variance():
    second, third, d, mean, variance = sympy.symbols("second third d mean variance")
    derived = cumulative.excess_variance()(second, 2 * third - second, d, mean, variance)
    return f"{derived} = variance - 2*third + second*(2*d + 1 - 2*mean - second)"


LAMBDA3 = esscher.standardised_cumulants(1)[0]
# Each is judged with the definitions and assumptions of the step that it names.
AGREEMENTS = [
    ("The function A₃", lambda: f"{tail(1)} = A0(u) - {LAMBDA3}/6*A3(u)"),
    ("The function A₃", lambda: f"{tail(-1)} = A0(u) + {LAMBDA3}/6*A3(u)"),
    (
        "The series of the density",
        lambda: f"{pesonen.bessel_term()} = n*exp(-x - n)*(n*x)^k/factorial(k)/factorial(k + 1)",
    ),
    (
        "(3), the coefficients",
        lambda: (
            "W(u) = "
            + " + ".join(f"({c})*u^{j}" for j, c in enumerate(pesonen.bessel_coefficients(6)))
        ),
    ),
    (
        "(2) for exponential claims",
        lambda: f"D = ({pesonen.bessel_prefactor()})*(1 - 3/16/sqrt(n*x))",
    ),
    (
        "The footnote, the number of claims",
        lambda: "nu({}) = {}".format(*pesonen.interval_rule()),
    ),
    ("(9) to (11)", lambda: f"A(v, w) = {seal.polar_form(False).modulus}"),
    ("(9) to (11)", lambda: f"B(v, w) = {seal.polar_form(False).phase}"),
    (
        "(9) to (11)",
        lambda: f"diff(B(v, w), v)*dv + diff(B(v, w), w)*dw = {seal.polar_form(False).phase_slope}",
    ),
    (
        "(14), the integrand",
        lambda: f"{seal.integrand(*sympy.symbols('A B', real=True))} = A*sin(x*u - B)/(pi*u)",
    ),
    ("(20)", lambda: f"{seal.extrapolation(*sympy.symbols('a b l'))} = (4^l*a - b)/(4^l - 1)"),
    ("(23)", step_of_seal),
    ("(4.5), the mean", haldane_b),
    ("(4.4)", lambda: f"b = {shape(haldane.flattening_b())}"),
    ("(4.4)", lambda: f"c = {shape(haldane.symmetrising_c())}"),
    ("(3.14), the constants", lambda: f"1/sqrt(alpha) = {shape(haldane.gamma_b())}"),
    ("(3.2.24)", stop_loss_variance),
    (
        "(4.5.3) and (4.5.4)",
        lambda: f"y*phi(y) = y*at({depril_forms.life_transform()}, odds, q/p)",
    ),
]


@pytest.mark.parametrize(("name", "text"), AGREEMENTS)
def test_the_product_derives_what_the_papers_state(name, text):
    steps = (step for derivation in derivations() for step in derivation.steps)
    step = next(step for step in steps if step.name == name)
    statement = replace(step.statement, kind="identity", text=text(), cases={}, expect="proved")
    assert next(verdicts(statement)).status == "proved", statement.text

"""The report and the notebook display."""

import hashlib
import math
from html.parser import HTMLParser

import pytest

import symagg as sa
from symagg.cli.main import main
from symagg.io.results.notebook import by_name_html, model_html
from symagg.io.results.typeset import typeset

HOSTILE = '</title><script>alert(1)</script><img src=x> & "$\\frac{$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)
        self.words = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


def report(model, folder, *flags):
    assert main(["report", str(model), "-o", str(folder / "out.html"), *flags]) == 0
    return Page((folder / "out.html").read_text(encoding="utf-8"))


def test_the_page_is_whole_and_self_contained_and_users_text_stays_text(tmp_path):
    model = tmp_path / "a&b.toml"
    model.write_text(
        f"name = '{HOSTILE}'\n[[line]]\nname = '{HOSTILE}'\n"
        "count = { family = 'binomial', trials = 10, prob = 0.5 }\nseverity.claims = [1]"
    )
    page = report(model, tmp_path)
    assert "script" not in page.tags and page.text.count(HOSTILE) >= 4
    assert page.links and all(link.startswith("data:image/svg") for link in page.links)
    digest = hashlib.sha256(model.read_bytes()).hexdigest()
    for words in (
        "binomial with trials 10 and probability 0.5",
        "VaR 99.5% 9 0 9 9 agrees",
        "TVaR 99.5% 9.1953125",
        "Proved",
        "Not provably stable",
        "sympy 1.",
        digest,
    ):
        assert words in page.words


def test_a_programme_on_lines_is_documented_and_nothing_is_proved_of_another_route(tmp_path):
    (tmp_path / "claims.csv").write_text("Loss\n1\n2\n9\n")
    (tmp_path / "m.toml").write_text(
        "[[line]]\nname = 'Fire'\nclaims = { table = 'claims.csv', count = 1 }\n"
        "[[line]]\nname = 'Theft'\ncount = { family = 'poisson', mean = 1 }\n"
        "severity = { family = 'exponential', mean = 2 }\n"
        "[terms]\ndeductible = 3\nlimit = 4"
    )
    page = report(tmp_path / "m.toml", tmp_path)
    nothing_paid = math.exp(-1 / 3 - math.exp(-1.5))
    for words in (
        "Size of a claim exponential with mean 2",
        "Terms 4 xs 3 of each claim",
        "Data: claims.csv Holds 3 rows of claims Amount from the column “Loss”",
        "The lines are independent of each other.",
        "Gross, ceded and net",
        "gross 6 ",
        "Lines at 99.5%",
        "level AEP OEP",
        f"Atoms total probability 0 {nothing_paid:.2%}",
        "come from the method tilted-fft, not from this recursion",
    ):
        assert words in page.words
    assert "Proved" not in page.words and "Compound(" not in page.words


def test_a_section_with_nothing_to_show_is_left_out(tmp_path):
    (tmp_path / "m.toml").write_text("cumulants = [100, 400, 2400]")
    page = report(tmp_path / "m.toml", tmp_path, "--method", "gamma")
    assert "error is not known" in page.words
    assert not {"Recursion", "Round-off", "Reinsurance", "Allocation"} & set(page.words.split())


def test_the_model_is_never_overwritten(tmp_path, capsys):
    (model := tmp_path / "m.csv").write_text("amount,q\n1,0.5\n")
    assert main(["report", str(model), "-o", str(model)]) == 2
    assert "is read by this model" in capsys.readouterr().err
    assert model.read_text() == "amount,q\n1,0.5\n"


@pytest.mark.parametrize(
    "count",
    [
        sa.Count.from_pgf("hyp0f1(2, z)/hyp0f1(2, 1)"),
        sa.Count.from_pgf("exp(my_λ*(z-1))"),
        sa.Fixed(3),
    ],
    ids=repr,
)
def test_every_equation_is_typeset(count):
    recurrence = count.derive()
    tags = Page(typeset(recurrence)).tags
    assert "pre" not in tags and tags.count("tr") == 2 * len(recurrence.equations)


def test_a_notebook_shows_the_summary_or_why_there_is_none():
    distribution = sa.Compound(sa.Poisson(745), sa.Discrete({1: 1})).distribution()
    assert "quantile 0.995 816" in Page(distribution._repr_html_()).words
    distribution.result = refuse
    assert f"No summary: {HOSTILE}" in Page(distribution._repr_html_()).text


def refuse(*_):
    raise sa.LimitError(HOSTILE)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            sa.Compound(
                sa.NegativeBinomial(mean=25, shape=10).zero_truncated(), sa.Gamma(mean=5e4, cv=2)
            ),
            "negative binomial with mean 25 and shape 10; zero truncated Size of a claim gamma "
            "with mean 50,000 and coefficient of variation 2",
        ),
        (
            sa.Tweedie(mean=1, power=1.5, dispersion=2).with_terms(
                limit=30, reinstatements=2, reinstatement_rates=[1, 0.5], share=0.9, side="net"
            ),
            "up to 30 of each claim; 2 reinstatements at 100% and 50%; a share of 90%",
        ),
        (sa.Portfolio({HOSTILE: sa.Poisson(1), "b": sa.Exponential(1)}), HOSTILE),
        (sa.Individual.life([1, 2], 0.1), "2 policies in 2 classes"),
    ],
)
def test_a_notebook_shows_a_model_in_words(model, words):
    page = Page(model_html(model))
    assert words in page.words and "script" not in page.tags


def test_a_notebook_shows_the_largest_of_a_long_allocation():
    page = Page(by_name_html({f"{HOSTILE}{k}": 1000.0 * k for k in range(100)}))
    assert page.words.index("99,000") < page.words.index("70,000") and "69,000" not in page.words
    assert "The largest 30 of 100" in page.words and "script" not in page.tags

"""The report and the notebook display."""

import hashlib
from html.parser import HTMLParser
from pathlib import Path

import pytest

import symagg as sa
from symagg.cli.main import main
from symagg.io.results.typeset import typeset

EXAMPLES = Path(__file__).parents[3] / "examples"
HOSTILE = '</title><script>alert(1)</script><img src=x> & "$\\frac{$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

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
    assert len(page.links) == 3 and all(link.startswith("data:image/svg") for link in page.links)
    assert "svg" in page.tags and "Not shown" not in page.text
    digest = hashlib.sha256(model.read_bytes()).hexdigest()
    for words in ("Proved", "Not provably stable", "99.5% 9 0 9.1953125", "sympy 1.", digest):
        assert words in " ".join(page.text.split())


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("life.csv", [], "15 rows"),
        ("reinsurance.toml", ["--step=10"], "before the aggregate terms"),
    ],
)
def test_other_kinds_of_model(tmp_path, name, flags, words):
    page = report(EXAMPLES / name, tmp_path, *flags)
    assert words in page.text and "Proved" in page.text and page.links


def test_a_part_that_does_not_apply_says_why(tmp_path):
    (tmp_path / "m.toml").write_text("cumulants = [100, 400, 2400]")
    page = report(tmp_path / "m.toml", tmp_path, "--method", "gamma")
    assert "error is not known" in page.text and "has no recurrence" in page.text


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
    assert "quantile 0.995 816" in Page(distribution._repr_html_()).text
    distribution.result = refuse
    assert f"No summary: {HOSTILE}" in Page(distribution._repr_html_()).text


def refuse(*_):
    raise sa.LimitError(HOSTILE)

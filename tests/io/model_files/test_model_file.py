"""A model file gives the model that the same calls give in Python."""

import pickle
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from symagg import limits

EXAMPLES = Path(__file__).parents[3] / "examples"
COUNT = 'count = { family = "poisson", mean = 2 }\n'
SEVERITY = "severity = { amounts = [1, 2], probabilities = [0.5, 0.5] }\n"
EXPONENTIAL = 'family = "exponential", mean = 10'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    (folder / "data").mkdir()
    (folder / "data/policies.csv").write_text("Face;Rate\n1.000;1,5\n2.000;2\n")
    (folder / "sizes.tsv").write_text("amount\tprobability\n1\t25%\n5\t75%\n")
    (folder / "claims.csv").write_text("loss,count\n100,3\n500,1\n")

    def load(text, name="model.toml", **settings):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return sa.load(folder / name, **settings)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_letter_case_and_exact_decimals(load, encoding):
    text = (
        'Name = "Schäden"\r\n[COUNT]\r\nFamily = "Negative_Binomial"\r\n'
        'MEAN = 1_0.000000000000000001\r\nShape = "1/3"\r\n'
        "[Severity]\r\nAmounts = [0.1, 2e1]\r\nprobabilities = [0.15, 0.85]"
    )
    model = load(text.encode(encoding))
    assert model.count == sa.NegativeBinomial(mean="10.000000000000000001", shape="1/3")
    assert model.severity == sa.Discrete({"1/10": "3/20", 20: "17/20"})


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ('family = "Pólya-Aeppli", rate = 1, prob = 0.5', sa.PolyaAeppli(rate=1, prob=0.5)),
        ('family = "binomial", trials = 4, prob = 0.3, zero = 0', sa.Binomial(4, 0.3, zero=0)),
        ('family = "tabulated", probabilities = { 3 = 1 }', sa.Tabulated({3: 1})),
        (
            'pgf = "exp(a*(z-1))", parameters = { A = 3 }, zero = 0.3',
            sa.Count.from_pgf("exp(a*(z-1))", a=3).zero_modified(0.3),
        ),
        ('family = "mixed-poisson", mean = 9, std = 0.1', sa.MixedPoisson(9, std=0.1)),
    ],
)  # fmt: skip
def test_counts(load, keys, count):
    assert load(f"count = {{ {keys} }}\n{SEVERITY}").count == count


def test_an_unknown_family_lists_those_of_its_own_kind(load):
    with pytest.raises(sa.InputError, match=r"choose from .*negative-binomial, neyman-a") as caught:
        load(f"count.family = 'weibull'\n{SEVERITY}")
    assert "lognormal" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ('family = "Generalized Pareto", shape = 0.5, scale = 2', 4),
        ('table = "sizes.tsv"', 4),
        ('claims = "claims.csv"', 200),
        ("claims = [1.5, 2.5, 8]", 4),
        (f"{EXPONENTIAL}, truncated = {{ low = 5 }}, shifted = -3", 12),
        ("claims = [1, 3, 8], shifted = 1, terms = { limit = 6, share = '50%' }", 2),
        ('pgf = "p/(1 - (1-p)*z)", parameters = { p = 0.25 }, unit = 10', 30),
        ('density = "2*x/b^2", parameters = { b = 3 }, high = 3', 2),
        ('scipy = "gamma", parameters = { a = 2, scale = 1.5 }', 3),
        ('family = "bohman-esscher", means = [1, 3], weights = [0.5, 0.5]', 2),
        (f"mixture = [{{ weight = 0.75, {EXPONENTIAL} }}, {{ weight = 0.25, claims = [2] }}]", 8),
        (
            'splice = [{ weight = 0.5, up-to = 4, family = "uniform", low = 0, high = 9 }, '
            f"{{ weight = 0.5, {EXPONENTIAL} }}]",
            8,
        ),
    ],
)
def test_severities(load, keys, mean):
    severity = load(f"{COUNT}severity = {{ {keys} }}").severity
    assert float(severity.moment(1)) == pytest.approx(mean, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("policies = { table = 'data\\policies.csv', scale.probability = 0.001 }", "11/2"),
        ("policies = { amounts = [10, 20], probabilities = 0.1, counts = [1, 2] }", 5),
        ("[[class]]\nprobability = 0.5\namount = 4\n[[class]]\ncount = 10\nprobability = 0.1\n"
         + SEVERITY, "7/2"),
        ("[cumulants]\nmean = 7\nstd = 2\nskewness = 0\nExcess_Kurtosis = 1", 7),
        ("cumulants = [7, 4]", 7),
        (COUNT, 2),
        (f"[[line]]\n{SEVERITY}[[line]]\nseverity = {{ {EXPONENTIAL} }}", "23/2"),
        (f"[[line]]\n{COUNT}{SEVERITY}[[line]]\n{COUNT}{SEVERITY}terms.share = 0.5", "9/2"),
        (f"{COUNT}{SEVERITY}[terms]\ndeductible = 1\nlimit = inf\nside = 'Net'", 2),
        (f"{COUNT}{SEVERITY}[terms]\nshare = '12.5 %'\nlimit = 'Unlimited'", "3/8"),
        (f"{COUNT}{SEVERITY}[[terms]]\nshare = 0.5\n[[terms]]\ndeductible = 0.5", "1/2"),
        (f"{COUNT}{SEVERITY}[[terms.layers]]\nlimit = 1\ndeductible = 1\nshare = 0.5", "1/2"),
    ],
)  # fmt: skip
def test_models(load, text, mean):
    assert pickle.loads(pickle.dumps(load(text))).cumulant(1) == sympy.Rational(mean)


def test_the_kind_of_file_is_found_and_keywords_win_over_the_file(load):
    assert load("amount,q\n10,0.5\n", "policies.txt").cumulant(1) == 5
    assert load(COUNT + SEVERITY, "model.txt").cumulant(1) == 3
    text = "[policies]\ntable = 'data/policies.csv'\nscale = { probability = 0.1, amount = 2 }"
    assert load(text, scale={"probability": Fraction(1, 100)}).cumulant(1) == 110


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2\nfuture = 1", "format 2, and this symagg reads up to format 1"),
        (f"{COUNT}[severty]", "did you mean 'severity'"),
        (
            f"{SEVERITY}[count]\nfamly = 'poisson'",
            "[count]: unknown key 'famly'; did you mean 'fam",
        ),
        (f"{SEVERITY}[count]\nfamily = 'poison'", "did you mean 'poisson'"),
        (f"{SEVERITY}[count]\nfamily = 'poisson'\nmaen = 1", "did you mean 'mean'"),
        (f"{SEVERITY}[count]\nfamily = 'poisson'", "'mean' is missing"),
        (f"{SEVERITY}[count]\nfamily = 'poisson'\nmean = 1\nMean = 2", "given twice"),
        (f"{SEVERITY}[count]\nfamily = 'poisson'\nmean = nan", "finite"),
        (f"{SEVERITY}[count]\nfamily = 'poisson'\npgf = 'z'", "not both"),
        (f"{SEVERITY}[count]\npgf = 'z^n'\nn = 2", "parameters.n"),
        (f"{SEVERITY}[count]\npgf = \"__import__('os')\"", "formula"),
        (f"{COUNT}severity = {{ amounts = [1, 2], probabilities = [0.5, 0.48] }}", "sum to 0.98"),
        (f"{COUNT}severity.scipy = 'describe'", "unknown SciPy distribution"),
        (f"{COUNT}severity.table = 'lost.csv'", "lost.csv: cannot read"),
        (f"{COUNT}{SEVERITY}terms.limit = '100%'", "limit must be a finite number"),
        (f"{COUNT}{SEVERITY}terms.deductable = 1", "did you mean 'deductible'"),
        (f"[[line]]\n{COUNT}{SEVERITY}[[line]]\nname = 'b'", "[[line]] 2: one of these keys"),
        (f"policies = 'claims.csv'\n{COUNT}{SEVERITY}", "not both"),
        ("policies = 'data/policies.csv'", "policies.csv: line 2, column 2"),
        ("[count]\nmean = 1,5", "line 2, column 9): 'mean = 1,5'; write numbers as"),
        ("[count]\nfamily = poisson", "put text in quotes"),
        ("a = [1/2]", "put a fraction in quotes"),
        ("a = " + "[" * 5000, "nested"),
        ("a = 1e" + "9" * 30, "too long"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not text"),
        ("", "one of these keys is needed"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refusals_name_the_file_and_the_cause(load, text, words):
    with pytest.raises(sa.SymaggError, match=r"model\.toml: ") as caught:
        load(text)
    assert words in str(caught.value)


def test_limits(load, monkeypatch):
    nested = f"{EXPONENTIAL}"
    for _ in range(limits.MODEL_NESTING + 1):
        nested = f"mixture = [{{ weight = 1, {nested} }}]"
    with pytest.raises(sa.LimitError, match="nested"):
        load(f"{COUNT}severity = {{ {nested} }}")
    monkeypatch.setattr(limits, "MODEL_FILE_BYTES", 10)
    with pytest.raises(sa.LimitError, match="larger than"):
        load(COUNT + SEVERITY)


ONE_CLAIM = "count = {{ family = 'fixed', claims = 1 }}\n"
TEMPLATES = [
    "count = {{ family = 'binomial', trials = {}, prob = {} }}\nseverity.claims = [1]",
    "count = {{ pgf = {}, parameters = {} }}\nseverity.claims = [1]",
    "count = {{ family = 'tabulated', probabilities = {} }}\nseverity.claims = {}",
    ONE_CLAIM + "severity = {{ amounts = {}, probabilities = {} }}",
    ONE_CLAIM + "severity = {{ table = {}, columns = {} }}",
    ONE_CLAIM + "severity = {{ density = 'x', low = {}, high = {} }}",
    ONE_CLAIM + "severity.splice = [{{ weight = {}, claims = [1] }}, {}]",
    "policies = {{ amounts = {}, probabilities = {} }}",
    "policies = {{ table = 'data/policies.csv', skip = {}, scale = {} }}",
    "class = [{{ probability = {}, amount = {} }}]",
    "name = {}\ncumulants = {}",
    "line = {}\nformat = {}",
    ONE_CLAIM + "severity.claims = [1]\nterms = {{ layers = {}, reinstatements = {} }}",
]
VALUES = [
    "1", "0", "-1", "0.5", "1e400", "inf", "true", "''", "'z'", "'sizes.tsv'", "2026-01-01", "[]",
    "[1]", "[[1]]", "['a', 1]", "{}", "{ amount = 1 }", "[{}]", "[{ limit = [] }]", '"\\u0000"',
]  # fmt: skip


@pytest.mark.parametrize("template", TEMPLATES, ids=range(len(TEMPLATES)))
@given(st.sampled_from(VALUES), st.sampled_from(VALUES))
def test_a_value_of_the_wrong_kind_gets_a_message(load, template, first, second):
    try:
        assert isinstance(load(template.format(first, second)), sa.Model)
    except sa.SymaggError as error:
        assert "model.toml" in str(error)


@pytest.mark.parametrize(
    "path", [*EXAMPLES.glob("*.toml"), EXAMPLES / "life.csv"], ids=lambda p: p.name
)
def test_examples_give_answers(path):
    distribution = sa.load(path).distribution()
    assert 0.9 <= distribution.cdf(distribution.quantile(0.9)) + 1e-6 < 0.95

"""Whatever Python can build, a model file can say."""

import pytest

import symagg as sa
from symagg.models.portfolio import Portfolio
from symagg.models.tower import Tower
from symagg.models.tweedie import Tweedie

COUNT = 'count = { family = "poisson", mean = 2 }\n'
SEVERITY = 'severity = { family = "exponential", mean = 10 }\n'
LINE = sa.Compound(sa.Poisson(2), sa.Exponential(10))
LINES = (
    f'[[line]]\nname = "Motor"\nloadings = {{ Weather = "40%" }}\n{COUNT}{SEVERITY}'
    f'[[line]]\nname = "Home"\n{COUNT}{SEVERITY}'
)
WEATHER = '[factors]\nWeather = { family = "gamma", shape = 4, scale = 0.25 }\n'
TOWER = (
    f'{COUNT}{SEVERITY}[terms]\nside = "Net"\ninflation = "5%"\n'
    '[[terms.layers]]\nname = "Low"\nlimit = 5\nreinstatements = 1\nreinstatement-rates = "100%"\n'
    '[[terms.layers]]\ndeductible = 5\nlimit = "unlimited"\nshare = "50%"\n'
)


@pytest.fixture
def load(table):
    return lambda text: table("", text)


@pytest.mark.parametrize(
    ("text", "build"),
    [
        ("[tweedie]\nmean = 9\npower = 1.5\ndispersion = 2", lambda: Tweedie(9, 1.5, 2)),
        (
            f'count = {{ family = "negative-binomial", mean = 4, variance = 12 }}\n{SEVERITY}',
            lambda: sa.Compound(sa.NegativeBinomial(mean=4, shape=2), sa.Exponential(10)),
        ),
        (
            f'{SEVERITY}[count]\nfamily = "poisson"\n'
            'mean = { family = "uniform", low = 1, high = 3 }',
            lambda: sa.Compound(sa.Poisson(sa.Uniform(1, 3)), sa.Exponential(10)),
        ),
        (
            f"{COUNT}[severity.total]\n{COUNT}{SEVERITY}",
            lambda: sa.Compound(sa.Poisson(2), LINE),
        ),
        (
            WEATHER + LINES,
            lambda: Portfolio(
                {"Motor": LINE, "Home": LINE},
                {"Weather": sa.Gamma(4, 0.25)},
                {"Motor": {"Weather": 0.4}},
            ),
        ),
    ],
)
def test_a_file_gives_the_model_that_python_gives(load, text, build):
    assert load(text) == build()


def test_layers_with_their_own_terms_are_a_tower(load):
    tower = load(TOWER)
    assert isinstance(tower, Tower) and tower.side == "net" and tower.gross == LINE
    assert dict(tower.layers) == {
        "Low": LINE.with_terms(inflation=0.05, limit=5, reinstatements=1, reinstatement_rates=1),
        "layer 2": LINE.with_terms(inflation=0.05, deductible=5, share=0.5),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOWER.replace("inflation", "share"), "give 'share' in each of them"),
        (TOWER + 'name = "Low"', "two layers are named 'Low'"),
        (TOWER + "reinstatments = 1", "[[layers]] 2: unknown key 'reinstatments'; did you mean"),
        (LINES, "unknown factor of the line 'Motor'"),
        (COUNT + SEVERITY + WEATHER, "shared by lines"),
        (WEATHER.replace("0.25", "1") + LINES, "mean"),
        (WEATHER + LINES.replace('{ Weather = "40%" }', "0.4"), "loadings must be a table"),
        (f"{SEVERITY}[tweedie]\nmean = 1", "not both"),
        (f'{SEVERITY}count = {{ family = "geometric", mean = {{ claims = [1] }} }}', "must be a"),
        (f"{COUNT}[severity.total]\nline = []", "unknown key 'line'"),
    ],
)
def test_refusals(load, text, words):
    with pytest.raises(sa.SymaggError) as caught:
        load(text)
    assert words in str(caught.value)

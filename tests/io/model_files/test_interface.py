"""Whatever Python can build, a model file can say."""

import pytest

import symagg as sa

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
        (
            "[events]\nrates = [0.5, 0.1]\nlosses = [1, 9]\nstd = [1, 2]",
            lambda: sa.Events([0.5, 0.1], [1, 9], [1, 2]),
        ),
        ("[tweedie]\nmean = 9\npower = 1.5\ndispersion = 2", lambda: sa.Tweedie(9, 1.5, 2)),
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
            lambda: sa.Portfolio(
                {"Motor": LINE, "Home": LINE},
                {"Weather": sa.Gamma(4, 0.25)},
                {"Motor": {"Weather": 0.4}},
            ),
        ),
    ],
)
def test_a_file_gives_the_model_that_python_gives(load, text, build):
    assert load(text) == build()


@pytest.mark.parametrize(
    ("keys", "build"),
    [
        ('family = "lognormal", mean = 55, std = 12', lambda: sa.Lognormal(mean=55, std=12)),
        ('family = "gamma", mean = 2, cv = "50%"', lambda: sa.Gamma(4, 0.5)),
        ('family = "gamma", shape = 5, rate = 0.1', lambda: sa.Gamma(5, 10)),
        ('family = "Fréchet", shape = 3, scale = 2', lambda: sa.Frechet(3, 2)),
        ('family = "PERT", low = 1, mode = 2, high = 9', lambda: sa.Pert(1, 2, 9)),
        ('family = "loggamma", shape = 2, rate = 3', lambda: sa.LogGamma(2, 3)),
        ('family = "MBBEFD", c = 3, maximum = 100', lambda: sa.Mbbefd(c=3, maximum=100)),
        (
            'family = "lognormal", quantiles = { 0.05 = 1e4, "95%" = 1e6 }',
            lambda: sa.Lognormal.from_quantiles({0.05: 1e4, 0.95: 1e6}),
        ),
        (
            'family = "pareto", minimum = 1, quantiles = { "0.99" = 10 }',
            lambda: sa.Pareto.from_quantiles({0.99: 10}, minimum=1),
        ),
        (
            'quantile-function = "a + z", parameters = { a = 2 }, negative = "zero"',
            lambda: sa.Severity.from_quantile_function("a + z", a=2, negative="zero"),
        ),
    ],
)
def test_severities_as_people_state_them(load, keys, build):
    assert load(f"{COUNT}severity = {{ {keys} }}").severity == build()


def test_a_factor_has_the_mean_one_unless_it_says_otherwise(load):
    assert load('factors.Weather = { family = "gamma", cv = 0.5 }\n' + LINES) == load(
        WEATHER + LINES
    )


def test_layers_with_their_own_terms_are_a_tower(load):
    tower = load(TOWER)
    assert isinstance(tower, sa.Tower) and tower.side == "net" and tower.gross == LINE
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
        ('severity = { family = "gamma", quantiles = { 0.5 = 1 }, cv = 1 }', "cv"),
        ('severity = { family = "gamma", quantiles = [1, 2] }', "quantiles must be a table"),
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

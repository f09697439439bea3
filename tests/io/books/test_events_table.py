"""Event loss tables, as catastrophe models export them."""

import pytest

import symagg as sa

PLAIN = "EventID,Rate,Loss\n1,0.5,100\n2,0.1,1000\n"
OASIS = (
    "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,"
    "FootprintExposure,MeanImpactedExposure,MaxImpactedExposure\n"
    "1,1,1,0.5,0,90,0,400,900,900,900\n1,1,2,0.5,0.9,100,50,400,900,700,800\n"
    "2,1,1,0.1,0,990,0,5000,9000,9000,9000\n2,1,2,0.1,1,1000,300,5000,9000,7000,8000\n"
)
AIR = (
    "YearID,EventID,GroundUpLoss,GroundUpSD,GrossLoss,GrossSD,GrossMaxLoss\n"
    + "".join(f"{year},1,150,80,100,50,400\n" for year in range(1, 6))
    + "5,2,1500,700,1000,300,5000\n"
)


def cumulants(model):
    return [float(model.cumulant(order)) for order in (1, 2, 3)]


def is_the_beta_book(model):
    expected = cumulants(sa.Events([0.5, 0.1], [100, 1000], [50, 300], [400, 5000]))
    return cumulants(model) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("model", [None, 'events = "table.csv"'])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Event,Rate,Insured loss\nFlood,0.5,100\nFlood,0.1,1000\n",
        "Rate,Loss\n0.5,100\n0.1,1000\n",
        "Scenario;Annual frequency;Mean loss (EUR)\nFlood;0,5;100\nQuake;0,1;1.000\n",
        "Event,Rate (per year),Probability,Loss,Exposure\na,0.5,0.39,100,\nb,0.1,0.095,1000,\n",
    ],
)
def test_an_event_may_occur_several_times(table, text, model):
    assert table(text, model).distribution().quantile(0.996) == 2000


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (
            "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"
            "1,0.5,100,30,20,400\n2,0.1,1000,100,200,5000\n",
            {},
        ),
        ("id,rate,mean,sdevi,sdevc,exp\n1,0.5,100,30,20,400\n2,0.1,1000,100,200,5000\n", {}),
        ("Rate,Loss,Std Dev,StdDevI,Exposure\n0.5,100,50,1,400\n0.1,1000,300,1,5000\n", {}),
        (OASIS, {}),
        (AIR, {"years": 10, "columns": {"loss": "GrossLoss"}}),
    ],
)
def test_the_usual_exports(table, text, settings):
    assert is_the_beta_book(table(text, **settings))


def test_views_of_one_event_are_never_added_up(table, refusal):
    assert "sampled losses" in table(OASIS).sources[0].notes[0]
    assert cumulants(table(OASIS, where={"SampleType": 1}))[0] == pytest.approx(144, abs=1e-12)
    both = "EVENTID,PERSPCODE,RATE,PERSPVALUE\n1,GU,0.5,150\n2,GR,0.5,100\n"
    assert "--where PERSPCODE=GR" in refusal(both)
    parts = "EventId,SummaryId,EventRate,MeanLoss\n1,1,0.5,100\n1,2,0.5,30\n"
    assert "lines 2 and 3" in refusal(parts) and "--where SummaryId=1" in refusal(parts)
    assert cumulants(table(parts, columns={"id": "none"}))[0] == 65


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (AIR, {}, "--years N"),
        (AIR, {"years": 10}, "could both be the amount"),
        (AIR, {"years": 2, "columns": {"amount": 5}}, "5 different years"),
        ("Rate,Amount\n2.5,100\n", {}, "--kind events"),
        (PLAIN, {"years": 10}, "its own rates"),
        ("Event,Rate,Loss,CV\n1,0.5,100,0.3\n", {}, "may hold the std"),
        ("Rate,Loss,SD,Exposure\n0.5,100,1,90\n", {}, "line 2, column 2 (amount): '100' is above"),
        ("Event,Rate,Loss\n1,-0.5,100\n", {}, "line 2, column 2 (rate)"),
    ],
)
def test_refusals(refusal, text, settings, words):
    assert words in refusal(text, **settings)


def test_a_deviation_that_no_beta_has(table, refusal):
    text = "Elt\nRate,Loss,SD,Exposure\n0.5,100,50,400\n0.1,1000,2500,5000\n"
    message = refusal(text)
    assert "line 4, column 3" in message and "2000" in message and "--excess-std cap" in message
    capped = table(text, '[events]\ntable = "table.csv"\nexcess-std = "cap"')
    second = 0.5 * (100**2 + 50**2) + 0.1 * (1000**2 + 2000**2)
    assert cumulants(capped)[1] == pytest.approx(second, rel=1e-12, abs=0)
    assert "line 4" in capped.sources[0].notes[0]
